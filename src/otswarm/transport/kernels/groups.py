"""Groups of nearby rows, which stand in for them while the plan is too blurred to tell them apart.

A row is (x, y, z, mass). A *form* is a symmetric 3 x 3 matrix, stored as xx, yy, zz, xy, xz, yz.
A group's *extent* is the form of its own rows, and its *spread* is that of its partners.
"""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.blur import exponential
from otswarm.transport.kernels.jit import kernel, routine, signed, unsigned

# A group is its centre, its mass, its extent, and the serial number of the cut before it.
MASS, EXTENT, SERIAL, GROUP_COLUMNS = 3, 4, 10, 11
# A partner that a group barely touches may still be the best for the rows at its rim, as across a
# gap. The rim is taken to be this many extents out, and such a partner to have this share.
RIM, RIM_SHARE = 2.0, 0.1


@kernel
def survey(
    groups: Floats, partners: Floats, owners: Ints, others: Ints, flows: Floats, heats: Floats
) -> tuple[Floats, Floats]:
    """For each group with an extent: its partners' mean and one over their mass, and its spread.

    flows[k] joins groups[owners[k]] to partners[others[k]].
    """
    means, spreads = np.zeros((len(groups), 4)), np.zeros((len(groups), 6))
    widest, edges, count = np.zeros((len(groups), 4)), np.empty(len(flows) + 1, np.uint32), 0
    for edge in range(len(flows)):
        group, edges[unsigned(count)] = owners[edge], edge
        count += groups[group, EXTENT] + groups[group, EXTENT + 1] + groups[group, EXTENT + 2] > 0.0
    for index in range(count):
        edge = edges[index]
        group, other, flow = owners[edge], others[edge], flows[edge]
        for axis in range(3):
            means[group, axis] += flow * partners[other, axis]
        means[group, MASS] += flow
    for group in range(len(groups)):
        means[group, MASS] = scale = 1.0 / (means[group, MASS] + 1e-300)
        for axis in range(3):
            means[group, axis] *= scale
    for index in range(count):
        edge = edges[index]
        group, other = owners[edge], others[edge]
        x, y = partners[other, 0] - means[group, 0], partners[other, 1] - means[group, 1]
        z, share = partners[other, 2] - means[group, 2], flows[edge] * means[group, MASS]
        for column, moment in enumerate((x * x, y * y, z * z, x * y, x * z, y * z)):
            spreads[group, column] += share * (moment + partners[other, EXTENT + column])
        a, b, c = _times(groups, signed(group), signed(EXTENT), x, y, z)
        swing = a * x + b * y + c * z
        if swing > widest[group, 3]:
            gain = exponential(min(RIM * np.sqrt(swing) / heats[group], 60.0))
            if share * gain > RIM_SHARE:
                widest[group, 0], widest[group, 1], widest[group, 2] = x, y, z
                widest[group, 3] = swing
    for group in range(len(groups)):
        x, y, z = widest[group, 0], widest[group, 1], widest[group, 2]
        for column, moment in enumerate((x * x, y * y, z * z, x * y, x * z, y * z)):
            spreads[group, column] += RIM_SHARE * moment
    return means, spreads


@kernel
def split_groups(
    rows: Floats, ids: Ints, starts: Ints, groups: Floats, spreads: Floats, limits: Floats
) -> tuple[Ints, Floats, Ints]:
    """Halve each group until the cost between it and its partners varies by less than its limit.

    Group k is rows[starts[k]] up to rows[starts[k + 1]]. Reorders `rows` and their `ids`. Returns
    the new starts and groups, and where each old group's children start.
    """
    count, serial = signed(0), len(groups)
    bounds, firsts = np.empty(len(rows) + 1, np.int64), np.zeros(len(groups) + 1, np.int64)
    children = np.empty((len(rows) + 1, GROUP_COLUMNS))
    ends, serials = np.empty(len(rows) + 1, np.int64), np.empty(len(rows) + 1, np.int64)
    for parent in range(len(groups)):
        low, pending = starts[parent], 1
        ends[0], serials[0] = starts[parent + 1], 0
        for column in range(GROUP_COLUMNS):
            children[count, column] = groups[parent, column]
        described = groups[parent, MASS] > 0.0
        while pending > 0:
            high = ends[pending - 1]
            if not described:
                _describe(rows, low, high, children, count)
            described, variance = False, 0.0
            for column in range(6):
                product = children[count, EXTENT + column] * spreads[parent, column]
                variance += product if column < 3 else 2.0 * product
            if high - low > 1 and variance > limits[parent] ** 2:
                ends[pending] = _halve(rows, ids, low, high, children, count, spreads, parent)
                serials[pending], pending, serial = serial, pending + 1, serial + 1
            else:
                bounds[count], low, count, pending = low, high, count + 1, pending - 1
                children[count, SERIAL] = serials[pending]
        firsts[parent + 1] = count
    bounds[count] = len(rows)
    return bounds[: count + 1], children[:count], firsts


