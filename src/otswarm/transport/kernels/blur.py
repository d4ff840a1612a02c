"""Passes over a blurred plan, in which each point shares its mass among the sites that it lists.

Point k has the edges starts[k] up to starts[k + 1]. An edge has a site, a flow of mass, and the
value that it had when it was listed, since when the prices have changed by `rises`.
"""

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.kernels.jit import kernel, routine, unsigned

# A flow matters if it is this share of its site's mass or of its point's.
FELT = 0.02


@routine
def exponential(power: float) -> float:
    """Near enough to e ** power, several times faster, and never zero."""
    result = max(1.0 + power / 128.0, 0.25)
    for _ in range(7):
        result *= result
    return result


@kernel
def share_out(
    starts: Ints,
    sites: Ints,
    values: Floats,
    flows: Floats,
    heats: Floats,
    masses: Floats,
    capacities: Floats,
    rises: Floats,
) -> Floats:
    """Write the flows. Returns each site's sums of flow, flow / heat, and share * flow / heat."""
    sums = np.zeros((len(rises), 3))
    for point in range(len(masses)):
        low, high, chill = starts[point], starts[point + 1], 1.0 / heats[point]
        least, total = np.inf, 0.0
        for index in range(low, high):
            edge = unsigned(index)
            flows[edge] = own = values[edge] + rises[sites[edge]]
            least = min(least, own)
        for index in range(low, high):
            edge = unsigned(index)
            flows[edge] = own = capacities[sites[edge]] * exponential((least - flows[edge]) * chill)
            total += own
        scale = 1.0 / total
        for index in range(low, high):
            edge = unsigned(index)
            share, site = flows[edge] * scale, sites[edge]
            flows[edge] = flow = share * masses[point]
            sums[site, 0] += flow
            sums[site, 1] += flow * chill
            sums[site, 2] += flow * chill * share
    return sums


@kernel
def leads(
    starts: Ints,
    sites: Ints,
    values: Floats,
    flows: Floats,
    scales: Floats,
    masses: Floats,
    rises: Floats,
) -> Floats:
    """How far each edge's value is below its point's mean, times the point's scale.

    With no `values`, it is only the change that `rises` makes.
    """
    ahead = np.empty(len(flows))
    for point in range(len(masses)):
        mean = 0.0
        for index in range(starts[point], starts[point + 1]):
            edge = unsigned(index)
            ahead[edge] = own = rises[sites[edge]] + (values[edge] if len(values) else 0.0)
            mean += flows[edge] * own
        mean /= masses[point]
        for index in range(starts[point], starts[point + 1]):
            ahead[unsigned(index)] = (mean - ahead[unsigned(index)]) * scales[point]
    return ahead


@kernel
def crowding(
    starts: Ints,
    sites: Ints,
    flows: Floats,
    heats: Floats,
    masses: Floats,
    capacities: Floats,
    point_sizes: Ints,
    site_sizes: Ints,
    limit: float,
) -> tuple[Floats, Bools]:
    """How many rows each site's rows still compete for, and which points should go on cooling.

    Those are the points whose sites average more than `limit`, or have far colder points.
    """
    crowds, chills = np.zeros(len(capacities)), np.zeros(len(capacities))
    hot, felt = np.zeros(len(masses), np.bool_), np.empty(len(sites) + 1, np.uint32)
    ends = np.zeros(len(masses) + 1, np.int64)
    for point in range(len(masses)):
        used = ends[point]
        for index in range(starts[point], starts[point + 1]):
            felt[unsigned(used)] = site = sites[unsigned(index)]
            used += flows[unsigned(index)] > FELT * min(capacities[site], masses[point])
        ends[point + 1], degree, chill = used, used - ends[point], 1.0 / heats[point]
        for index in range(ends[point], used):
            site = felt[unsigned(index)]
            crowds[site] += point_sizes[point] * (1.0 - 1.0 / (degree * site_sizes[site]))
            chills[site] = max(chills[site], chill)
    for point in range(len(masses)):
        surplus = chill = 0.0
        for index in range(ends[point], ends[point + 1]):
            site = felt[unsigned(index)]
            surplus, chill = surplus + crowds[site] - limit, max(chill, chills[site])
        hot[point] = surplus > 0.0 or chill * heats[point] > 2.0
    return crowds, hot
