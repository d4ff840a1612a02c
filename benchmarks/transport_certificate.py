"""Checks that a coupling is optimal, at any size, with NumPy alone and none of the solver's code.

Any prices give a lower bound on the optimum: the mean over the samples of their least squared
distance plus price, less the mean price. A feasible coupling that costs no more is optimal. The
prices are only a witness, so wrong ones can fail a good coupling but never pass a bad one.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import sparray

Floats = NDArray[np.float64]

# A share of the scene's squared diameter, and of a row's or column's mass.
COST_TOLERANCE, MASS_TOLERANCE = 1e-12, 1e-9
DENSE_COSTS = 40_000


class CertificateError(Exception):
    """The coupling is not feasible, or the prices do not prove it optimal."""


def certify(
    positions: Floats,
    targets: Floats,
    coupling: sparray,
    prices: Floats,
    weights: Floats | None = None,
    shares: Floats | None = None,
) -> float:
    """The cost of an (M, N) coupling, if the (M,) prices prove it optimal."""
    rows = np.ones(len(positions)) if shares is None else shares
    columns = np.ones(len(targets)) if weights is None else weights
    rows, columns, entries = rows / rows.sum(), columns / columns.sum(), coupling.tocoo()
    for name, index, wanted in (("row", entries.row, rows), ("column", entries.col, columns)):
        sums = np.bincount(index, entries.data, len(wanted))
        if entries.data.min() < 0 or not np.allclose(sums, wanted, MASS_TOLERANCE, 1e-13):
            raise CertificateError(f"a {name} does not hold its mass")
    cost = entries.data @ np.square(positions[entries.row] - targets[entries.col]).sum(axis=1)
    origin = targets[0]
    bound = columns @ least_costs(positions - origin, prices, targets - origin) - rows @ prices
    diameter = np.square(np.ptp(np.vstack([positions, targets]), axis=0)).sum()
    if not cost - bound <= COST_TOLERANCE * diameter:
        raise CertificateError(f"the cost is {cost}, and the prices prove only {bound}")
    return float(cost)


def least_costs(positions: Floats, prices: Floats, targets: Floats) -> Floats:
    """Each target's least squared distance plus price, over all the robots."""
    corners = np.array(list(product([0, 1], repeat=targets.shape[1])))
    tolls, least = prices + np.square(positions).sum(axis=1), np.square(targets).sum(axis=1)
    pending = [(np.arange(len(targets)), np.arange(len(positions)))]
    while pending:
        samples, robots = pending.pop()
        points, own = targets[samples], positions[robots]
        if len(samples) * len(robots) <= DENSE_COSTS or len(samples) == 1:
            least[samples] += (tolls[robots] - 2 * points @ own.T).min(axis=1)
            continue
        # Two robots' costs differ by a linear function. So one that loses to another at every
        # corner of a box loses all over it.
        low, widths = points.min(axis=0), np.ptp(points, axis=0)
        costs = tolls[robots] - 2 * (low + corners * widths) @ own.T
        robots = robots[(costs <= costs[:, [costs.sum(axis=0).argmin()]]).any(axis=0)]
        middle = len(samples) // 2
        ordered = samples[points[:, widths.argmax()].argpartition(middle)]
        pending += [(ordered[:middle], robots), (ordered[middle:], robots)]
    return least
