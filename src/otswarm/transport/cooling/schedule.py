"""Cools a blurred plan from one in which everybody shares alike, to one that is nearly sharp.

From one heat to the next the prices move by a few heats, whatever the shapes, so a Newton step or
two keeps up with them. Groups are split only as the plan comes to tell their rows apart, and along
the direction in which it does. Each region stops cooling once few of its points are contested.
"""

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.cooling.carrying import carried
from otswarm.transport.cooling.edges import Edges, Lister, TooManyEdgesError, tree_serials
from otswarm.transport.cooling.stage import Stage, margins_for
from otswarm.transport.kernels.blur import crowding
from otswarm.transport.kernels.groups import (
    EXTENT,
    GROUP_COLUMNS,
    MASS,
    SERIAL,
    child_lifts,
    split_groups,
    survey,
)

COOLING = 3.0
# A group is split when the cost varies over it by this many heats.
COARSENESS = 1.2
# The share of the sites that may be left more crowded than the aim.
CROWDED_SHARE = 0.05
# Differences of cost below this are rounding error.
COLDEST = 1e-14
# Prices that were carried over are given up if they start by loading a site this many times over,
# or end by misplacing this share of the mass.
MAX_OVERLOAD, MAX_MISPLACED = 6.0, 0.015


class Aim(NamedTuple):
    """Cool until sites compete for `crowd` points, and list edges `depth` heats behind the best."""

    crowd: float
    depth: float


ROUGH, FINE = Aim(25.0, 4.0), Aim(4.0, 8.0)


class Cooled(NamedTuple):
    """Each site's price and heat, and each point's edges."""

    prices: Floats
    heats: Floats
    edges: Edges


class _Side:
    """Rows (x, y, z, mass), in groups that only ever split. They start as one, or all `apart`."""

    starts: Ints
    groups: Floats

    def __init__(self, rows: Floats, apart: bool = False) -> None:
        self.rows: Floats = rows.copy()
        self.ids = np.arange(len(rows))
        if apart:
            self.starts, self.groups = (
                np.arange(len(rows) + 1),
                np.zeros((len(rows), GROUP_COLUMNS)),
            )
            self.groups[:, :EXTENT], self.groups[:, SERIAL] = rows, tree_serials(len(rows))
        else:
            self.starts, self.groups = np.array([0, len(rows)]), np.zeros((1, GROUP_COLUMNS))
            self.split(np.zeros((1, 6)), np.ones(1))

    def split(self, spreads: Floats, limits: Floats) -> Ints:
        """Returns where each old group's children start."""
        self.starts, self.groups, firsts = split_groups(
            self.rows, self.ids, self.starts, self.groups, spreads, limits
        )
        return firsts

    def unsorted(self, values: Floats) -> Floats:
        """One value for each row, put back in the order that the rows came in."""
        ordered = np.empty_like(values)
        ordered[self.ids] = values
        return ordered


def cool(sites: Floats, points: Floats, deadline: float, aim: Aim = ROUGH) -> Cooled | None:
    """Nearly optimal prices; or None, if time ran out or the plan would be dense.

    Both are rows (x, y, z, mass) in tree order, with mean zero, mean square one and mass one.
    """
    reaches = [np.square(side[:, :3]).sum(axis=1).max() for side in (sites, points)]
    heats = np.sqrt([reaches[0] * reaches[1] + COLDEST]) / COOLING
    with suppress(TooManyEdgesError):
        return _cooled(sites, points, np.zeros(1), heats, deadline, aim)
    return None


def cool_again(
    old: Floats, goals: Floats, heats: Floats, sites: Floats, points: Floats, deadline: float
) -> Cooled | None:
    """As `cool`, from the last solve's rows (x, y, z, price), their barycentres and their heats."""
    with suppress(TooManyEdgesError):
        if time.monotonic() < deadline and (start := carried(old, goals, heats, sites, points)):
            return _cooled(sites, points, *start, deadline, ROUGH)
    return None


