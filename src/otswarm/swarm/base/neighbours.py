"""Tells each robot who is near it, so that no controller has to listen to the whole fleet."""

import numpy as np
from scipy.spatial import cKDTree

from otswarm.arrays import Bools, Floats
from otswarm.safety.filter import Neighbour
from otswarm.safety.spacing import squashed
from otswarm.scenario import Mission
from otswarm.swarm.pose import pose_timeout
from otswarm.swarm.surroundings import Surroundings, body_of

_MOST_NEIGHBOURS = {2: 12, 3: 20}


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