@kernel
def child_lifts(
    offsets: Floats,
    firsts: Ints,
    means: Floats,
    partners: Floats,
    owners: Ints,
    others: Ints,
    flows: Floats,
    heats: Floats,
) -> Floats:
    """How many times its share each child would win at its parent's value to the mean partner.

    `offsets` lead from each parent to its children. The other arguments are as for `survey`.
    """
    gains = np.zeros(len(offsets))
    for edge in range(len(flows)):
        parent, other = owners[edge], others[edge]
        low, high = firsts[parent], firsts[parent + unsigned(1)]
        if high - low > 1:
            x, y = partners[other, 0] - means[parent, 0], partners[other, 1] - means[parent, 1]
            z, chill = partners[other, 2] - means[parent, 2], 1.0 / heats[parent]
            share = flows[edge] * means[parent, MASS]
            for index in range(low, high):
                child = unsigned(index)
                tilt = offsets[child, 0] * x + offsets[child, 1] * y + offsets[child, 2] * z
                gains[child] += share * exponential(min(tilt * chill, 100.0))
    return gains


@routine
def _times(
    forms: Floats, row: int, at: int, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """The form that starts at column `at`, times a vector."""
    return (
        forms[row, at] * x + forms[row, at + 3] * y + forms[row, at + 4] * z,
        forms[row, at + 3] * x + forms[row, at + 1] * y + forms[row, at + 5] * z,
        forms[row, at + 4] * x + forms[row, at + 5] * y + forms[row, at + 2] * z,
    )


@routine
def _describe(rows: Floats, low: int, high: int, groups: Floats, group: int) -> None:
    x = y = z = mass = 0.0
    for index in range(low, high):
        row = unsigned(index)
        own = rows[row, MASS]
        x += own * (rows[row, 0] - rows[low, 0])
        y += own * (rows[row, 1] - rows[low, 1])
        z += own * (rows[row, 2] - rows[low, 2])
        mass += own
    x, y, z = rows[low, 0] + x / mass, rows[low, 1] + y / mass, rows[low, 2] + z / mass
    xx = yy = zz = xy = xz = yz = 0.0
    total = 1e-300
    for index in range(low, high):
        row = unsigned(index)
        a, b, c = rows[row, 0] - x, rows[row, 1] - y, rows[row, 2] - z
        # Far rows count for more, whatever their mass, so that a lone outlier shows.
        far = a * a + b * b + c * c
        xx, yy, zz = xx + far * a * a, yy + far * b * b, zz + far * c * c
        xy, xz, yz = xy + far * a * b, xz + far * a * c, yz + far * b * c
        total += far
    groups[group, 0], groups[group, 1], groups[group, 2], groups[group, MASS] = x, y, z, mass
    for column, moment in enumerate((xx, yy, zz, xy, xz, yz)):
        groups[group, EXTENT + column] = moment / total


@routine
def _halve(
    rows: Floats,
    ids: Ints,
    low: int,
    high: int,
    groups: Floats,
    group: int,
    spreads: Floats,
    parent: int,
) -> int:
    """Cut a group across the direction that matters most to its partners. Returns the border."""
    if high - low == 2:
        return low + 1
    # The power method, from a direction that no regular shape is square to.
    x, y, z = 0.8, 0.5, 0.33
    for _ in range(5):
        x, y, z = _times(groups, group, signed(EXTENT), x, y, z)
        x, y, z = _times(spreads, parent, signed(0), x, y, z)
    scale = 1.0 / (abs(x) + abs(y) + abs(z) + 1e-305)
    x, y, z, middle = x * scale, y * scale, z * scale, 0.0
    for index in range(low, high):
        row = unsigned(index)
        middle += x * rows[row, 0] + y * rows[row, 1] + z * rows[row, 2]
    middle /= high - low
    border = low
    for index in range(low, high):
        row, other = unsigned(index), unsigned(border)
        border += x * rows[row, 0] + y * rows[row, 1] + z * rows[row, 2] < middle
        for column in range(4):
            rows[row, column], rows[other, column] = rows[other, column], rows[row, column]
        ids[row], ids[other] = ids[other], ids[row]
    return border if low < border < high else (low + high) // 2
