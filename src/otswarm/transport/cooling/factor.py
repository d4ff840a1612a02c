"""A rough inverse of a blurred plan's Laplacian, made and applied by two threads."""

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.cooling.sheaf import Sheaf
from otswarm.transport.kernels.elimination import (
    Graph,
    eliminate,
    name_parts,
    order_nodes,
    substitute,
)
from otswarm.transport.kernels.lanes import WIDTH
from otswarm.transport.kernels.springs import links_of, mark_crossings

# The graph has about so many links for each site, but from one to so many for each line.
LINKS_EACH, MAX_LINKS = 20, 4
# Fewer sites are not halved, and fewer entries are applied by one thread.
HALVED_SITES, THREADED_ENTRIES = 2_500, 50_000


class Factor:
    """For the weights that a sheaf holds now, among so many sites. It lasts until the next is made.

    Attributes:
        parts: For each site, one that stands for its connected part of the plan.
        whole: Whether there is only one.
    """

    def __init__(self, sheaf: Sheaf, count: int) -> None:
        self._pair, self._inverses = sheaf.pair, np.empty(count)
        self.parts: Ints = np.empty(count, np.int64)
        exact = [np.zeros(len(sheet.softs), np.bool_) for sheet in sheaf.sheets]
        self._make(sheaf, Graph(*_links(sheaf, count, exact, 0), *np.empty((2, count), np.uint32)))
        if self.whole:
            return
        # The graph is only a sample of the springs, and may have missed a lone one across a gap.
        marked = sheaf.numbered(lambda k, s: mark_crossings(*s.springs, self.parts, exact[k]))
        if any(marked):
            links = _links(sheaf, count, exact, WIDTH * max(marked))
            self._make(sheaf, Graph(*links, *np.empty((2, count), np.uint32)))

    def _make(self, sheaf: Sheaf, graph: Graph) -> None:
        count = len(self.parts)
        order, first, second = order_nodes(graph, count // 2 if count >= HALVED_SITES else 0)
        runs, room = (
            (order[:first], order[first:second], order[second:]),
            3 * len(graph.pairs) + 30 * count,
        )

        def eliminated(run: int) -> tuple[Ints, Floats]:
            ends = sheaf.arena.take(f"ends {run}", (room, 2), np.uint32)
            entries = sheaf.arena.take(f"entries {run}", (room,))
            used = eliminate(graph, runs[run], ends, entries, self._inverses, self.parts)
            return ends[:used], entries[:used]

        self._halves, self._seam = (
            self._pair.map(eliminated, (0, 1) if first else (1,)),
            eliminated(2),
        )
        self._busy = sum(len(entries) for _, entries in self._halves) >= THREADED_ENTRIES
        name_parts(order, self.parts)
        self.whole = bool((self.parts == self.parts[0]).all())

    def answer(self, residual: Floats, enough: float) -> tuple[Floats | None, float]:
        """Heights that roughly answer `residual`, and its energy. None, if that is `enough`."""
        passed = residual.copy()
        self._pair.map(lambda run: substitute(*run, passed, True), self._halves, self._busy)
        substitute(*self._seam, passed, True)
        heights = passed * self._inverses
        if not (energy := float(passed @ heights)) > enough:
            return None, energy
        substitute(*self._seam, heights, False)
        self._pair.map(lambda run: substitute(*run, heights, False), self._halves, self._busy)
        return heights, energy


def _links(sheaf: Sheaf, count: int, exact: list[Bools], spare: int) -> tuple[Ints, Floats]:
    most = min(max(LINKS_EACH * count // sheaf.line_count, 1), MAX_LINKS)
    pairs = sheaf.arena.take("pairs", (most * sheaf.line_count + 2 * spare, 2), np.uint32)
    strengths = sheaf.arena.take("strengths", (len(pairs),))
    firsts = 0, most * sheaf.sheets[0].line_count + spare
    used = sheaf.numbered(
        lambda k, sheet: links_of(
            *sheet.springs, most, exact[k], pairs[firsts[k] :], strengths[firsts[k] :]
        )
    )
    for column in (pairs.ravel().view(np.uint64), strengths):
        column[used[0] : sum(used)] = column[firsts[1] : firsts[1] + sum(used[1:])]
    return pairs[: sum(used)], strengths[: sum(used)]
