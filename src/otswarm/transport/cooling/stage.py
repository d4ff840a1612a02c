"""Balances the sites' loads in a blurred plan, at fixed heats.

Nothing here need converge. Whatever is left is moved exactly later, so each step only takes care
to do no harm: prices that stray far from their neighbours' cost more than they could gain.
"""

import math

import numpy as np

from otswarm.arrays import Bools, Floats
from otswarm.transport.cooling.edges import Lister
from otswarm.transport.cooling.stiffness import FLOOR, Stiffness, sums_by
from otswarm.transport.kernels.blur import leads, share_out
from otswarm.transport.kernels.groups import MASS, SERIAL
from otswarm.transport.kernels.rounds import BARRED

# In heats: how far behind the best a listed site may be, how far a step may shift one edge against
# the others, and the shift after which the edges are listed again.
DEPTH, MAX_SWING, STALE_SWING = 6.0, 12.0, 4.2
# A stage of so few groups for each site is cheap, and settles which links carry mass across gaps.
# A link that is lost is dear to find again, so it lists edges this far.
SMALL, DEEP = 1.5, 16.0
# Newton steps in a small stage, in a large one, in a brief one, and in a row that gain little.
MAX_STEPS, LARGE_STEPS, BRIEF_STEPS, MAX_IDLE = 12, 3, 2, 2
# The loads are balanced when they are out by less than these shares, on average and at worst.
MEAN_ERROR, WORST_ERROR = 0.03, 0.25
# A site whose load is outside these multiples of its capacity is priced afresh.
STARVED, GREEDY = 0.3, 10.0
MAX_BARRINGS, MAX_STIFFENINGS = 8, 2
# How much a site's own step allows for the points that it already holds. More would oscillate.
BOLDNESS = 0.05


