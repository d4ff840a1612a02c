"""One epoch of a planned run: the formation is found first, and the fleet drives there once."""

import math
import time
from typing import Any

import numpy as np

from otswarm.arrays import Floats
from otswarm.scenario import Mission
from otswarm.swarm.base.choreography import Choreographer, Fleet
from otswarm.swarm.base.covering import Covering
from otswarm.swarm.base.formation import Formation, Solver, look_ahead
from otswarm.swarm.base.placement import Room
from otswarm.swarm.cycle import Snapshot

_REAL_GAIN = 0.94  # of the plan's cost; 3% of W₂
_BETTER_DEAL = 0.9  # of the squared ways left
_STUCK_PROGRESS = 0.9  # a late robot with more of its way left than this share is stuck
_PLANNING_BUDGETS = 10  # solve budgets that a plan may take


class PlannedEpoch:
    def __init__(
        self,
        mission: Mission,
        covering: Covering,
        choreographer: Choreographer,
        time_budget: float | None,
        foreseen: Formation | None = None,
    ) -> None:
        """A formation that was `foreseen` for these robots is kept, if its places are free."""
        self._foreseen = foreseen
        self.covering = covering
        self.formation: Formation | None = None
        self._mission, self._choreographer = mission, choreographer
        self._patience = math.inf if time_budget is None else _PLANNING_BUDGETS * time_budget
        self._solver: Solver = covering.solver()
        self._rows = np.arange(len(covering.members))  # each robot's row of the formation
        self._arrives = 0.0
        self._distances: Floats = np.zeros(0)
        self._goals_w2 = 0.0

    def step(
        self, now: float, snapshot: Snapshot, restarts: bool, interrupted: bool
    ) -> dict[str, Any]:
        """The fields of the cycle that begins `now`. `interrupted` says that the robots were
        held up on purpose, and need new paths."""
        covering, dimensions = self.covering, self._mission.dimensions
        placement, idle = covering.placement, ~snapshot.members
        positions = snapshot.positions[covering.members, :dimensions]
        room = Room(
            placement, positions, snapshot.positions[idle, :dimensions], snapshot.radii[idle]
        )
        began = time.perf_counter()
        measured = self._solver.assign(positions)
        solve_seconds = time.perf_counter() - began
        formation, remaining = self.formation, None
        if formation is not None:
            remaining = placement.distances(positions, formation.places[self._rows])
        replanned = formation is None or self._is_outdone(formation, room, measured, now)
        if formation is None or replanned:
            formation = self.formation = self._plan(room, positions, restarts and not formation)
            self._rows = self._deal(positions, formation.places)
        elif remaining is not None:
            replanned = self._deal_again(now, positions, formation, remaining) or interrupted
        goals, paths = formation.places[self._rows], None
        self._distances = placement.distances(positions, goals)
        if replanned:
            assert snapshot.velocities is not None
            members = covering.members
            fleet = Fleet(
                members, _in_space(positions), snapshot.velocities[members], snapshot.yaws[members]
            )
            paths = self._choreographer.paths(fleet, _in_space(goals), placement)
            self._arrives = now + (float(paths.times[-1]) if paths else 0.0)
        by_row = np.empty_like(positions)
        by_row[self._rows] = positions
        psi = covering.cost_at(formation.coupled, by_row)
        return {
            "barycentres": formation.coupled.goals[self._rows],
            "goals": goals,
            "distances": self._distances,
            "blocks": formation.coupled.blocks[self._rows],
            "psi": psi,
            "variance": formation.coupled.variance,
            "optimal": measured.optimal and psi <= measured.psi * (1 + 1e-9),
            "solve_seconds": solve_seconds,
            "planned": True,
            "replanned": replanned,
            "arrival": max(self._arrives - now, 0.0),
            "remaining": remaining,
            "goals_w2": self._goals_w2,
            "walking_w2": math.sqrt(measured.psi) if covering.walking else None,
            "paths": paths,
        }

    def _plan(self, room: Room, positions: Floats, restarts: bool) -> Formation:
        covering, foreseen, self._foreseen = self.covering, self._foreseen, None
        if foreseen and (
            room.is_taken(foreseen.places)
            or (room.inside(foreseen.places) != foreseen.places).any()
        ):
            foreseen = None
        formation = foreseen or look_ahead(
            self._solver,
            room,
            positions,
            covering.cost_at,
            (covering.target, self._mission.scenario.seed) if restarts else None,
            time.monotonic() + self._patience,
        )
        straight = covering.straight_solver() if covering.walking else self._solver
        self._goals_w2 = math.sqrt(straight.assign(formation.places).psi)
        return formation

    def _is_outdone(self, formation: Formation, room: Room, measured: Any, now: float) -> bool:
        """Whether an idle robot now stands on a place, or the fleet has come upon better ones."""
        if room.is_taken(formation.places):
            return True
        if now < self._arrives or measured.variance > _REAL_GAIN * formation.cost:
            return False
        places = room.confine(measured.goals)
        gains = self.covering.cost_at(measured, places) < _REAL_GAIN * formation.cost
        return gains and not room.is_crowded(places)

    def _deal(self, positions: Floats, places: Floats) -> Any:
        return self.covering.placement.deal(positions, places, squashing=True)

    def _deal_again(
        self, now: float, positions: Floats, formation: Formation, remaining: Floats
    ) -> bool:
        """Whether robots have swapped goals: one was stuck, or they have passed each other."""
        placement = self.covering.placement
        away = remaining > max(placement.radius, 3 * self._mission.scenario.control.tolerance)
        late = now >= self._arrives
        if not (placement.radius and away.any() and (late or placement.walking)):
            return False
        stuck = late and (away & (remaining > _STUCK_PROGRESS * self._distances)).any()
        rows = self._deal(positions, formation.places)
        ways = placement.distances(positions, formation.places[rows])
        if ways @ ways >= (1 - 1e-9 if stuck else _BETTER_DEAL) * (remaining @ remaining):
            return False
        self._rows = rows
        return True


def _in_space(points: Floats) -> Floats:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
