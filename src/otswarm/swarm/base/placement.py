"""Turns barycentres into goals that robots with bodies can stand on, and deals them out."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from otswarm.arrays import Floats, Ints
from otswarm.safety.holes import Holes
from otswarm.safety.spacing import spread_apart
from otswarm.scenario import Mission
from otswarm.scenario.heights import goal_heights
from otswarm.targets import Target

MOST_TO_DEAL = 2000  # robots; dealing goals out again is cubic
_SLACK = 0.03  # m between parked robots' margins
_WORTH_MOVING = 0.98  # new goals must cost at most this share of what the old ones do
_NO_ROUTE = 1e6  # m


class Placed(NamedTuple):
    goals: Floats  # (M, d), one for each robot
    order: Ints  # (M,) the barycentre that each robot's goal comes from
    distances: Floats  # (M,) m to go, round walls
    crowded: int  # goals that had to make room for each other


class Placement:
    """For one epoch: one target and one set of robots."""

    def __init__(self, mission: Mission, target: Target, downwash: float) -> None:
        # Any robot may be dealt any goal, so every goal has room for the widest.
        widest = mission.robots[int(mission.radii.argmax())]
        self._roadmap = mission.roadmap(widest.radius)
        self._heights = goal_heights(mission, widest)
        self._holes = Holes(target.points) if widest.radius or self._roadmap else None
        self._downwash = downwash
        self._radius = widest.radius
        scenario = mission.scenario
        self._gap = scenario.safety.margin + _SLACK + 2 * scenario.control.tolerance
        self._previous: Floats | None = None

    def place(
        self, barycentres: Floats, positions: Floats, others: Floats, radii: Floats, tangled: bool
    ) -> Placed:
        """(M, d) barycentres for robots at (M, d) positions, among (k, d) others with (k,) radii.

        `tangled` asks for the goals to be dealt out again even if none had to move.
        """
        rooms = self._roadmap.rooms_of(positions) if self._roadmap else None

        def confine(points: Floats) -> Floats:
            points = points.copy()
            points[:, 2:] = np.clip(points[:, 2:], *self._heights)
            if self._roadmap is None or rooms is None:
                return points
            return self._roadmap.nearest_free(points, rooms)

        def spread(points: Floats) -> Floats:
            if not self._radius:
                return points
            clear = radii + self._radius + self._gap
            spacing = 2 * self._radius + self._gap
            return spread_apart(points, spacing, confine, others, clear, self._downwash)

        free = confine(self._holes.leave(barycentres) if self._holes else barycentres)
        goals = spread(free)
        crowded = int((goals != free).any(axis=1).sum())
        moved = bool((goals != barycentres).any())
        order = np.arange(len(goals))
        if len(goals) > MOST_TO_DEAL:
            return Placed(goals, order, np.linalg.norm(goals - positions, axis=1), crowded)
        if moved and self._previous is not None:
            # Moved goals are not minimisers, and would go round in circles if always taken.
            kept = spread(confine(self._previous[_match(cdist(barycentres, self._previous))]))
            if _cost(goals, barycentres) > _WORTH_MOVING * _cost(kept, barycentres):
                goals = kept
        self._previous = goals
        if not (moved or tangled or self._roadmap):
            return Placed(goals, order, np.linalg.norm(goals - positions, axis=1), crowded)
        distances = cdist(positions, goals)
        if self._roadmap:
            distances += np.minimum(self._roadmap.detours(positions, goals), _NO_ROUTE)
        dealt = _match(distances)
        return Placed(goals[dealt], dealt, distances[order, dealt], crowded)


def _match(distances: Floats) -> Ints:
    # Squares make a parked robot move on and leave its place to the one that it blocks.
    return linear_sum_assignment(distances**2)[1]


def _cost(goals: Floats, barycentres: Floats) -> float:
    distances = cdist(barycentres, goals)
    return float((distances[np.arange(len(goals)), _match(distances)] ** 2).sum())
