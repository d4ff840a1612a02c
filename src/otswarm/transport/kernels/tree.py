"""An implicit k-d tree: node t at depth d holds rows (t * n >> d) up to ((t + 1) * n >> d)."""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import helper, kernel, routine

LEAF_SIZE = 16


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
    order = np.empty(len(points), np.int64)
    keys = np.empty(len(points))
    for row in range(len(points)):
        order[row] = row
    for block in range(len(offsets) - 1):
        first, count = offsets[block], offsets[block + 1] - offsets[block]
        depth = 0
        while 1 << depth < count:
            for node in range(1 << depth):
                low = first + (node * count >> depth)
                high = first + ((node + 1) * count >> depth)
                middle = first + ((2 * node + 1) * count >> (depth + 1))
                axis = _widest_axis(points, order, low, high)
                for row in range(low, high):
                    keys[row] = points[order[row], axis]
                _select(keys, order, low, high, middle)
            depth += 1
    return order


@routine
def _widest_axis(points: Floats, order: Ints, low: int, high: int) -> int:
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for row in range(low, high, 1 + (high - low) // 64):
        x, y, z = points[order[row], 0], points[order[row], 1], points[order[row], 2]
        x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
        x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
    if z1 - z0 > max(x1 - x0, y1 - y0):
        return 2
    return 1 if y1 - y0 > x1 - x0 else 0


@routine
def _select(keys: Floats, order: Ints, low: int, high: int, middle: int) -> None:
    """Quickselect, with a partition that has no branch to mispredict."""
    while low < middle < high:
        a, b, c = keys[(3 * low + high) // 4], keys[middle], keys[(low + 3 * high) // 4]
        pivot = max(min(a, b), min(max(a, b), c))
        border = low
        for row in range(low, high):
            key, index = keys[row], order[row]
            keys[row], order[row] = keys[border], order[border]
            keys[border], order[border] = key, index
            border += key < pivot
        if border == low:
            for row in range(low, high):
                key, index = keys[row], order[row]
                keys[row], order[row] = keys[border], order[border]
                keys[border], order[border] = key, index
                border += key <= pivot
            if border >= middle:
                return
        if border <= middle:
            low = border
        else:
            high = border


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
