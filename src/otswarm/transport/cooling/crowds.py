"""Decides where a balanced plan is to cool further, and what that will do to its prices."""

import numpy as np

from otswarm.arrays import Bools, Floats
from otswarm.transport.cooling.stage import Stage
from otswarm.transport.kernels.blur import crowding, hot_points, sharpening

# The share of the sites that may be left more crowded than the aim, and the most for any one.
CROWDED_SHARE, MAX_CROWD = 0.05, 200.0
# Differences of cost below this are rounding error.
COLDEST = 1e-14


def crowds_of(stage: Stage, point_sizes: list[Floats], site_sizes: Floats) -> Floats:
    """As `blur.crowding`, given how many rows each sheet's points stand for, and each site."""
    first, *rest = stage.sheaf.numbered(
        lambda k, sheet: crowding(*sheet.plan, stage.capacities, point_sizes[k], site_sizes)
    )
    for other in rest:
        first[:, 0] += other[:, 0]
        np.maximum(first[:, 1], other[:, 1], out=first[:, 1])
    return first


def still_hot(stage: Stage, crowds: Floats, site_sizes: Floats, aim: float) -> list[Bools] | None:
    """Each sheet's points that are to cool further; or None, if sites compete for about `aim`."""
    crowded = site_sizes @ (crowds[:, 0] > 1.5 * aim) / site_sizes.sum()
    unfinished = crowds[:, 0].max() > MAX_CROWD or crowded > CROWDED_SHARE
    if not unfinished or min(sheet.heats.min() for sheet in stage.sheaf.sheets) <= COLDEST:
        return None
    hot = stage.sheaf.each(lambda sheet: hot_points(*sheet.plan, stage.capacities, crowds, aim))
    return hot if any(own.any() for own in hot) else None


def sharpened_prices(stage: Stage, hot: list[Bools], cooling: float) -> Floats:
    """The prices that would keep the loads as they are once these points cool, to first order."""
    rises = stage.rises()
    gains = stage.sheaf.numbered(
        lambda k, sheet: sharpening(*sheet.plan, rises, hot[k] * (1 - 1 / cooling))
    )
    return stage.prices + stage.stiffness_now().step(sum(gains[1:], gains[0])).rises
