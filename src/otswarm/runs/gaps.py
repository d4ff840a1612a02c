"""How near the robots' bodies come to each other and to walls at one moment."""

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from otswarm.arrays import Floats
from otswarm.files.occupancy import OCCUPIED, OccupancyMap


def least_gap(positions: Floats, radii: Floats) -> tuple[float, int, int]:
    """The least distance between two bodies, negative where they overlap, and their two rows.

    `positions` is (M, d) with M ≥ 2, and `radii` is (M,).
    """
    tree = KDTree(positions)
    rows = np.arange(len(positions))
    nearest = tree.query(positions, k=2)[1]
    # Where robots coincide, a robot need not be listed as its own nearest.
    pairs = np.column_stack([rows, np.where(nearest[:, 0] == rows, nearest[:, 1], nearest[:, 0])])

    def gaps(pairs: np.ndarray) -> Floats:
        offsets = positions[pairs[:, 0]] - positions[pairs[:, 1]]
        return np.linalg.norm(offsets, axis=1) - radii[pairs].sum(axis=1)

    if radii.min() < radii.max():  # the nearest centre need not belong to the nearest body
        reach = gaps(pairs).min() + 2 * radii.max()
        pairs = np.vstack([pairs, tree.query_pairs(reach, output_type="ndarray")])
    between = gaps(pairs)
    best = between.argmin()
    return float(between[best]), int(pairs[best].min()), int(pairs[best].max())


class Walls:
    """The occupied cells of a map, as squares of unlimited height."""

    def __init__(self, obstacles: OccupancyMap) -> None:
        occupied = obstacles.cells == OCCUPIED
        self.exist = bool(occupied.any())
        self._map = obstacles
        self._centres = np.argwhere(occupied)[:, ::-1] + 0.5
        self._tree = KDTree(self._centres)
        self._cells_away = distance_transform_edt(~occupied)
        self._last_cell = np.array(occupied.shape[::-1]) - 1

    def least_gap(self, positions: Floats, radii: Floats) -> tuple[float, int]:
        """The least distance from a body to a wall, negative where it overlaps, and its row."""
        points = self._map.to_cells(positions[:, :2])
        sizes = radii / self._map.resolution
        cells = np.clip(np.floor(points), 0, self._last_cell).astype(int)
        # The table gives each distance to within `slack`, which rules out most robots at once.
        rough = self._cells_away[cells[:, 1], cells[:, 0]] - sizes
        slack = np.linalg.norm(points - cells - 0.5, axis=1) + np.sqrt(0.5)
        rows = np.flatnonzero(rough - slack <= (rough + slack).min())

        reach = self._tree.query(points[rows])[0] + np.sqrt(0.5)
        near = self._tree.query_ball_point(points[rows], reach)
        owners = np.repeat(rows, [len(walls) for walls in near])
        outside = np.abs(self._centres[np.concatenate(near)] - points[owners]) - 0.5
        gaps = np.linalg.norm(np.maximum(outside, 0.0), axis=1) - sizes[owners]
        best = gaps.argmin()
        return float(gaps[best] * self._map.resolution), int(owners[best])