def _cooled(
    site_rows: Floats, point_rows: Floats, prices: Floats, heats: Floats, deadline: float, aim: Aim
) -> Cooled | None:
    apart = len(prices) > 1
    sites, points = _Side(site_rows, apart), _Side(point_rows, apart)
    while time.monotonic() < deadline:
        stage = Stage(sites.groups, points.groups, heats, prices, 1 / len(site_rows))
        if apart and stage.worst_overload() > MAX_OVERLOAD:
            return None
        stage.balance(brief=apart)
        if apart and not stage.misplaced() < MAX_MISPLACED:
            return None
        prices, heats, site_heats = _next_start(stage, sites, points, aim.crowd)
        if not np.isfinite(prices).all():
            return None
        if site_heats is not None:
            prices, heats = sites.unsorted(prices), points.unsorted(heats)
            margins = margins_for(point_rows[:, MASS], len(prices), heats, aim.depth)
            lister = Lister(point_rows, tree_serials(len(heats)), margins)
            return Cooled(prices, sites.unsorted(site_heats), lister.edges(site_rows, prices))
    return None


def _next_start(
    stage: Stage, sites: _Side, points: _Side, crowd: float
) -> tuple[Floats, Floats, Floats | None]:
    """Split the groups, and give the next stage's prices and heats.

    After the last stage they are those of the rows themselves, and the sites' heats come third.
    """
    owners, others, site_heats = stage.edges.sites, stage.edges.rows(), stage.site_heats()
    plan = (stage.points, owners, others, stage.flows, site_heats)
    means, spreads = survey(stage.sites, *plan)
    crowds, hot = _unresolved(stage, sites, points, spreads, crowd)
    if hot.any():
        heats = np.where(hot, stage.heats / COOLING, stage.heats)
        prices = stage.sharpened_prices(heats)
        limits = np.where(crowds > crowd, COARSENESS / COOLING * site_heats, COLDEST)
        firsts, children = sites.split(spreads, limits), sites.groups
        spreads = survey(stage.points, stage.sites, others, owners, stage.flows, stage.heats)[1]
        limits = np.where(hot, COARSENESS, COARSENESS / COOLING) * heats
        heats = heats.repeat(np.diff(points.split(spreads, limits)))
    else:
        prices, firsts, children = stage.prices, sites.starts, sites.rows
        heats = stage.heats.repeat(np.diff(points.starts))
    # Each child is priced to win its share of what its parent held.
    parents = np.arange(len(prices)).repeat(np.diff(firsts))
    offsets = children[:, :3] - stage.sites[parents, :3]
    gains = child_lifts(offsets, firsts, means, *plan)
    prices = prices[parents] + np.einsum("ij,ij->i", offsets, means[parents, :3])
    prices += site_heats[parents] * np.log(np.where(gains > 0, gains, 1))
    return prices, heats, None if hot.any() else site_heats[parents]


def _unresolved(
    stage: Stage, sites: _Side, points: _Side, spreads: Floats, crowd: float
) -> tuple[Floats, Bools]:
    """How many points each site competes for, and which points are to cool further, if any."""
    # Sites that tie whatever the heat count as one.
    varies = (stage.sites[:, EXTENT:SERIAL] * spreads) @ [1, 1, 1, 2, 2, 2] > COLDEST**2
    sizes = np.diff(sites.starts)
    plan = (*stage.edges[:2], stage.flows, stage.heats, stage.masses, stage.capacities)
    crowds, hot = crowding(*plan, np.diff(points.starts), np.where(varies, sizes, 1), crowd)
    crowded = sizes[crowds > 1.5 * crowd].sum() / len(sites.rows)
    unfinished = crowds.max() > 8 * ROUGH.crowd or crowded > CROWDED_SHARE
    return crowds, hot & (unfinished and stage.heats.min() > COLDEST)
