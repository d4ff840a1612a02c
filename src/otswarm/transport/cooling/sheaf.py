"""All the points of a problem, as one sheet or two."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.cooling.arena import Arena
from otswarm.transport.cooling.sheets import CoolingError, Sheet
from otswarm.transport.kernels.contest import Contest, count_listed, widened
from otswarm.transport.kernels.listing import best_sites
from otswarm.transport.kernels.pricing import BARRED
from otswarm.transport.kernels.tiles import tree_serials
from otswarm.transport.pair import Pair

Result = TypeVar("Result")

# Fewer points are not divided, and a pass over fewer lines is not worth waking a thread for.
DIVIDED_POINTS, THREADED_LINES = 4_000, 6_000
# Far past any true price, and well within single precision.
MAX_PRICE = 1e15


class Sheaf:
    """For rows (x, y, z, mass) in tree order. A sheet keeps its run of them, however grouped.

    Whoever works on it winds up once the flag `stop` is set.
    """

    def __init__(self, points: Floats, sites: int, pair: Pair, stop: Bools | None = None) -> None:
        self.stop = np.zeros(1, np.bool_) if stop is None else stop
        self.points, self.pair, self.site_count = points, pair, sites
        count = len(points)
        borders = (0, count // 2, count) if count >= DIVIDED_POINTS else (0, count)
        self.runs = [slice(*ends) for ends in pairwise(borders)]
        self.sheets = [Sheet(run.stop - run.start, sites) for run in self.runs]
        self.arena = Arena(200 * sites)
        self.busy = False

    def each(self, work: Callable[[Sheet], Result]) -> list[Result]:
        """`work` on each sheet."""
        return self.pair.map(work, self.sheets, self.busy)

    def numbered(self, work: Callable[[int, Sheet], Result], busy: bool = False) -> list[Result]:
        """As `each`, with each sheet's number. `busy` says that it is long work in any case."""
        numbers = range(len(self.sheets))
        return self.pair.map(lambda k: work(k, self.sheets[k]), numbers, busy or self.busy)

    def sum(self, work: Callable[[Sheet], Floats]) -> Floats:
        """The sum of `work` on each sheet."""
        first, *rest = self.each(work)
        for other in rest:
            first += other
        return first

    def note_load(self) -> None:
        """Decide from the lines just listed whether to use a second thread."""
        self.busy = self.line_count >= THREADED_LINES

    @property
    def line_count(self) -> int:
        """How many lines were last listed."""
        return sum(sheet.line_count for sheet in self.sheets)

    def lay_apart(self, heats: Floats, depth: float) -> None:
        """Give every row a lane of its own."""
        serials, runs = tree_serials(len(heats)), self.runs
        self.busy = len(heats) >= THREADED_LINES // 2
        self.numbered(
            lambda k, sheet: sheet.lay(
                self.points[runs[k]], serials[runs[k]], heats[runs[k]], depth, self.site_count
            )
        )

    def best_sites(self, sites: Floats) -> Ints:
        """Each point's best of these (k, 4) priced sites, once they are laid apart."""

        def best(sheet: Sheet) -> Ints:
            sheet.list(sites, 0.0)
            return best_sites(sheet.tiles, sheet.lines)

        return np.concatenate(self.each(best))

    def widened(self, old: Contest, sites: Floats, reach: float) -> Contest:
        """`old`, and the edges that sheets laid apart have listed, to these sites at this reach."""
        olds = [section(old, run) for run in self.runs]
        rooms = [
            own.starts[-1] - own.starts[0] + count_listed(sheet.tiles, sheet.lines, reach) + 1
            for own, sheet in zip(olds, self.sheets, strict=True)
        ]
        columns: list[Any] = [np.empty(sum(rooms), column.dtype) for column in old[1:]]
        new = Contest(np.zeros_like(old.starts), *columns)
        new.starts[self.runs[-1].start] = sum(rooms[:-1])
        ends = self.numbered(
            lambda k, s: widened(
                s.tiles, s.lines, sites, reach, olds[k], section(new, self.runs[k])
            )
        )
        new.starts[-1] = ends[-1]
        if len(ends) > 1:
            # Close the gap that the first sheet left.
            for column in columns:
                column[ends[0] : ends[0] + ends[1] - rooms[0]] = column[rooms[0] : ends[1]]
            new.starts[self.runs[1].start :] -= rooms[0] - ends[0]
        return Contest(new.starts, *(column[: new.starts[-1]] for column in columns))


def section(contest: Contest, run: slice) -> Contest:
    """A view of the contest for a run of its points."""
    return contest._replace(starts=contest.starts[run.start : run.stop + 1])


def priced(sites: Floats, prices: Floats) -> Floats:
    """(k, 4) rows (x, y, z, price), from rows that start with x, y and z."""
    if not ((np.abs(prices) < MAX_PRICE) | (prices == BARRED)).all():
        raise CoolingError
    rows = np.ascontiguousarray(sites[:, :4]) if sites.shape[1] > 4 else sites.copy()
    rows[:, 3] = prices
    return rows
