"""Finds the holes of a target: places without demand that demand surrounds, such as a lake."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from otswarm.arrays import Floats

_NEIGHBOUR = 4
_MOST_CELLS_ACROSS = 400


class Holes:
    """The holes of (N, d) samples, seen from above. Holes narrower than the samples' own
    spacing are not found, and a target that is not level has none: air has no lakes."""

    def __init__(self, samples: Floats) -> None:
        self._cells = None
        level = np.unique(samples[:, :2], axis=0)
        if len(level) <= 2 * _NEIGHBOUR or np.ptp(samples[:, 2:], axis=0).any():
            return
        self._tree = cKDTree(level)
        spacing = self._tree.query(level, [_NEIGHBOUR + 1])[0][:, 0]
        extent = np.ptp(level, axis=0)
        self._size = max(float(np.median(spacing)) / 3, extent.max() / _MOST_CELLS_ACROSS)
        self._corner = level.min(axis=0) - 2 * self._size
        shape = (extent / self._size).astype(int) + 5
        centres = self._corner + (np.indices(shape).reshape(2, -1).T + 0.5) * self._size
        distance, nearest = self._tree.query(centres)
        emptiness = (distance / np.maximum(spacing[nearest], 2 * self._size)).reshape(shape)
        core = ndimage.binary_fill_holes(emptiness < 1) & (emptiness >= 1)
        # A hole runs on from its empty core up to the samples round it.
        self._cells = ndimage.binary_dilation(core, iterations=4, mask=emptiness > 0.2)

    def leave(self, points: Floats) -> Floats:
        """(n, d) points, with those in a hole moved to the nearest sample."""
        if self._cells is None:
            return points
        cells = np.clip(
            (points[:, :2] - self._corner) / self._size, 0, np.array(self._cells.shape) - 1
        ).astype(int)
        inside = self._cells[cells[:, 0], cells[:, 1]]
        moved = points.copy()
        moved[inside, :2] = self._tree.data[self._tree.query(points[inside, :2])[1]]
        return moved
