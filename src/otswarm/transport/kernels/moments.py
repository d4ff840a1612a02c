"""Barycentres and variance of a sparse plan."""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import kernel


@kernel
def row_moments(
    rows: Ints, columns: Ints, shares: Floats, samples: Floats, count: int
) -> tuple[Floats, float]:
    """(count, 3) barycentres and V_π, for a plan whose `shares` sum to one."""
    barycentres = np.zeros((count, 3))
    held = np.zeros(count)
    variance = 0.0
    # Welford's running form loses nothing to large coordinates.
    for entry in range(len(rows)):
        row, share = rows[entry], shares[entry]
        held[row] += share
        fraction = share / held[row]
        for axis in range(3):
            offset = samples[columns[entry], axis] - barycentres[row, axis]
            barycentres[row, axis] += fraction * offset
            variance += share * (1.0 - fraction) * offset * offset
    return barycentres, variance
