"""Decides where a balanced plan is to cool further, and what that will do to its prices."""

import math

import numpy as np

from otswarm.arrays import Bools, Floats
from otswarm.transport.cooling.stage import Stage
from otswarm.transport.kernels.blur import crowding, hot_points, sharpening

# The share of the sites that may be left more crowded than the aim, and the most for any one.
CROWDED_SHARE, MAX_CROWD = 0.05, 200.0
# The aim may be loosened by this factor at a time, and by this in all.
LOOSER, LOOSEST = 2.0, 4.0
# A stage that leaves more than this share of the mean crowd has not thinned it.
THINNED = 0.93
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


class Thermostat:
    """Says which points are to cool, until sites compete for about `aim` of them each.

    Attributes:
        stalled: Whether the last stage left the crowds as they were.
    """

    def __init__(self, aim: float) -> None:
        self.aim, self._loosest, self._last = aim, aim * LOOSEST, math.inf
        self.stalled = False

    def loosen(self) -> None:
        """Settle for larger crowds, up to a limit."""
        self.aim = min(self.aim * LOOSER, self._loosest)

    def still_hot(self, stage: Stage, crowds: Floats, site_sizes: Floats) -> list[Bools] | None:
        """Each sheet's points that are to cool further; or None, if that would gain little."""
        sizes, weights = crowds[:, 0], site_sizes / site_sizes.sum()
        mean = float(weights @ sizes)
        self.stalled, self._last = mean > THINNED * self._last, mean
        # Crowds that cooling no longer thins belong to the optimum itself, as between lattices.
        aim = self._loosest if self.stalled else self.aim
        done = sizes.max() <= MAX_CROWD and weights @ (sizes > 1.5 * aim) <= CROWDED_SHARE
        if done or min(sheet.heats.min() for sheet in stage.sheaf.sheets) <= COLDEST:
            return None
        # A site that holds up the end must not be outvoted by its neighbours.
        votes = np.where(crowds > (MAX_CROWD, np.inf), 1e9, crowds)
        hot = stage.sheaf.each(lambda s: hot_points(*s.plan, stage.capacities, votes, self.aim))
        return hot if any(own.any() for own in hot) else None


def sharpened_prices(stage: Stage, hot: list[Bools], cooling: float) -> Floats:
    """The prices that would keep the loads as they are once these points cool, to first order."""
    rises = stage.rises()
    gains = stage.sheaf.numbered(
        lambda k, sheet: sharpening(*sheet.plan, rises, hot[k] * (1 - 1 / cooling))
    )
    stiffness, excess = stage.stiffness_now(), sum(gains[1:], gains[0])
    return stage.prices + stiffness.tamed(stiffness.full_step(excess), excess).rises
