"""Finds every point's best site exactly, and its near rivals, without an M x N scan.

Values are linear in the point, so one test shows that a site loses to another all over a box.
The list of sites shrinks on the way down the points' tree, to a handful at each leaf.
"""

from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import helper, routine, signed, unsigned
from otswarm.transport.kernels.tree import LEAF_SIZE

# A piece is optimal if its site trails the best by no more than this share of the terms compared.
TOLERANCE = 2e-14
# The price of a site that is out of the running.
BARRED = 1e200


class Lists(NamedTuple):
    """List k is the sites members[starts[k]] up to members[starts[k + 1]]."""

    starts: Ints
    members: Ints


@routine
def value(sites: Floats, site: int, x: float, y: float, z: float) -> float:
    """The value of a site to the point (x, y, z). Less is better."""
    return sites[site, 3] - (sites[site, 0] * x + sites[site, 1] * y + sites[site, 2] * z)


@helper
def grown(members: Ints, used: int, needed: int) -> Ints:
    """The first `used` members, in an array with room for `needed` more."""
    larger = np.empty(2 * (used + needed), np.uint32)
    for index in range(used):
        larger[index] = members[index]
    return larger


@helper
def shortlists(boxes: Floats, sites: Floats, ranks: Ints) -> tuple[Lists, Floats]:
    """For each leaf, the sites that come within a margin of the best somewhere in its box.

    A node's margin is how far the site of its rank trails the best, at its centre. Nodes of rank
    zero are skipped. Returns the lists and the margins.
    """
    leaves = len(boxes) // 2
    starts = np.zeros(leaves + 1, np.int64)
    members: Ints = np.empty(64 * leaves + len(sites), np.uint32)
    margins = np.zeros(leaves)
    # The lists of the nodes on the path from the root. ends[d + 1] ends what depth d is given.
    stack = np.empty(len(sites) * 24, np.uint32)
    ends = np.zeros(26, np.int64)
    values, least = np.empty(len(sites)), np.empty(len(sites))
    for site in range(len(sites)):
        stack[site] = site
    ends[1] = len(sites)
    node, depth = signed(1), 0
    while node > 0:
        if ranks[node] > 0:
            low, high = ends[depth], ends[depth + 1]
            end, margin = _sift(boxes, node, sites, ranks[node], stack, low, high, values, least)
            ends[depth + 2] = end
            if node < leaves:
                node, depth = 2 * node, depth + 1
                continue
            margins[node - leaves] = margin
            used = starts[node - leaves]
            if used + end - high > len(members):
                members = grown(members, used, end - high)
            for index in range(end - high):
                members[unsigned(used + index)] = stack[unsigned(high + index)]
            starts[node - leaves + 1] = used + end - high
        else:
            first, last = node, node
            while first < leaves:
                first, last = 2 * first, 2 * last + 1
            for leaf in range(first - leaves, last - leaves + 1):
                starts[leaf + 1] = starts[leaf]
        while node & 1:
            node, depth = node >> 1, depth - 1
        node += node > 0
    return Lists(starts, members), margins


@routine
def _sift(
    boxes: Floats,
    node: int,
    sites: Floats,
    rank: int,
    stack: Ints,
    low: int,
    high: int,
    values: Floats,
    least: Floats,
) -> tuple[int, float]:
    """Push the survivors of stack[low:high]. Returns where they end, and the margin."""
    count = high - low
    rank = min(rank, count)
    x, y, z = boxes[node, 0], boxes[node, 1], boxes[node, 2]
    half_x, half_y, half_z = boxes[node, 3], boxes[node, 4], boxes[node, 5]
    best = stack[low]
    first = second = third = fourth = np.inf
    for index in range(count):
        site = stack[unsigned(low + index)]
        values[index] = own = value(sites, site, x, y, z)
        best = site if own < first else best
        fourth = min(fourth, max(third, own))
        third = min(third, max(second, own))
        second = min(second, max(first, own))
        first = min(first, own)
    limit = first if rank == 1 else second if rank == 2 else third if rank == 3 else fourth
    if rank > 4:
        limit = _ranked(values, count, rank, least)
    best_x, best_y, best_z = sites[best, 0], sites[best, 1], sites[best, 2]
    end = high
    for index in range(count):
        site = stack[unsigned(low + index)]
        reach = abs(sites[site, 0] - best_x) * half_x + abs(sites[site, 1] - best_y) * half_y
        reach += abs(sites[site, 2] - best_z) * half_z
        stack[unsigned(end)] = site
        end += values[index] - reach <= limit
    return end, limit - first


