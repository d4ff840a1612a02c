"""Turns nearly right prices into a certified optimum.

Each round solves the problem on a few edges for each point, then checks the result against every
site and adds the edges that it lacked. The check is the certificate.
"""

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.cooling.bridges import alternations, bridged, parts_of
from otswarm.transport.cooling.schedule import Cooled
from otswarm.transport.cooling.sheaf import Sheaf, priced, section
from otswarm.transport.cooling.stage import Care, Stage
from otswarm.transport.kernels.contest import Contest, blur_flows, pieces_of, release
from otswarm.transport.kernels.groups import MASS
from otswarm.transport.kernels.pivots import pivot_flows
from otswarm.transport.kernels.searches import Holdings, even_out, holdings_of
from otswarm.transport.plan import Plan

# How many heats behind the best the first edges may be: for shortest paths, for pivots, and for
# pivots from the last optimum.
DEPTH, PIVOT_DEPTH, RESUMING_DEPTH = 4.0, 7.0, 4.0
# Values this close tied in the last optimum. If fewer than this share of the sites are then joined,
# it was for other points.
TIE, TREE_SHARE = 1e-14, 0.7
# The edges that a check adds reach this share as far, growing by this factor up to a limit.
LATER_REACH, FURTHER, MAX_REACH = 0.5, 1.5, 2.0
# Pivots start from a blurred plan, whose loads must be more exact than a stage's.
PIVOT_CARE = Care(steps=3, strictness=10.0, reduction=1e-3, rescues=4)
# The share of a point that an edge may be short by, while pivots even out the loads.
OVERDRAFT = 0.1
# The effort that a site may spend on a search of its own, and the sweeps between checks, at first.
NEARBY, SWEEPS = 25_000, 24
# A round that leaves no more than this share of the misplaced mass earns more effort.
GREAT_GAIN = 0.2
# Where pivots began the work, they take it up again after a search that leaves more than this
# share of the misplaced mass, if that is less than so many points.
CRAWL, REMAINDER = 0.5, 3.0
# Rounds that only rounding error undid, after which the solve gives up its certificate.
MAX_STALLS = 20
# Checking a point takes about as long as looking at this many edges.
CHECKING_EFFORT = 30


