"""The network simplex method, for a contest in which most sites must split a point.

The optimum is then one long tree of split points, along which shortest paths would crawl. Here the
tree is cut out of a blurred plan, and mended by pivots. Its nodes are the sites, then the points
that have several edges. Prices are worked out only between sweeps, and each pivot checks its own
cycle. A tree's edge may carry less than nothing, at a penalty, so the plan need not start balanced.
"""

from typing import NamedTuple

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.kernels.contest import Contest
from otswarm.transport.kernels.jit import helper, kernel, routine, signed, unsigned
from otswarm.transport.kernels.newton import root_of

# A cycle that gains less than this is rounding error.
NO_GAIN = 2e-15
# Edges join the first tree in turns, by the least share of their point or site that they carry.
TURNS = (0.4, 0.15, 0.04, 1e-300, 0.0)
# Penalties that do not suffice grow by this factor, up to the highest.
HARSHER, HARSHEST = 4.0, 4.0
# Without so many of its last bits, a double is its exponent and two bits more.
ROUGHLY = 50
UNBOUNDED = 1 << 62
# The columns of `links`.
PARENT, MARK = 0, 1


class Forest(NamedTuple):
    """Each node's link to its parent: its edge, its flow, and its slack at the last sweep's prices.

    A root's parent is -1. `paths` is scratch, and `counters` holds the pivots tried and the effort.
    """

    links: Ints
    edges: Ints
    flows: Ints
    slacks: Floats
    paths: Ints
    counters: Ints


@kernel
def pivot_flows(
    contest: Contest,
    prices: Floats,
    capacities: Ints,
    masses: Ints,
    penalties: Floats,
    overdraft: int,
    effort: Floats,
    stop: Bools,
) -> None:
    """Make the flows and prices optimal on these edges, as far as `effort` goes.

    `penalties` has one for each point. Unless `overdraft` is negative, the loads are first evened
    along the tree, as far as they can be with no edge lower than that below nothing.
    """
    starts, sites, costs, flows = contest
    count, surplus = len(prices), np.zeros(len(prices), np.int64)
    # The contested points' edges, as (site, node), with their slacks at the first prices.
    ends, slacks = np.empty((starts[-1], 2), np.uint32), np.empty(starts[-1])
    origins, points = np.empty(starts[-1], np.uint32), np.empty(len(masses), np.uint32)
    nodes, used = count, 0
    for point in range(len(masses)):
        low, high, least = starts[point], starts[point + 1], np.inf
        for edge in range(low, high):
            surplus[sites[edge]] += flows[edge]
            least = min(least, costs[edge] + prices[sites[edge]])
        if high - low > 1:
            for edge in range(low, high):
                ends[used, 0], ends[used, 1], origins[used] = sites[edge], nodes, edge
                slacks[used] = costs[edge] + prices[sites[edge]] - least
                used += 1
            points[nodes - count] = point
            nodes += 1
    forest, groups = _bare_forest(nodes), np.empty(nodes, np.int64)
    for node in range(nodes):
        groups[node] = node
    for turn in TURNS:
        for edge in range(used):
            site, node, flow = signed(ends[edge, 0]), signed(ends[edge, 1]), flows[origins[edge]]
            if flow < turn * min(capacities[site], masses[points[node - count]]):
                continue
            flows[origins[edge]] = -1
            one, other = root_of(groups, site), root_of(groups, node)
            if one != other:
                groups[max(one, other)] = min(one, other)
                _hang(forest, node, site, signed(-1), edge, flow, slacks[edge])
            elif flow > 0:
                _pivot(forest, node, site, edge, flow, slacks[edge])
    for site in range(count):
        surplus[site] -= capacities[site]
        parent = signed(forest.links[site, PARENT])
        if parent >= 0 and forest.links[parent, PARENT] < 0:
            _hang(forest, site, signed(-1), signed(-1), signed(0), signed(0), 0.0)
    order, rises = np.empty(nodes, np.uint32), np.zeros(nodes)
    for index in range(_parents_first(forest, order) - 1, -1, -1):
        site = signed(order[index])
        if site < count and overdraft >= 0:
            node = signed(forest.links[site, PARENT])
            passed = min(surplus[site], forest.flows[site] + overdraft)
            passed = max(passed, -forest.flows[node] - overdraft)
            forest.flows[site] -= passed
            forest.flows[node] += passed
            surplus[forest.links[node, PARENT]] += passed
    entering, gains = np.empty(used + 1, np.uint32), np.empty(used + 1)
    tried, boost = -1, 1.0
    while True:
        short = False
        for index in range(_parents_first(forest, order)):
            node = order[index]
            rises[node] = -slacks[forest.edges[node]] - rises[unsigned(forest.links[node, PARENT])]
            forest.slacks[node] = 0.0
            if forest.flows[node] < 0:
                rises[node] += boost * penalties[points[ends[forest.edges[node], 1] - count]]
                short = True
        if forest.counters[1] > effort[0] or stop[0]:
            break
        if tried == forest.counters[0]:
            if not short or boost >= HARSHEST:
                break
            tried, boost = -1, boost * HARSHER
            continue
        tried = forest.counters[0]
        forest.counters[1] += 4 * nodes + used
        gaining = unsigned(0)
        for edge in range(used):
            gain = -(slacks[edge] + rises[ends[edge, 0]] + rises[ends[edge, 1]])
            entering[gaining], gains[gaining] = edge, gain
            gaining += unsigned(gain > NO_GAIN)
        for index in _largest_first(gains[:gaining]):
            edge = signed(entering[index])
            _pivot(
                forest, signed(ends[edge, 1]), signed(ends[edge, 0]), edge, signed(0), -gains[index]
            )
    effort[0] -= forest.counters[1]
    for site in range(count):
        prices[site] += rises[site]
    for edge in range(used):
        flows[origins[edge]] = 0
    for node in range(nodes):
        if forest.links[node, PARENT] >= 0:
            flows[origins[forest.edges[node]]] = forest.flows[node]
    for index in range(nodes - count):
        point = points[index]
        loose = masses[point]
        for edge in range(starts[point], starts[point + 1]):
            flows[edge] = min(max(flows[edge], 0), loose)
            loose -= flows[edge]


