"""The slow part of a cycle: the transport solve and the goals. It can run on its own thread."""

import time
from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.scenario import Mission
from otswarm.swarm.base.placement import Placement
from otswarm.swarm.cycle import Cycle, Snapshot
from otswarm.targets import Target
from otswarm.transport import Assigner

_STUCK_PROGRESS = 0.9  # a robot with more of its way left than this share is stuck


class Request(NamedTuple):
    cycle: int
    epoch: int
    time: float  # s
    snapshot: Snapshot
    target: Target
    stage: int | None  # None for a target that came from a topic


class Planner:
    def __init__(self, mission: Mission, downwash: float, time_budget: float | None) -> None:
        self._mission = mission
        self._downwash = downwash
        self._time_budget = time_budget
        self._epoch: int | None = None
        self._last: Cycle | None = None
        self._rows: Ints = np.zeros(0, int)  # the assigner's row for each member

    def plan(self, request: Request) -> Cycle:
        snapshot, dimensions = request.snapshot, self._mission.dimensions
        members = np.flatnonzero(snapshot.members)
        everyone = snapshot.positions[:, :dimensions]
        positions = everyone[members]
        began = time.perf_counter()
        if request.epoch != self._epoch:
            self._begin_epoch(request, len(members))
        # Robots that swap goals also swap rows, so that a row stays with its block.
        by_row = np.empty_like(positions)
        by_row[self._rows] = positions
        result = self._assigner.assign(by_row)
        solve_seconds = time.perf_counter() - began
        barycentres, blocks = result.goals[self._rows], result.blocks[self._rows]
        idle = ~snapshot.members
        placed = self._placement.place(
            barycentres, positions, everyone[idle], snapshot.radii[idle], self._tangled(positions)
        )
        self._rows = self._rows[placed.order]
        self._last = Cycle(
            request.cycle,
            request.epoch,
            request.time,
            np.where(idle[:, None], np.nan, everyone),
            members,
            barycentres,
            placed.goals,
            placed.distances,
            blocks,
            request.target,
            request.stage,
            result.psi,
            result.variance,
            result.optimal,
            solve_seconds,
            placed.crowded,
        )
        return self._last

    def closing(self, request: Request) -> Cycle:
        """Where the last cycle left the fleet."""
        snapshot, dimensions = request.snapshot, self._mission.dimensions
        positions = np.where(snapshot.members[:, None], snapshot.positions[:, :dimensions], np.nan)
        nobody, nowhere = np.zeros(0, int), np.zeros((0, dimensions))
        return Cycle(
            request.cycle,
            request.epoch,
            request.time,
            positions,
            nobody,
            nowhere,
            nowhere,
            np.zeros(0),
            nobody,
            request.target,
            request.stage,
        )

    def _begin_epoch(self, request: Request, robots: int) -> None:
        scenario, target = self._mission.scenario, request.target
        settings = scenario.assignment
        self._assigner = Assigner(
            target.points,
            target.weights,
            blocks=settings.blocks and min(settings.blocks, robots),
            refine=settings.refine,
            solver=settings.solver,
            time_budget=self._time_budget,
            partition=settings.partition,
            seed=scenario.seed,
        )
        self._placement = Placement(self._mission, target, self._downwash)
        self._rows = np.arange(robots)
        self._epoch, self._last = request.epoch, None

    def _tangled(self, positions: Floats) -> bool:
        """Whether a robot got nowhere in the last cycle. Only bodies get in each other's way."""
        widest = self._mission.radii.max()
        if self._last is None or not widest:
            return False
        left = np.linalg.norm(positions - self._last.goals, axis=1)
        return bool(((left > widest) & (left > _STUCK_PROGRESS * self._last.distances)).any())