class Finish:
    """For the sheaf's points and the rows `sites`, which have these whole masses."""

    def __init__(self, sites: Floats, capacities: Ints, sheaf: Sheaf, masses: Ints) -> None:
        self._sites, self._capacities, self._sheaf, self._masses = sites, capacities, sheaf, masses
        self._stop, self._effort = sheaf.stop, np.zeros(1)
        self._bridged, self._checks = False, 0
        self._heats: Floats | None = None
        nothing = np.zeros(0, np.uint32), np.zeros(0), np.zeros(0, np.int64)
        self._contest = Contest(np.zeros(len(masses) + 1, np.int64), *nothing)
        self.prices: Floats = np.zeros(len(sites))

    def start(self, cooled: Cooled, by_pivots: bool, effort: float) -> None:
        """List the first edges, and put all mass at sites of least value."""
        self.prices, self._effort[0] = cooled.prices - cooled.prices.mean(), effort
        self._sheaf.lay_apart(cooled.heats, PIVOT_DEPTH if by_pivots else DEPTH)
        if by_pivots:
            self._pivot(cooled.heats)
        else:
            if cooled.troubled:
                # A site priced at one heat may have wandered into a far colder region.
                self.prices = Stage(self._sites, self._sheaf, self.prices).prices
            self._list(self.prices, 1.0)
            self._contest = self._widened(self._contest)
        self._excess = self._release(self._contest, self.prices)

    def resume(self, before: Floats, site_heats: Floats, prices: Floats, effort: float) -> bool:
        """As `start`, by pivots from the last optimum, whose sites had the priced rows `before`.

        `prices` are only a guess. Says whether it got to the end within the effort.
        """
        self.prices, self._effort[0], sheaf = prices - prices.mean(), effort, self._sheaf
        sheaf.lay_apart(np.ones(len(self._masses)), RESUMING_DEPTH)
        heats = site_heats[sheaf.best_sites(before)]
        sheaf.lay_apart(heats, RESUMING_DEPTH)
        sheaf.each(lambda sheet: sheet.list(before))
        old = sheaf.widened(self._contest, before, 1.0)
        # The edges that tied make the old tree, and evening out the loads gives its flows.
        blur_flows(
            old, before[:, 3].copy(), self._masses, np.full(len(heats), TIE), np.ones(len(prices))
        )
        if np.count_nonzero(old.flows) - len(heats) < TREE_SHARE * len(prices):
            return False
        self._contest = sheaf.widened(self._contest, self._sites, 1.0)._replace(flows=old.flows)
        self._pivot_on(heats, int(self._masses.sum()))
        self._excess = self._release(self._contest, self.prices)
        return self._may_go_on()

    def adopt(self, plan: Plan, prices: Floats, heats: Floats, effort: float) -> bool:
        """As `resume`, from a feasible plan and prices that are optimal but for a few heats."""
        self.prices, self._effort[0] = prices - prices.mean(), effort
        order = plan.columns.argsort(kind="stable")
        sites, points, flows = (part[order] for part in plan)
        costs = -np.einsum("ij,ij->i", self._sites[sites, :3], self._sheaf.points[points, :3])
        starts = points.searchsorted(np.arange(len(heats) + 1))
        self._contest = Contest(starts, sites.astype(np.uint32), costs, flows)
        self._sheaf.lay_apart(heats, RESUMING_DEPTH)
        self._pivot_on(heats, -1)
        self._excess = self._release(self._contest, self.prices)
        return self._may_go_on()

    def run(self, effort: float) -> bool:
        """Work on for about so much effort. Says whether the plan is now the optimum."""
        self._effort[0], rounds, stalls = effort, 0, 0
        while self._excess.any() and stalls < MAX_STALLS and self._may_go_on():
            rounds, misplaced = rounds + 1, _misplaced(self._excess)
            stalls += not self._round(SWEEPS * min(rounds, 4))
            # Giving up just as the work comes right would waste all of it.
            if _misplaced(self._excess) < GREAT_GAIN * misplaced:
                self._effort[0] = max(self._effort[0], effort / 2)
            elif CRAWL * misplaced < self._left < REMAINDER * self._masses.mean():
                self._try_pivots()
        return not self._excess.any()

    def plan(self) -> Plan:
        """It is optimal for the loads that it gives the sites, whether or not those are right."""
        return Plan(*pieces_of(self._contest))

    def dual(self) -> float:
        """A lower bound on the mean of -<site, point>."""
        _, sites, costs, flows = self._contest
        values = flows @ (costs + self.prices[sites]) - self._capacities @ self.prices
        return float(values / self._masses.sum())

    def _try_pivots(self) -> None:
        """With half the effort that is left. If that makes things worse, it is undone for good."""
        if self._heats is None:
            return
        kept, spare = (self._contest, self.prices, self._excess), self._effort[0] / 2
        self._contest, self.prices = kept[0]._replace(flows=kept[0].flows.copy()), kept[1].copy()
        self._effort[0] -= spare
        self._pivot_on(self._heats, _misplaced(self._excess))
        self._effort[0] += spare
        self._excess = self._release(self._contest, self.prices)
        if _misplaced(self._excess) > _misplaced(kept[2]):
            (self._contest, self.prices, self._excess), self._heats = kept, None

    def _may_go_on(self) -> bool:
        return bool(self._effort[0] > 0 and not self._stop[0])

    def _pivot(self, heats: Floats) -> None:
        stage = Stage(self._sites, self._sheaf, self.prices)
        stage.balance(PIVOT_CARE)
        self.prices = stage.prices.copy()
        self._list(self.prices, 1.0)
        self._contest = self._widened(self._contest)
        blur_flows(self._contest, self.prices, self._masses, heats, self._sites[:, MASS].copy())
        if len(self._sheaf.runs) > 1:
            self._sheaf.pair.map(lambda run: self._pivot_within(run, heats), self._sheaf.runs)
        self._pivot_on(heats, int(OVERDRAFT * min(self._masses.mean(), self._capacities.mean())))

    def _pivot_within(self, run: slice, heats: Floats) -> None:
        """Improve the flows of some points among themselves, which leaves every load as it is."""
        problem = (self.prices.copy(), self._capacities, self._masses[run], heats[run])
        pivot_flows(section(self._contest, run), *problem, -1, self._effort.copy(), self._stop)

    def _pivot_on(self, heats: Floats, overdraft: int) -> None:
        self._heats, problem = heats, (self.prices, self._capacities, self._masses, heats)
        while self._may_go_on():
            pivot_flows(self._contest, *problem, overdraft, self._effort, self._stop)
            # What one try could not even out is left to shortest paths.
            overdraft = -1
            self._list(self.prices, self._later_reach())
            self._contest = self._widened(self._contest)
            if not release(self._contest, self.prices, self._masses, -self._capacities, False):
                return

    def _round(self, sweeps: int) -> bool:
        """Returns whether anything was gained, be it only an edge."""
        old, misplaced = self._contest, _misplaced(self._excess)
        excess: Ints = self._excess.copy()
        trial = old._replace(flows=old.flows.copy())
        prices, closed = self._search(trial, excess, sweeps)
        left = self._left = _misplaced(excess)
        if left < misplaced or not len(closed):
            self._list(prices, self._later_reach())
            trial = self._widened(trial)
            excess, grew = self._release(trial, prices), len(trial.sites) > len(old.sites)
            # Prices that overshot are slower to mend than the round is to repeat with more edges.
            if grew and 3 * (_misplaced(excess) - left) > misplaced - left:
                self._contest = self._widened(old)
            else:
                self._contest, self.prices, self._excess = trial, prices, excess
        if len(closed):
            self._bridge(prices, [np.bincount(closed, minlength=len(prices)) > 0])
        return _misplaced(self._excess) < misplaced or len(self._contest.sites) > len(old.sites)

    def _bridge(self, prices: Floats, sets: list[Bools]) -> None:
        """Add ways out of these sets of sites; and between all parts, if that was not enough."""
        parts: Ints = np.zeros(len(prices), np.int64)
        if self._bridged:
            parts = parts_of(self._contest, len(prices))
            sets = sets + alternations(parts)
        self._contest = bridged(self._contest, self._sites, prices, self._sheaf, parts, sets)
        self._effort[0] -= CHECKING_EFFORT * len(self._masses) * len(sets)
        self._bridged = True

    def _search(self, contest: Contest, excess: Ints, sweeps: int) -> tuple[Floats, Ints]:
        """As `even_out`: first in each half of the sites at once, and then in all."""
        count, prices = len(excess), self.prices
        held = self._sheaf.arena.take("held", (len(contest.sites), 3), np.uint32)
        holdings = Holdings(holdings_of(contest, count, held), held)

        def search(ends: tuple[int, int], sweeps: int, effort: Floats) -> tuple[Floats, Ints]:
            state = contest, holdings, prices, excess
            return even_out(*state, ends[0], ends[1], NEARBY, sweeps, effort, self._stop)

        if len(self._sheaf.sheets) > 1:
            middle, efforts = count // 2, np.full((2, 1), self._effort[0])
            ranges = (0, middle), (middle, count)
            low, high = self._sheaf.numbered(lambda k, _: search(ranges[k], 0, efforts[k])[0])
            prices, self._effort[0] = np.concatenate([low[:middle], high[middle:]]), efforts.min()
        prices, closed = search((0, count), sweeps, self._effort)
        # Searches only raise prices, which would cost precision.
        return prices - prices.mean(), closed

    def _later_reach(self) -> float:
        self._checks += 1
        return min(LATER_REACH * FURTHER ** min(self._checks - 1, 20), MAX_REACH)

    def _list(self, prices: Floats, reach: float) -> None:
        self._priced, self._reach = priced(self._sites, prices), reach
        self._sheaf.each(lambda sheet: sheet.list(self._priced, reach))
        self._effort[0] -= CHECKING_EFFORT * len(self._masses)

    def _widened(self, old: Contest) -> Contest:
        """`old`, and the edges that were last listed."""
        return self._sheaf.widened(old, self._priced, self._reach)

    def _release(self, contest: Contest, prices: Floats) -> Ints:
        excess = -self._capacities
        release(contest, prices, self._masses, excess, True)
        return excess


def _misplaced(excess: Ints) -> int:
    return int(excess[excess > 0].sum())
