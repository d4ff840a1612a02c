"""How the sites' loads answer to their prices: a Laplacian, factorised once and solved often."""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.cooling.edges import Edges
from otswarm.transport.kernels.elimination import conjugate_gradients, factorise, stars

# Every edge counts as carrying this share more. A faint one would otherwise ask for a huge step.
FLOOR = 0.001
# The loads are far from linear in the prices, so a more exact step is no better.
REDUCTION = 0.06


class Stiffness:
    """For a plan's edges and flows, its points' heats and masses, and its sites' capacities."""

    def __init__(
        self, edges: Edges, flows: Floats, heats: Floats, masses: Floats, capacities: Floats
    ) -> None:
        self._numbers = _elimination_order(len(capacities))
        nodes, owners, weights, totals, self._count = stars(
            edges.starts, edges.sites, flows, heats, masses, capacities, FLOOR, self._numbers
        )
        columns, rows, entries, inverses, parts = factorise(
            nodes, owners, weights, totals, self._count
        )
        self._system = (nodes, owners, weights, totals, columns, rows, entries, inverses)
        self._parts = parts[self._numbers]
        self._shares = capacities / self._totals(capacities)

    def movable(self, excess: Floats) -> Floats:
        """`excess` without what no edge can carry out of a connected part of the plan."""
        return excess - self._shares * self._totals(excess)

    def rises(self, excess: Floats, reduction: float = REDUCTION) -> Floats:
        """The change of prices that sheds the movable excess. It averages zero over each part."""
        residual = np.zeros(self._count)
        residual[self._numbers] = self.movable(excess)
        rises = conjugate_gradients(*self._system, residual, reduction)[self._numbers]
        return rises - self._totals(rises * self._shares)

    def _totals(self, values: Floats) -> Floats:
        return sums_by(self._parts, values)[self._parts]


def sums_by(labels: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of the values that have each label, for at least `count` labels."""
    return np.asarray(np.bincount(labels, values, count), np.float64)


def _elimination_order(count: int) -> Ints:
    """Every other site, then every other one of the rest, and so on: a front would fill in."""
    numbers, step, used = np.empty(count, np.uint32), 1, 0
    while used < count:
        turn = numbers[step - 1 :: 2 * step]
        turn[:] = np.arange(used, used + len(turn))
        step, used = 2 * step, used + len(turn)
    return numbers
