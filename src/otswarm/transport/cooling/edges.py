"""Lists each row's candidate sites, within a bound on memory."""

from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.neighbours import cut_tree, near_edges

# The most edges that are listed: so many for each row and site, and so many besides.
MAX_EDGES_EACH = 40
SPARE_EDGES = 20_000_000


class TooManyEdgesError(Exception):
    """So many sites nearly tie that a blurred plan would be dense."""


class Edges(NamedTuple):
    """Row k lists sites[starts[k]] up to sites[starts[k + 1]], at these values."""

    starts: Ints
    sites: Ints
    values: Floats

    def rows(self) -> Ints:
        """The row of each edge."""
        return np.arange(len(self.starts) - 1, dtype=np.uint32).repeat(np.diff(self.starts))


class Lister:
    """Finds the sites within each row's margin of its best. Rows start with x, y and z."""

    def __init__(self, rows: Floats, serials: Floats, margins: Floats) -> None:
        self._tree = (*cut_tree(rows, serials, margins), rows, margins)
        self._rows = len(rows)

    def edges(self, sites: Floats, prices: Floats) -> Edges:
        """The edges to `sites`, which start with x, y and z, at these prices."""
        priced = np.column_stack([sites[:, :3], prices])
        room = 4 * self._rows + 80 * len(sites)
        limit = MAX_EDGES_EACH * (self._rows + len(sites)) + SPARE_EDGES
        while True:
            edges = Edges(*near_edges(*self._tree, priced, min(room, limit)))
            if len(edges.starts):
                return edges
            if room >= limit:
                raise TooManyEdgesError
            room *= 6


def tree_serials(count: int) -> Floats:
    """Serial numbers for the cuts between `count` rows that are in the kernels' tree order."""
    serials = np.zeros(count)
    for depth in range((count - 1).bit_length(), 0, -1):
        serials[np.arange(1 << depth) * count >> depth] = depth
    return serials
