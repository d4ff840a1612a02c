"""Finds the edges that cross a gap, which no margin would list, for mass that is shut in."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.cooling.sheaf import Sheaf, priced
from otswarm.transport.kernels.contest import Contest, with_edges
from otswarm.transport.kernels.pricing import BARRED


def parts_of(contest: Contest, count: int) -> Ints:
    """Each site's part, within which mass can go anywhere. Neighbouring parts get near numbers."""
    starts, sites, _, flows = contest
    points = count + np.arange(len(starts) - 1).repeat(np.diff(starts))
    held, nodes = flows > 0, count + len(starts) - 1
    ends = np.concatenate([sites[held], points]), np.concatenate([points[held], sites])
    arcs = csr_array((np.ones(len(ends[0]), np.int8), ends), (nodes, nodes))
    labels = connected_components(arcs, connection="strong")[1][:count]
    _, firsts, parts = np.unique(labels, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[parts]


def alternations(parts: Ints) -> list[Bools]:
    """Sets of sites, such that nearly any two neighbouring parts are parted both ways round."""
    return [parts >> bit & 1 == side for bit in (0, 1) if parts.max() >> bit for side in (0, 1)]


def bridged(
    contest: Contest, sites: Floats, prices: Floats, sheaf: Sheaf, parts: Ints, sets: list[Bools]
) -> Contest:
    """`contest` with the cheapest ways out of each set of sites, from each part to each site."""
    rows = priced(sites, prices)
    holders, points = sheaf.best_sites(rows), sheaf.points[:, :3]
    most = 2 * len(points) // len(sites) + 2
    for inside in sets:
        chosen = np.flatnonzero(inside[holders])
        own = holders[chosen]
        others = sheaf.best_sites(priced(sites, np.where(inside, BARRED, prices)))[chosen]
        costs = -np.einsum("ij,ij->i", rows[others, :3], points[chosen])
        slacks = (
            costs
            + prices[others]
            - prices[own]
            + np.einsum("ij,ij->i", rows[own, :3], points[chosen])
        )
        keys = parts[own] * len(sites) + others
        order = slacks.argsort()
        order = order[keys[order].argsort(kind="stable")]
        kept = np.sort(order[np.arange(len(order)) - keys[order].searchsorted(keys[order]) < most])
        contest = Contest(*with_edges(contest, chosen[kept], others[kept], costs[kept]))
    return contest