@routine
def _ranked(values: Floats, count: int, rank: int, least: Floats) -> float:
    """The `rank`-th least of the first `count` values."""
    for slot in range(rank):
        least[slot] = np.inf
    for index in range(count):
        own = values[index]
        if own < least[rank - 1]:
            for slot in range(rank):
                least[slot], own = min(least[slot], own), max(least[slot], own)
    return least[rank - 1]


@helper
def choose(
    points: Floats, sites: Floats, lists: Lists, margins: Floats, ranks: Ints, best: Ints
) -> Lists:
    """Write each point's best site to `best`, wherever its leaf has a list.

    Returns each point's edges: its best site, the next best, and others within the leaf's margin.
    Leaves of rank one get no edges.
    """
    leaves, listed = len(margins), lists.members
    starts = np.zeros(len(points) + 1, np.int64)
    members: Ints = np.empty(8 * len(points) + len(sites), np.uint32)
    # One lane for each point of a leaf. LLVM makes vector code only if it does not know how many.
    lanes = min(LEAF_SIZE, 8 * len(points))
    x, y, z = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    first, second, winner = np.empty(lanes), np.empty(lanes), np.empty(lanes, np.int64)
    table = np.empty((len(sites), lanes))
    used = signed(0)
    for leaf in range(leaves):
        start, length = lists.starts[leaf], lists.starts[leaf + 1] - lists.starts[leaf]
        if length == 0:
            continue
        low = leaf * len(points) // leaves
        count = (leaf + 1) * len(points) // leaves - low
        for lane in range(count):
            point = unsigned(low + lane)
            x[lane], y[lane], z[lane] = points[point, 0], points[point, 1], points[point, 2]
            first[lane] = second[lane] = np.inf
        for index in range(length):
            site = listed[unsigned(start + index)]
            a, b, c, price = sites[site, 0], sites[site, 1], sites[site, 2], sites[site, 3]
            for lane in range(lanes):
                own, least, held = (
                    price - (a * x[lane] + b * y[lane] + c * z[lane]),
                    first[lane],
                    winner[lane],
                )
                table[index, lane] = own
                winner[lane] = index if own < least else held
                second[lane] = min(second[lane], max(least, own))
                first[lane] = min(least, own)
        for lane in range(count):
            best[unsigned(low + lane)] = listed[unsigned(start + winner[lane])]
        if ranks[leaves + leaf] == 1:
            continue
        if used + count * (length + 1) > len(members):
            members = grown(members, used, count * (length + 1))
        longest = 4 * ranks[leaves + leaf]
        for lane in range(count):
            members[unsigned(used)] = best[unsigned(low + lane)]
            table[unsigned(winner[lane]), lane] = np.inf
            margin = margins[leaf]
            # A leaf astride a gap has a wide margin, which would list far too many sites.
            for _ in range(8):
                limit, end = min(max(first[lane] + margin, second[lane]), 1e300), used + 1
                for index in range(length):
                    members[unsigned(end)] = listed[unsigned(start + index)]
                    end += table[index, lane] <= limit
                if end - used <= longest:
                    break
                margin *= 0.4
            starts[unsigned(low + lane + 1)] = used = min(end, used + longest)
    return Lists(starts, members)


@helper
def merged(lists: Lists, others: Lists, sites: int) -> Lists:
    """The union of two lists for each point."""
    starts = np.zeros(len(lists.starts), np.int64)
    members = np.empty(lists.starts[-1] + others.starts[-1] + 1, np.uint32)
    seen = np.zeros(sites, np.int64)
    used = 0
    for point in range(len(starts) - 1):
        for index in range(lists.starts[point], lists.starts[point + 1]):
            members[unsigned(used)] = site = lists.members[unsigned(index)]
            seen[site] = point + 1
            used += 1
        for index in range(others.starts[point], others.starts[point + 1]):
            members[unsigned(used)] = site = others.members[unsigned(index)]
            used += seen[site] <= point
        starts[point + 1] = used
    return Lists(starts, members)
