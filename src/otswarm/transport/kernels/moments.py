"""Barycentres and variance of a sparse plan."""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import kernel, unsigned


@kernel
def row_moments(
    rows: Ints, columns: Ints, shares: Floats, samples: Floats, count: int
) -> tuple[Floats, float]:
    """(count, 3) barycentres and V_π, for a plan whose `shares` sum to one."""
    # Offsets from one of a row's own samples lose nothing to large coordinates.
    anchors = np.zeros(count, np.int64)
    for entry in range(len(rows)):
        anchors[rows[entry]] = columns[entry]
    sums = np.zeros((count, 5))
    for entry in range(len(rows)):
        row, column, share = unsigned(rows[entry]), unsigned(columns[entry]), shares[entry]
        square = 0.0
        for axis in range(3):
            offset = samples[column, axis] - samples[unsigned(anchors[row]), axis]
            sums[row, axis] += share * offset
            square += offset * offset
        sums[row, 3] += share
        sums[row, 4] += share * square
    barycentres = np.zeros((count, 3))
    variance = 0.0
    for row in range(count):
        spread = sums[row, 4]
        for axis in range(3):
            mean = sums[row, axis] / sums[row, 3]
            barycentres[row, axis] = samples[anchors[row], axis] + mean
            spread -= mean * sums[row, axis]
        variance += max(spread, 0.0)
    return barycentres, variance
