"""Cools a blurred plan from one in which everybody shares alike, to one that is nearly sharp.

From one heat to the next the prices move by a few heats, whatever the shapes, so a Newton step or
two keeps up with them. Groups are split only as the plan comes to tell their rows apart, and along
the direction in which it does. Each region stops cooling once few of its points are contested.
"""

from typing import NamedTuple

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.cooling.crowds import (
    COLDEST,
    Thermostat,
    crowds_of,
    sharpened_prices,
)
from otswarm.transport.cooling.sheaf import Sheaf
from otswarm.transport.cooling.sheets import Sheet
from otswarm.transport.cooling.sides import Side
from otswarm.transport.cooling.stage import Care, Stage
from otswarm.transport.cooling.ties import tied_sites, worth_merging
from otswarm.transport.kernels import survey
from otswarm.transport.kernels.groups import variances

# The heat falls by this factor at each stage; or gently, for so many stages after one that needed
# a second step. Across gaps, the larger fall costs several times what it saves.
COOLING, GENTLE_COOLING, ROUGH_STAGES = 3.0, 2.3, 2
# How many falls below the hottest each try starts. Which of them go astray is largely luck.
PHASES = (1.0, 0.5, 0.75, 0.25)
# A group is split when the cost varies over it by this many heats.
COARSENESS = 1.2
# How many heats behind its best a point lists sites: at first, and once a stage has had trouble.
DEPTH, TROUBLED_DEPTH = 6.0, 12.0
CARE = Care(steps=3, rescues=4)
# A stage of so few groups for each site is cheap, and settles which links carry mass across gaps.
# A link that is lost is dear to find again, so it lists further and goes on until they are still.
SMALL, SMALL_DEPTH, SMALL_CARE = 0.4, 16.0, Care(steps=12, swing=0.3, joinings=36)
# Ties are looked for once the sites' groups grow in number by less than this factor.
SETTLED = 1.02


class Cooled(NamedTuple):
    """Each site's price and heat, each point's heat, and whether the shapes gave any trouble.

    With `ties`, which are as in `ties.tied_sites`, the sites are to be merged and solved again.
    """

    prices: Floats
    site_heats: Floats
    heats: Floats
    troubled: bool = False
    ties: Ints | None = None


def cool(sites: Floats, sheaf: Sheaf, crowd: float, tries: int = 0) -> Cooled | None:
    """Prices at which each site competes for about `crowd` points; or None, if time ran out.

    Sites and points are rows (x, y, z, mass), with mean zero and mass one in all. After any
    earlier `tries` it takes other heats and deeper lists, and cools through ties.
    """
    cooling = _Cooling(sites, sheaf, crowd, tries)
    while not sheaf.stop[0]:
        if (cooled := cooling.advance()) is not None:
            return cooled
    return None


