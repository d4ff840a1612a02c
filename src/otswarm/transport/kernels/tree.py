"""An implicit k-d tree: node t at depth d holds rows (t * n >> d) up to ((t + 1) * n >> d)."""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import helper, kernel, routine, signed, unsigned

LEAF_SIZE = 16
# A range of more rows than this repays choosing its pivot from a sample of so many.
LONG_RANGE, SAMPLE = 200, 15
SCRAMBLE = 0x5851F42D4C957F2D


@routine
def depth_for(count: int, size: int) -> int:
    """The least depth whose nodes hold at most `size` of `count` rows."""
    depth = 0
    while size << depth < count:
        depth += 1
    return depth


@kernel
def tree_order(points: Floats, offsets: Ints) -> Ints:
    """The permutation that puts each block of (n, 3) points in tree order."""
    order, rows = np.empty(len(points), np.int64), points.copy()
    for row in range(len(points)):
        order[row] = row
    for block in range(len(offsets) - 1):
        first, last = offsets[block], offsets[block + 1]
        sort_branch(rows[first:last], order[first:last], signed(1), signed(64))
    return order


@kernel
def sort_branch(points: Floats, order: Ints, top: int, levels: int) -> None:
    """Split node `top` of the points' tree, and so many levels of it. `order` moves with the rows.

    Nodes are numbered as in a heap. Going depth first keeps the work in the cache.
    """
    count, node, depth = len(points), top, 0
    while node >> (depth + 1):
        depth += 1
    first = depth
    while True:
        index = node - (1 << depth)
        low, high = index * count >> depth, (index + 1) * count >> depth
        if high - low > 1 and depth - first < levels:
            middle = (2 * index + 1) * count >> (depth + 1)
            _select(points, order, _widest_axis(points, low, high), low, high, middle)
            node, depth = 2 * node, depth + 1
            continue
        while node & 1 and node != top:
            node, depth = node >> 1, depth - 1
        if node == top:
            return
        node += 1


@kernel
def may_coincide(points: Floats) -> bool:
    """Whether any two of (n, 3) points may be the same. Others hardly ever have the same key."""
    keys = np.empty(len(points))
    for row in range(len(points)):
        keys[row] = (
            0.0 + points[row, 0] + 0.754877666 * points[row, 1] + 0.569840291 * points[row, 2]
        )
    words, depth = keys.view(np.uint64), depth_for(2 * len(points), signed(1))
    table = np.zeros(1 << depth, np.uint32)
    for row in range(len(points)):
        slot = signed(
            (words[row] ^ words[row] >> unsigned(32)) * unsigned(SCRAMBLE) >> unsigned(64 - depth)
        )
        while table[slot]:
            if words[table[slot] - 1] == words[row]:
                return True
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = row + 1
    return False


@routine
def _widest_axis(points: Floats, low: int, high: int) -> int:
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for index in range(low, high, 1 + (high - low) // 64):
        row = unsigned(index)
        x, y, z = points[row, 0], points[row, 1], points[row, 2]
        x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
        x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
    if z1 - z0 > max(x1 - x0, y1 - y0):
        return 2
    return 1 if y1 - y0 > x1 - x0 else 0


@routine
def _select(points: Floats, order: Ints, axis: int, low: int, high: int, middle: int) -> None:
    """Quickselect. In a long range the pivot is a sample's, and just past where `middle` is."""
    while low < middle < high:
        a, c = points[(3 * low + high) // 4, axis], points[(low + 3 * high) // 4, axis]
        pivot = max(min(a, points[middle, axis]), min(max(a, points[middle, axis]), c))
        if high - low > LONG_RANGE:
            pivot = _sampled_pivot(points, axis, low, high, middle)
        border = _partition(points, order, axis, low, high, pivot)
        if border == low:
            border = _partition(points, order, axis, low, high, np.nextafter(pivot, np.inf))
            if border >= middle:
                return
        if border <= middle:
            low = border
        else:
            high = border


@routine
def _sampled_pivot(points: Floats, axis: int, low: int, high: int, middle: int) -> float:
    step = (high - low) // SAMPLE
    wanted = (middle - low) // step + (1 if 2 * middle < low + high else -1)
    wanted, pivot = min(max(wanted, 0), SAMPLE - 1), -np.inf
    for one in range(SAMPLE):
        key, rank = points[unsigned(low + one * step), axis], 0
        for other in range(SAMPLE):
            rank += points[unsigned(low + other * step), axis] < key
        pivot = max(pivot, key if rank <= wanted else -np.inf)
    return pivot


@routine
def _partition(points: Floats, order: Ints, axis: int, low: int, high: int, pivot: float) -> int:
    """Put the rows below the pivot first, with no branch to mispredict. Returns where they end."""
    border = unsigned(low)
    for index in range(low, high):
        row = unsigned(index)
        below = points[row, unsigned(axis)] < pivot
        for column in range(3):
            points[row, column], points[border, column] = (
                points[border, column],
                points[row, column],
            )
        order[row], order[border] = order[border], order[row]
        border += unsigned(below)
    return signed(border)


@helper
def coarsen(points: Floats, masses: Ints, depth: int) -> tuple[Floats, Ints]:
    """Centres (x, y, z, 0) and masses of the nodes at `depth`, or of the rows if fewer."""
    count = len(points)
    nodes = min(1 << depth, count)
    centres = np.zeros((nodes, 4))
    totals = np.empty(nodes, np.int64)
    for node in range(nodes):
        total, x, y, z = 0, 0.0, 0.0, 0.0
        low = node * count // nodes
        for row in range(low, (node + 1) * count // nodes):
            total += masses[row]
            x += masses[row] * (points[row, 0] - points[low, 0])
            y += masses[row] * (points[row, 1] - points[low, 1])
            z += masses[row] * (points[row, 2] - points[low, 2])
        centres[node, 0] = points[low, 0] + x / total
        centres[node, 1] = points[low, 1] + y / total
        centres[node, 2] = points[low, 2] + z / total
        totals[node] = total
    return centres, totals


@helper
def bounding_boxes(points: Floats) -> Floats:
    """Each node's centre and half-widths, in heap order: the root is 1, and leaves come last."""
    leaves = 1 << depth_for(len(points), LEAF_SIZE)
    boxes = np.zeros((2 * leaves, 6))
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(3):
            least, most = np.inf, -np.inf
            if node < leaves:
                least = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
                most = max(boxes[2 * node, axis + 3], boxes[2 * node + 1, axis + 3])
            else:
                leaf = node - leaves
                for row in range(leaf * len(points) // leaves, (leaf + 1) * len(points) // leaves):
                    least, most = min(least, points[row, axis]), max(most, points[row, axis])
            boxes[node, axis], boxes[node, axis + 3] = least, most
    for node in range(1, 2 * leaves):
        for axis in range(3):
            least, most = boxes[node, axis], boxes[node, axis + 3]
            boxes[node, axis], boxes[node, axis + 3] = 0.5 * (most + least), 0.5 * (most - least)
    return boxes
