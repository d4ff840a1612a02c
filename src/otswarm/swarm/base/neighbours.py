"""Tells each robot who is near it, so that no controller has to listen to the whole fleet."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from otswarm.arrays import Bools, Floats
from otswarm.safety.filter import Neighbour
from otswarm.safety.spacing import squashed
from otswarm.scenario import Mission
from otswarm.swarm.cycle import Snapshot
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


class NeighbourLists:
    """The lists of one step. A planned run seldom reads them, so they are found on demand."""

    def __init__(self, finder: NeighbourFinder, snapshot: Snapshot) -> None:
        self._finder, self._snapshot = finder, snapshot

    @cached_property
    def found(self) -> list[Surroundings]:
        fleet = self._snapshot
        return self._finder.find(fleet.positions, fleet.radii, fleet.ages, fleet.seen)


class NeighbourList(Sequence[Neighbour]):
    __slots__ = ("_index", "_lists")

    def __init__(self, lists: NeighbourLists, index: int) -> None:
        self._lists, self._index = lists, index

    def __getitem__(self, key: Any) -> Any:
        return self._lists.found[self._index].neighbours[key]

    def __len__(self) -> int:
        return len(self._lists.found[self._index].neighbours)