class _Cooling:
    def __init__(self, sites: Floats, sheaf: Sheaf, crowd: float, tries: int) -> None:
        warily = tries > 0
        self._sheaf, self._thermostat, self._sites = sheaf, Thermostat(crowd), Side(sites)
        self._depth = SMALL_DEPTH if warily else DEPTH
        self._points = sheaf.numbered(lambda k, _: Side(sheaf.points[sheaf.runs[k]]), True)
        reaches = [np.einsum("ij,ij->i", s[:, :3], s[:, :3]).max() for s in (sites, sheaf.points)]
        heat = np.sqrt(reaches[0] * reaches[1] + COLDEST) / COOLING ** PHASES[tries % len(PHASES)]
        self.prices: Floats = np.zeros(1)
        self._rough, self._wary, self._count = ROUGH_STAGES if warily else 0, warily, 0
        self._heats = [np.full(1, heat) for _ in self._points]

    def advance(self) -> Cooled | None:
        """Balance the groups at their heats, then lower those. The last stage has a result."""
        sites, points, heats = self._sites, self._points, self._heats
        count = len(sites.groups)
        small = count + sum(map(len, heats)) < SMALL * sites.count
        depth, care = (SMALL_DEPTH, SMALL_CARE) if small else (self._depth, CARE)
        self._sheaf.numbered(
            lambda k, sheet: sheet.lay(
                points[k].groups, points[k].serials(), heats[k], depth, count
            )
        )
        stage = Stage(sites.groups, self._sheaf, self.prices)
        stage.balance(care)
        if stage.steps > 1 and not small:
            self._depth = max(self._depth, TROUBLED_DEPTH)
        if stage.steps >= CARE.steps and not small:
            # Some region is already too cold, and colder ones would spoil it.
            self._thermostat.loosen()
        site_heats = stage.site_heats()
        moments = self._sheaf.numbered(
            lambda k, s: survey.site_moments(*s.plan, stage.sites, points[k].groups)
        )
        means, spreads = survey.centre_moments(sum(moments[1:], moments[0]))
        varying = variances(stage.sites, spreads)
        crowds = self._crowds(stage, varying)
        hot = self._thermostat.still_hot(stage, crowds, sites.sizes * 1.0)
        if hot is None:
            return self._result(stage, means)
        settled, self._count = count < SETTLED * self._count and not self._wary, count
        if settled and (ties := tied_sites(stage, sites, points, varying, means)) is not None:
            if worth_merging(ties):
                return self._result(stage, means)._replace(ties=ties)
            if self._thermostat.stalled:
                return self._result(stage, means)
        rims = self._sheaf.each(lambda s: survey.site_rims(*s.plan, stage.sites, means, site_heats))
        survey.add_rims(spreads, rims[0], rims[-1])
        self._rough = ROUGH_STAGES if stage.steps > 1 else self._rough - 1
        cooling = GENTLE_COOLING if self._rough > 0 else COOLING
        crowded = crowds[:, 0] > self._thermostat.aim
        limits = np.where(crowded, COARSENESS / cooling * site_heats, COLDEST)
        prices, firsts = sharpened_prices(stage, hot, cooling), sites.split(spreads, limits)
        self.prices = self._inherited(stage, prices, firsts, sites.groups, means)
        # The first splits pass over all the rows many times, however few the lines.
        self._heats = self._sheaf.numbered(
            lambda k, s: _split(stage, points[k], s, hot[k], cooling), busy=True
        )
        return None

    def _result(self, stage: Stage, means: Floats) -> Cooled:
        sites, sides = self._sites, zip(self._points, self._heats, strict=True)
        prices = self._inherited(stage, stage.prices, sites.starts, sites.rows(), means)
        heats = np.concatenate([side.unsorted(own.repeat(side.sizes)) for side, own in sides])
        site_heats = sites.unsorted(stage.site_heats().repeat(sites.sizes))
        return Cooled(sites.unsorted(prices), site_heats, heats, self._depth > DEPTH)

    def _crowds(self, stage: Stage, varying: Floats) -> Floats:
        # Sites that tie whatever the heat count as one.
        sizes = np.where(varying > COLDEST**2, self._sites.sizes, 1.0)
        return crowds_of(stage, [side.sizes * 1.0 for side in self._points], sizes)

    def _inherited(
        self, stage: Stage, prices: Floats, firsts: Ints, children: Floats, means: Floats
    ) -> Floats:
        """Prices at which each child wins its share of what its parent held."""
        parents, heats = np.arange(len(prices)).repeat(firsts[1:] - firsts[:-1]), stage.site_heats()
        offsets = np.subtract(children[:, :3], stage.sites.take(parents, 0)[:, :3], order="C")
        gains = self._sheaf.sum(
            lambda s: survey.child_lifts(*s.plan, offsets, firsts, means, heats)
        )
        prices = prices[parents] + np.einsum("ij,ij->i", offsets, means.take(parents, 0)[:, :3])
        return prices + heats[parents] * np.log(np.where(gains > 0, gains, 1))


def _split(stage: Stage, side: Side, sheet: Sheet, hot: Bools, cooling: float) -> Floats:
    """Split one sheet's groups for the next stage, and give their heats."""
    spreads = survey.point_spreads(*sheet.plan, stage.sites, side.groups)
    colder = sheet.heats / cooling
    firsts = side.split(spreads, COARSENESS * colder)
    return np.where(hot, colder, sheet.heats).repeat(firsts[1:] - firsts[:-1])