class Stage:
    """Groups of sites and of points, whose masses sum to one, and a heat for each point."""

    def __init__(
        self, sites: Floats, points: Floats, heats: Floats, prices: Floats, unit: float
    ) -> None:
        """`unit` is the mean mass of one site, as against a group of them."""
        self.sites, self.points, self.heats = sites, points, heats
        self.capacities, self.masses = sites[:, MASS].copy(), points[:, MASS].copy()
        self._small = (len(sites) + len(points)) * unit < SMALL
        margins = margins_for(self.masses, len(sites), heats, DEEP if self._small else DEPTH)
        self._lister = Lister(points, points[:, SERIAL].copy(), margins)
        self._list_tamed(prices)
        self._relax()

    def misplaced(self) -> float:
        """The share of the mass that overfills its site."""
        return float(np.abs(self._loads - self.capacities).sum()) / 2

    def worst_overload(self) -> float:
        """The largest load, as a multiple of its site's capacity."""
        return float((self._loads / self.capacities).max())

    def site_heats(self) -> Floats:
        """The mean heat of each site's points."""
        return np.minimum(self._loads / self._chills, self.heats.max())

    def sharpened_prices(self, heats: Floats) -> Floats:
        """The prices that would keep the loads as they are at these lower heats, to first order."""
        starts, sites, values = self.edges
        scales, rises = (1 - heats / self.heats) / self.heats, self.prices - self._listed_prices
        gains = self.flows * leads(starts, sites, values, self.flows, scales, self.masses, rises)
        return self.prices + self._stiffness.rises(sums_by(sites, gains, len(rises)))

    def balance(self, brief: bool = False) -> None:
        """Take Newton steps until the loads are nearly right, or stop improving."""
        least, idle = math.inf, 0
        for _ in range(BRIEF_STEPS if brief else MAX_STEPS if self._small else LARGE_STEPS):
            for _ in range(4):
                if np.abs(self._overloads()).max() < 0.7:
                    break
                self._relax()
            length, swing = self._newton_step()
            errors, stale = self._errors(), swing > STALE_SWING
            worst = errors.max() * (1 + stale)
            if length == 1 and worst < WORST_ERROR and errors @ self.capacities < MEAN_ERROR:
                return
            idle = 0 if self.misplaced() < 0.7 * least else idle + 1
            least = min(least, self.misplaced())
            if idle > MAX_IDLE:
                return
            if stale:
                self._list_tamed(self.prices)

    def _newton_step(self) -> tuple[float, float]:
        """Returns the share of a full step that was taken, and the largest swing that it made."""
        starts, sites, values = self.edges
        capacities, masses, flows = self.capacities, self.masses, self.flows
        for _ in range(MAX_STIFFENINGS + 1):
            self._stiffness = Stiffness(self.edges, flows, self.heats, masses, capacities)
            rises = self._stiffness.rises(self._loads - capacities)
            swings = abs(
                leads(starts, sites, values[:0], self.flows, 1 / self.heats, masses, rises)
            )
            if swings.max() < MAX_SWING:
                break
            # A link that cannot carry what is asked of it is stiffened, so the rest can go on.
            floors = FLOOR * np.minimum(capacities[sites], masses.repeat(np.diff(starts)))
            flows = flows + (flows + floors) * (swings > MAX_SWING / 2) * swings * (4 / MAX_SWING)
        swing, prices, overloads = float(swings.max()), self.prices, self._overloads()
        allowed = 1.2 * self._errors() @ capacities + 1e-9
        low, high = np.minimum(overloads, 0) - 4, np.maximum(overloads, 0) + 2
        length = MAX_SWING / max(swing, MAX_SWING)
        while True:
            self._reprice(prices + length * rises)
            if self._errors().max() > 0.1:
                self._relax()
            overloads = self._overloads()
            tame = ((low < overloads) & (overloads < high)).all()
            if (tame and self._errors() @ capacities <= allowed) or not length > 0.02:
                return length, length * swing
            length *= 0.4

    def _relax(self) -> None:
        """Move each price as though the others stood still."""
        heats = self._loads / (self._chills - BOLDNESS * self._held)
        self._reprice(self.prices + self._overloads().clip(-5, 5) * heats * (self._loads > 1e-100))

    def _overloads(self) -> Floats:
        return np.log(self._loads / self.capacities)

    def _errors(self) -> Floats:
        return np.abs(self._stiffness.movable(self._loads - self.capacities)) / self.capacities

    def _reprice(self, prices: Floats) -> None:
        self.prices, rises = prices, prices - self._listed_prices
        sums = share_out(*self.edges, self.flows, self.heats, self.masses, self.capacities, rises)
        self._loads, self._chills, self._held = sums.T + 1e-200

    def _list(self, prices: Floats) -> None:
        self.edges, self._listed_prices = self._lister.edges(self.sites, prices), prices
        self.flows = np.empty(len(self.edges.sites))
        self._reprice(prices)

    def _list_tamed(self, prices: Floats) -> None:
        """List the edges, and price afresh the sites that would win far too much or too little."""
        capacities = self.capacities
        barred = np.zeros(len(prices), np.bool_)
        for _ in range(MAX_BARRINGS):
            self._list(np.where(barred, BARRED, prices))
            greedy = self._loads > GREEDY * capacities
            if greedy.any():
                # A heavy point has only to be shared out, so it is no sign of greed.
                wins = np.minimum(self.flows / capacities[self.edges.sites], 2)
                greedy &= np.bincount(self.edges.sites, wins, len(prices)) > GREEDY
            if not greedy.any() or 2 * np.count_nonzero(barred | greedy) > len(prices):
                break
            barred |= greedy
        strays = self._loads < STARVED * capacities
        if strays.any():
            self._list(self._reseated(strays))

    def _reseated(self, strays: Bools) -> Floats:
        """The prices at which each stray would just win half its capacity from the other sites."""
        tolls = -np.minimum.reduceat(self.edges.values, self.edges.starts[:-1])
        prices, left, margin = self.prices.copy(), np.flatnonzero(strays), self.heats.min()
        while len(left):
            # With the roles swapped, each stray lists the points that would pay the most for it.
            rows = self.sites[left]
            lister = Lister(rows, rows[:, SERIAL].copy(), np.full(len(left), margin))
            bids = lister.edges(self.points, tolls)
            order = np.lexsort((bids.values, bids.rows()))
            before = np.concatenate([[0], np.cumsum(self.masses[bids.sites[order]])])
            firsts, ends = bids.starts[:-1], bids.starts[1:]
            lasts = before.searchsorted(before[firsts] + self.capacities[left] / 2) - 1
            prices[left] = -bids.values[order[lasts.clip(firsts, ends - 1)]]
            left, margin = left[(lasts >= ends) & (ends - firsts < len(tolls))], 6 * margin
        return prices


def margins_for(masses: Floats, sites: int, heats: Floats, depth: float) -> Floats:
    """How far behind its best a point lists sites. A heavy one matters to them from further off."""
    return heats * (depth + np.log1p(masses * sites))
