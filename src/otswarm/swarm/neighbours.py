"""Tells each robot who is near it, so that no controller has to listen to the whole fleet."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from otswarm.arrays import Bools, Floats, Vector
from otswarm.safety.filter import Body, Neighbour
from otswarm.safety.spacing import squashed
from otswarm.scenario import Mission, Robot
from otswarm.swarm.pose import pose_timeout

_MOST_NEIGHBOURS = {2: 12, 3: 20}


class Surroundings(NamedTuple):
    neighbours: list[Neighbour]
    clear_range: float = math.inf  # m; every body that is not listed is farther than this
    seen_at: Vector | None = None  # where the robot itself was at that moment
    seen: bool = True  # if not, the list is about a place that the robot may have left


def body_of(mission: Mission, robot: Robot) -> Body:
    safety = mission.scenario.safety
    return Body(
        radius=robot.radius,
        max_speed=robot.max_speed,
        braking=robot.max_acceleration,
        delay=safety.latency + mission.scenario.control.period / 2 + robot.lag,
        margin=safety.margin,
        downwash=safety.downwash if robot.flies else 1.0,
    )


class NeighbourFinder:
    def __init__(self, mission: Mission) -> None:
        bodies = {body_of(mission, robot) for robot in mission.robots}
        self._most = _MOST_NEIGHBOURS[mission.dimensions]
        self.downwash = max(body.downwash for body in bodies)
        self._has_bodies = bool(mission.radii.any())
        self._range = max(
            body.radius + body.margin + 2 * body.reach(pose_timeout(mission)) for body in bodies
        )

    def find(
        self, positions: Floats, radii: Floats, ages: Floats, seen: Bools
    ) -> list[Surroundings]:
        """One for each robot, from (M, 3) positions; the other arrays are (M,)."""
        if not self._has_bodies:
            return [Surroundings([])] * len(positions)
        widest = float(radii.max())
        points = squashed(positions, self.downwash)
        distances, nearest = cKDTree(points).query(
            points, self._most + 2, distance_upper_bound=self._range + widest
        )
        clear = np.minimum(distances[:, -1] - widest, self._range).tolist()
        everyone = [Neighbour(*row) for row in np.column_stack([positions, radii, ages]).tolist()]
        count = len(everyone)
        return [
            Surroundings(
                [everyone[j] for j in row if j != index and j < count],
                clear[index],
                everyone[index][:3],
                bool(seen[index]),
            )
            for index, row in enumerate(nearest[:, :-1].tolist())
        ]
