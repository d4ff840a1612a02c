"""Solves by sorting, where the cost depends on one direction alone.

That is so when either side lies on a line, and also when they lie in planes that are square to
each other, as do drones on the ground and the upright picture that they are to fly.
"""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.plan import Plan, overlay

# A share of the cost this small is rounding error.
NEGLIGIBLE = 1e-13


def sorted_solution(
    sites: Floats, capacities: Ints, points: Floats, masses: Ints
) -> tuple[Plan, Floats] | None:
    """The optimal plan and prices, or None if more than one direction matters.

    Both sides are rows (x, y, z, mass) with mean zero, mean square one and mass one in all.
    """
    weighted = [side[:, :3] * np.sqrt(side[:, 3:]) for side in (sites, points)]
    # Moments are quick, but hold only half the digits.
    product = (weighted[0].T @ weighted[0]) @ (weighted[1].T @ weighted[1])
    if np.trace(product) ** 2 - np.trace(product @ product) > 1e-12:
        return None
    first, second = (np.asarray(np.linalg.qr(side, "r")) for side in weighted)
    left, strengths, right = np.linalg.svd(first @ second.T)
    if strengths[1:].sum() > NEGLIGIBLE:
        return None
    # <site, point> is then the product of these two keys.
    scale = strengths[0] ** -0.5 if strengths[0] > NEGLIGIBLE else 0.0
    site_keys = sites[:, :3] @ (scale * right[0] @ second)
    point_keys = points[:, :3] @ (scale * left[:, 0] @ first)
    ties, across = np.rint(site_keys / NEGLIGIBLE), _across(sites, site_keys)
    site_order, heights = np.lexsort((across, ties)), _across(points, point_keys)
    point_order = np.lexsort((heights, point_keys))
    rows, columns, amounts = overlay(capacities[site_order], masses[point_order])
    rows, columns = site_order[rows], point_order[columns]
    prices = np.zeros(len(sites))
    prices[rows[1:]] = np.cumsum(np.diff(site_keys[rows]) * point_keys[columns[1:]])
    prices[rows[0]] = 0.0
    # Sites that tie divide their points crosswise, so that each gets a patch and not a sliver.
    order = np.lexsort((heights[columns], ties[rows]))
    rows, entries, amounts = overlay(capacities[site_order], amounts[order])
    return Plan(site_order[rows], columns[order[entries]], amounts), prices


def _across(rows: Floats, keys: Floats) -> Floats:
    """Each row's place along the widest direction that `keys` leave."""
    rest = rows[:, :3] - np.outer(keys, keys @ rows[:, :3] / (keys @ keys or 1.0))
    return rest @ np.linalg.eigh(rest.T @ rest)[1][:, -1]
