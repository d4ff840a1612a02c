"""Carries the last solve's prices over to sites that have moved, so that cooling can start late."""

from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats
from otswarm.transport.cooling.crowds import COOLING, crowds_of, sharpened_prices, still_hot
from otswarm.transport.cooling.schedule import CARE, DEPTH, LOOSER, Cooled
from otswarm.transport.cooling.sheaf import Sheaf, priced
from otswarm.transport.cooling.sheets import Sheet
from otswarm.transport.cooling.stage import Stage
from otswarm.transport.cooling.stiffness import Stiffness
from otswarm.transport.kernels.blur import drift, share_out
from otswarm.transport.kernels.groups import MASS

# The prices change by many heats, and smooth errors are what sends mass across the whole target.
REDUCTION = 1e-5
# Each site is warmed until its edges have shifted by no more than so many heats, in the root mean
# square, but by no more than this factor.
MAX_SHIFT, MAX_WARMING = 1.3, 30.0
# If this share of the mass must be warmed by more than this factor, starting afresh is quicker.
FAR_SHARE, FAR_WARMING = 0.15, 2.5
# Prices are given up if a stage starts, or ends, with this share of the loads out by this factor.
STRAY_SHARE, MAX_OVERLOAD, MAX_LEFT = 3e-4, 3.0, 1.6


class Last(NamedTuple):
    """The sites as the last solve left them: rows (x, y, z, price), barycentres and heats."""

    rows: Floats
    goals: Floats
    heats: Floats

    def kept_prices(self, sites: Floats) -> Floats:
        """The prices at which the sites, having moved, each have their old value to their goal."""
        return self.rows[:, 3] + np.einsum("ij,ij->i", sites[:, :3] - self.rows[:, :3], self.goals)

    def stirring(self, sites: Floats) -> float:
        """How far the sites have moved, but for any one linear map: about in gaps between them."""
        old, new = self.rows[:, :3], sites[:, :3]
        fit = np.linalg.lstsq(old.T @ old, old.T @ new, rcond=1e-12)[0]
        return float(np.sqrt(np.square(new - old @ fit).sum()) / 2.5)


def cool_again(last: Last, sites: Floats, sheaf: Sheaf, aim: float) -> Cooled | None:
    """As `schedule.cool`, from the last solve; or None, if too much has changed."""
    if sheaf.stop[0] or not (start := _carried(last, sites, sheaf)):
        return None
    prices, heats = start
    point_sizes: list[Floats] = [np.ones(run.stop - run.start) for run in sheaf.runs]
    sizes = np.ones(len(sites))
    while not sheaf.stop[0]:
        sheaf.lay_apart(heats, DEPTH)
        stage = Stage(sites, sheaf, prices)
        if stage.share_out_by(MAX_OVERLOAD) > STRAY_SHARE:
            return None
        stage.balance(CARE)
        if stage.share_out_by(MAX_LEFT) > STRAY_SHARE:
            return None
        hot = still_hot(stage, crowds_of(stage, point_sizes, sizes), sizes, LOOSER * aim)
        if hot is None or stage.steps >= CARE.steps:
            return Cooled(stage.prices, stage.site_heats(), heats)
        prices = sharpened_prices(stage, hot)
        heats = np.where(np.concatenate(hot), heats / COOLING, heats)
    return None


def _carried(last: Last, sites: Floats, sheaf: Sheaf) -> tuple[Floats, Floats] | None:
    """The sites' prices that best keep the old plan, and the points' heats to start at."""
    capacities, still = sites[:, MASS].copy(), np.zeros(len(sites))
    before = last.rows

    def share(sheet: Sheet) -> None:
        sheet.list(before)
        share_out(*sheet.plan, capacities, still)

    owners = sheaf.lay_by_sites(before, last.heats, DEPTH)
    sheaf.each(share)
    sheaf.note_load()
    # First keep each site's value at its own barycentre, then mend the rest by least squares.
    changes = priced(sites, last.kept_prices(sites)) - before
    gains = sheaf.sum(lambda sheet: drift(*sheet.plan, changes))[:, 0]
    changes[:, 3] += Stiffness(sheaf, capacities).rises(gains, REDUCTION)
    squares = sheaf.sum(lambda sheet: drift(*sheet.plan, changes))[:, 1]
    warmings = np.sqrt(squares / capacities) / MAX_SHIFT
    if capacities @ (warmings > FAR_WARMING) > FAR_SHARE:
        return None
    return before[:, 3] + changes[:, 3], (last.heats * warmings.clip(1, MAX_WARMING))[owners]
