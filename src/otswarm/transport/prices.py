"""Turns the kernels' prices into the robots' own, which anyone can check a coupling against."""

import numpy as np

from otswarm.arrays import Floats
from otswarm.transport.plan import Cloud, Plan


def robot_prices(
    robots: Cloud, samples: Cloud, plan: Plan, prices: Floats, swapped: bool
) -> Floats:
    """(M,) such that each sample of an optimal plan is at robots of least |x - y|² + price.

    `prices` are the kernels', for the robots or, if `swapped`, for the samples.
    """
    (positions, _), (targets, centre) = _centred(robots), _centred(samples)
    scale = 1.0
    for rows, cloud in ((positions, robots), (targets, samples)):
        scale *= np.sqrt(np.average(np.square(rows).sum(axis=1), weights=cloud.masses))
    prices = scale * prices
    if swapped:
        products = np.einsum("ij,ij->i", positions[plan.rows], targets[plan.columns])
        gains, prices = products - prices[plan.columns], np.empty(len(positions))
        prices[plan.rows] = gains
    return 2 * prices - np.square(robots.points - samples.points[0] - centre).sum(axis=1)


def _centred(cloud: Cloud) -> tuple[Floats, Floats]:
    """The rows less their mean, and that mean less the first row."""
    rows = cloud.points - cloud.points[0]
    centre = np.average(rows, axis=0, weights=cloud.masses)
    return rows - centre, centre
