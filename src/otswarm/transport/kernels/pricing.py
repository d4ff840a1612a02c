"""Finds every point's best site exactly, and its near rivals, without an M x N scan.

Values are linear in the point, so one test shows that a site loses to another all over a box.
The list of sites shrinks on the way down the points' tree, to a handful at each leaf.
"""

from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import helper, routine, unsigned
from otswarm.transport.kernels.tree import LEAF_SIZE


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
    members = np.empty(64 * leaves + len(sites), np.uint32)
    margins = np.zeros(leaves)
    # The lists of the nodes on the path from the root. ends[d + 1] ends what depth d is given.
    stack = np.empty(len(sites) * 24, np.uint32)
    ends = np.zeros(26, np.int64)
    values, least = np.empty(len(sites)), np.empty(len(sites))
    for site in range(len(sites)):
        stack[site] = site
    ends[1] = len(sites)
    node, depth = np.int64(1), 0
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
def choose(points: Floats, sites: Floats, lists: Lists, best: Ints, leads: Floats) -> None:
    """Write each point's best site, and its lead over the next, where its leaf has a list."""
    leaves = len(lists.starts) - 1
    # One lane for each point of a leaf, so that the inner loop is vector code.
    x, y, z = np.zeros(LEAF_SIZE), np.zeros(LEAF_SIZE), np.zeros(LEAF_SIZE)
    first, second = np.empty(LEAF_SIZE), np.empty(LEAF_SIZE)
    winner = np.empty(LEAF_SIZE, np.int64)
    for leaf in range(leaves):
        if lists.starts[leaf] == lists.starts[leaf + 1]:
            continue
        low = leaf * len(points) // leaves
        count = (leaf + 1) * len(points) // leaves - low
        for lane in range(count):
            point = unsigned(low + lane)
            x[lane], y[lane], z[lane] = points[point, 0], points[point, 1], points[point, 2]
        for lane in range(LEAF_SIZE):
            first[lane] = second[lane] = np.inf
        for index in range(lists.starts[leaf], lists.starts[leaf + 1]):
            site = lists.members[unsigned(index)]
            a, b, c, price = sites[site, 0], sites[site, 1], sites[site, 2], sites[site, 3]
            for lane in range(LEAF_SIZE):
                own = price - (a * x[lane] + b * y[lane] + c * z[lane])
                winner[lane] = np.int64(site) if own < first[lane] else winner[lane]
                second[lane] = min(second[lane], max(first[lane], own))
                first[lane] = min(first[lane], own)
        for lane in range(count):
            best[unsigned(low + lane)] = winner[lane]
            leads[unsigned(low + lane)] = second[lane] - first[lane]


@helper
def candidates(
    points: Floats,
    sites: Floats,
    lists: Lists,
    best: Ints,
    leads: Floats,
    margins: Floats,
    ranks: Ints,
) -> Lists:
    """For each point, its best site, then the next best and any other within its leaf's margin."""
    leaves = len(margins)
    starts = np.zeros(len(points) + 1, np.int64)
    members = np.empty(8 * len(points) + len(sites), np.uint32)
    used = np.int64(0)
    for leaf in range(leaves):
        low, high = lists.starts[leaf], lists.starts[leaf + 1]
        longest = 4 * ranks[leaves + leaf]
        if used + LEAF_SIZE * (high - low + 1) > len(members):
            members = grown(members, used, LEAF_SIZE * (high - low + 1))
        for point in range(leaf * len(points) // leaves, (leaf + 1) * len(points) // leaves):
            x, y, z = points[point, 0], points[point, 1], points[point, 2]
            own = best[point]
            members[used] = own
            floor = value(sites, own, x, y, z)
            margin = margins[leaf]
            for _ in range(8):
                limit = floor + max(margin, leads[point]) + 1e-14
                end = used + 1
                for index in range(low, high):
                    site = lists.members[unsigned(index)]
                    members[unsigned(end)] = site
                    end += (value(sites, site, x, y, z) <= limit) & (site != own)
                if end - used <= longest:
                    break
                margin *= 0.4
            starts[point + 1] = used = min(end, used + longest)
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