@helper
def _bare_forest(nodes: int) -> Forest:
    links = np.zeros((nodes, 2), np.int32)
    for node in range(nodes):
        links[node, PARENT] = -1
    paths, counters = np.empty((2, nodes + 1), np.uint32), np.zeros(3, np.int64)
    edges, flows = np.zeros(nodes, np.uint32), np.zeros(nodes, np.int64)
    return Forest(links, edges, flows, np.zeros(nodes), paths, counters)


@helper
def _largest_first(gains: Floats) -> Ints:
    """The order of positive numbers, to within a fifth of each."""
    words, least, most = gains.view(np.int64), UNBOUNDED, 0
    for word in words:
        least, most = min(least, word >> ROUGHLY), max(most, word >> ROUGHLY)
    firsts, order = np.zeros(max(most - least, 0) + 2, np.int64), np.empty(len(gains), np.uint32)
    for word in words:
        firsts[most - (word >> ROUGHLY) + 1] += 1
    for rank in range(1, len(firsts)):
        firsts[rank] += firsts[rank - 1]
    for index in range(len(gains)):
        rank = most - (words[index] >> ROUGHLY)
        order[firsts[rank]] = index
        firsts[rank] += 1
    return order


@routine
def _parents_first(forest: Forest, order: Ints) -> int:
    """List the nodes that have a parent, each after it. Returns how many there are."""
    links, used = forest.links, 0
    forest.counters[2] += 1
    mark = forest.counters[2]
    for first in range(len(links)):
        node, size = unsigned(first), 0
        while links[node, MARK] != mark and links[node, PARENT] >= 0:
            links[node, MARK], forest.paths[0, unsigned(size)] = mark, node
            node, size = unsigned(links[node, PARENT]), size + 1
        for index in range(size):
            order[unsigned(used + index)] = forest.paths[0, unsigned(size - 1 - index)]
        used += size
    return used


@routine
def _pivot(forest: Forest, node: int, site: int, edge: int, flow: int, slack: float) -> None:
    """Send mass round the cycle that an edge closes, whichever way is cheaper, until one empties.

    The edge is outside the tree, carries `flow`, and joins a point's node to a site.
    """
    links, _, flows, slacks, paths, counters = forest
    counters[2] += 1
    mark, one, other, steps, top = counters[2], unsigned(node), unsigned(site), 0, -1
    links[one, MARK] = links[other, MARK] = mark
    # Both ends climb at once, until one crosses the other's trail. A root stays where it is.
    while top < 0:
        paths[0, unsigned(steps)], paths[1, unsigned(steps)] = one, other
        steps += 1
        if links[one, PARENT] >= 0:
            one = unsigned(links[one, PARENT])
            top = signed(one) if links[one, MARK] == mark else top
            links[one, MARK] = mark
        if links[other, PARENT] >= 0 and top < 0:
            other = unsigned(links[other, PARENT])
            top = signed(other) if links[other, MARK] == mark else top
            links[other, MARK] = mark
    counters[1] += 6 * steps + 20
    # Going forward, the first link from each end gives up mass, the next gains it, and so on.
    gain = slack
    for side in range(2):
        sign = -1.0
        for index in range(steps):
            if paths[side, index] == top:
                break
            gain, sign = gain + sign * slacks[paths[side, index]], -sign
    way = 1 if gain < -NO_GAIN else -1
    if way < 0 and flow == 0:
        return
    amount, leaving, leaving_side = UNBOUNDED if way > 0 else flow, -1, 0
    for side in range(2):
        change = -way
        for index in range(steps):
            link = paths[side, index]
            if link == top:
                break
            own = flows[link]
            # What is below nothing may come back up to it, but go no lower.
            room = max(own, 0) if change < 0 else -own if own < 0 else UNBOUNDED
            if room < amount:
                amount, leaving, leaving_side = room, signed(link), side
            change = -change
    counters[0] += 1
    for side in range(2):
        change = -way * amount
        for index in range(steps):
            if paths[side, index] == top:
                break
            flows[paths[side, index]] += change
            change = -change
    if leaving >= 0:
        child, parent = (site, node) if leaving_side else (node, site)
        _hang(forest, child, parent, leaving, edge, flow + way * amount, slack)


@routine
def _hang(
    forest: Forest, node: int, parent: int, last: int, edge: int, flow: int, slack: float
) -> None:
    """Give a node a new link, turning round its old ones up to that of `last`, which is dropped."""
    while node >= 0:
        at, following = unsigned(node), signed(forest.links[unsigned(node), PARENT])
        forest.links[at, PARENT] = parent
        forest.edges[at], edge = edge, signed(forest.edges[at])
        forest.flows[at], flow = flow, forest.flows[at]
        forest.slacks[at], slack = slack, forest.slacks[at]
        parent, node = node, -1 if node == last else following
