"""Lists, for each row, every site whose value is within the row's margin of the best.

As in `pricing`, the list of sites shrinks on the way down a tree. Here the tree is whichever one
cut the rows apart, and it need not be balanced.
"""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import kernel, routine, unsigned
from otswarm.transport.kernels.pricing import value

LEAF_ROWS = 8
# The columns of a node. Its left child is the next node.
LOW, HIGH, DEPTH, RIGHT = 0, 1, 2, 3
# A box is its rows' largest x, y, z, -x, -y, -z and margin.
MARGIN = 6


@kernel
def cut_tree(rows: Floats, serials: Floats, margins: Floats) -> tuple[Ints, Floats]:
    """Nodes, parents first, and their boxes. serials[k] says when row k was cut from row k - 1."""
    nodes = np.empty((2 * len(rows), 4), np.int64)
    pending = np.empty((len(rows) + 1, 4), np.int64)
    pending[0, LOW], pending[0, HIGH], pending[0, DEPTH], pending[0, RIGHT] = 0, len(rows), 0, 0
    size, count = 1, 0
    while size > 0:
        size -= 1
        low, high, depth = pending[size, LOW], pending[size, HIGH], pending[size, DEPTH]
        nodes[count, LOW], nodes[count, HIGH], nodes[count, DEPTH] = low, high, depth
        # A pending node names its parent there, and the right child is the last to come.
        nodes[pending[size, RIGHT], RIGHT] = count
        if high - low > LEAF_ROWS:
            border, first = low + 1, np.inf
            for row in range(low + 1, high):
                if serials[unsigned(row)] < first:
                    border, first = row, serials[unsigned(row)]
            for start, end in ((border, high), (low, border)):
                pending[size, LOW], pending[size, HIGH] = start, end
                pending[size, DEPTH], pending[size, RIGHT] = depth + 1, count
                size += 1
        count += 1
    boxes = np.empty((count, 7))
    for node in range(count - 1, -1, -1):
        low, high, right = nodes[node, LOW], nodes[node, HIGH], nodes[node, RIGHT]
        leaf = high - low <= LEAF_ROWS
        for column in range(7):
            most = -np.inf if leaf else max(boxes[node + 1, column], boxes[right, column])
            boxes[node, column] = most
        for row in range(low, high if leaf else low):
            boxes[node, MARGIN] = max(boxes[node, MARGIN], margins[row])
            for axis in range(3):
                boxes[node, axis] = max(boxes[node, axis], rows[row, axis])
                boxes[node, axis + 3] = max(boxes[node, axis + 3], -rows[row, axis])
    return nodes[:count], boxes


@kernel
def near_edges(
    nodes: Ints, boxes: Floats, rows: Floats, margins: Floats, sites: Floats, room: int
) -> tuple[Ints, Ints, Floats]:
    """Where each row's edges start, their sites and their values; or none, if `room` is too few."""
    starts = np.zeros(len(rows) + 1, np.int64)
    members, listed = np.empty(room + len(sites) + 1, np.uint32), np.empty(room + len(sites) + 1)
    deepest = 0
    for node in range(len(nodes)):
        deepest = max(deepest, nodes[node, DEPTH])
    # The lists of the nodes on the path from the root. ends[d + 1] ends what depth d is given.
    ends, stack = np.zeros(deepest + 3, np.int64), np.empty((deepest + 2) * len(sites), np.uint32)
    values = np.empty(len(sites))
    for site in range(len(sites)):
        stack[site] = site
    ends[1], used = len(sites), 0
    for node in range(len(nodes)):
        depth = nodes[node, DEPTH]
        low = ends[depth + 1]
        ends[depth + 2] = high = _sift(boxes, node, sites, stack, ends[depth], low, values)
        if nodes[node, HIGH] - nodes[node, LOW] > LEAF_ROWS:
            continue
        for row in range(nodes[node, LOW], nodes[node, HIGH]):
            x, y, z, least = rows[row, 0], rows[row, 1], rows[row, 2], np.inf
            for index in range(high - low):
                values[index] = own = value(sites, stack[unsigned(low + index)], x, y, z)
                least = min(least, own)
            limit = least + margins[row]
            for index in range(high - low):
                members[unsigned(used)] = stack[unsigned(low + index)]
                listed[unsigned(used)] = own = values[index]
                used += own <= limit
            if used > room:
                return starts[:0], members[:0], listed[:0]
            starts[row + 1] = used
    return starts, members[:used], listed[:used]


@routine
def _sift(
    boxes: Floats, node: int, sites: Floats, stack: Ints, low: int, high: int, values: Floats
) -> int:
    """Push those of stack[low:high] that may come within the margin. Returns where they end."""
    x, y = 0.5 * (boxes[node, 0] - boxes[node, 3]), 0.5 * (boxes[node, 1] - boxes[node, 4])
    z = 0.5 * (boxes[node, 2] - boxes[node, 5])
    half_x, half_y, half_z = boxes[node, 0] - x, boxes[node, 1] - y, boxes[node, 2] - z
    best, least = stack[low], np.inf
    for index in range(high - low):
        site = stack[unsigned(low + index)]
        values[index] = own = value(sites, site, x, y, z)
        best = site if own < least else best
        least = min(least, own)
    x, y, z = sites[best, 0], sites[best, 1], sites[best, 2]
    limit, end = least + boxes[node, MARGIN], high
    for index in range(high - low):
        stack[unsigned(end)] = site = stack[unsigned(low + index)]
        reach = abs(sites[site, 0] - x) * half_x + abs(sites[site, 1] - y) * half_y
        end += values[index] - reach - abs(sites[site, 2] - z) * half_z <= limit
    return end
