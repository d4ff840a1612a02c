"""Carries the last solve's prices over to sites that have moved, so that cooling can start late."""

import numpy as np

from otswarm.arrays import Floats
from otswarm.transport.cooling.edges import Lister, tree_serials
from otswarm.transport.cooling.stage import DEPTH, margins_for
from otswarm.transport.cooling.stiffness import Stiffness, sums_by
from otswarm.transport.kernels.blur import leads, share_out
from otswarm.transport.kernels.groups import MASS

# The prices change by many heats, and smooth errors are what sends mass across the whole target.
REDUCTION = 1e-6
# In heats: the root mean square shift of the edges past which starting afresh is quicker.
MAX_SHIFT = 1.5


def carried(
    old: Floats, goals: Floats, site_heats: Floats, sites: Floats, points: Floats
) -> tuple[Floats, Floats] | None:
    """The sites' prices that best keep the old plan, and each point's heat; or None if none do.

    `old` are the last rows (x, y, z, price), `goals` their barycentres, and the rest as for `cool`.
    """
    capacities, masses = sites[:, MASS].copy(), points[:, MASS].copy()
    serials, still = tree_serials(len(points)), np.zeros(len(sites))
    best = Lister(points, serials, np.zeros(len(points))).edges(old, old[:, 3])
    heats = site_heats[best.sites[best.starts[:-1]]]
    margins = margins_for(masses, len(sites), heats, DEPTH)
    edges = Lister(points, serials, margins).edges(old, old[:, 3])
    flows = np.empty(len(edges.sites))
    share_out(*edges, flows, heats, masses, capacities, still)
    # First keep each site's value at its own barycentre, then mend the rest by least squares.
    moves, rows = sites[:, :3] - old[:, :3], edges.rows()
    kept = np.einsum("ij,ij->i", moves, goals)
    changes = kept[edges.sites]
    changes -= np.einsum("ij,ij->i", moves.take(edges.sites, 0), points.take(rows, 0)[:, :3])
    gains = leads(edges.starts, edges.sites, changes, flows, 1 / heats, masses, still)
    stiffness = Stiffness(edges, flows, heats, masses, capacities)
    rises = stiffness.rises(sums_by(edges.sites, flows * gains, len(sites)), REDUCTION)
    shifts = leads(edges.starts, edges.sites, changes, flows, 1 / heats, masses, rises)
    # A few sites, such as those astride a gap, may move far and do no harm.
    if flows @ np.minimum(shifts**2, 25) > MAX_SHIFT**2:
        return None
    return old[:, 3] + kept + rises, heats
