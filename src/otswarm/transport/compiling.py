"""Runs every kernel that cooling may need, on a small problem, so that none compiles in flight."""

import math

import numpy as np
from numba import config

from otswarm.transport.cooling.sheaf import Sheaf
from otswarm.transport.cooling.stage import Stage
from otswarm.transport.frames import Frame
from otswarm.transport.kernels.contest import Contest, with_edges
from otswarm.transport.kernels.springs import mark_crossings
from otswarm.transport.large import HEAT, CoolingSolver
from otswarm.transport.pair import Pair
from otswarm.transport.plan import Cloud


def compile_cooling() -> None:
    """Compile them, or load them from the cache."""
    if config.DISABLE_JIT:
        return
    rng, stop, memory = np.random.default_rng(0), np.zeros(1, np.bool_), np.zeros((40, HEAT + 1))
    for count in (101, 120):
        sites = Cloud.whole(rng.random((40, 3)), np.full(40, count))
        points = Cloud.whole(rng.random((count, 3)), np.full(count, 40))
        frames = Frame(sites), Frame(points)
        solver = CoolingSolver(sites, points, frames, Pair(), stop)
        if solver.start(math.inf):
            solver.solve(math.inf, memory)
        solver.resume(memory)
    # The rest are for when things go wrong.
    sheaf = Sheaf(frames[1].rows(), 40, Pair())
    sheaf.lay_apart(np.full(count, 1e-3), 6.0)
    Stage(frames[0].rows(), sheaf, 10.0 * np.arange(40))
    none, sheet = np.zeros(0, np.int64), sheaf.sheets[0]
    mark_crossings(*sheet.springs, np.arange(40), np.zeros(len(sheet.softs), np.bool_))
    contest = Contest(np.zeros(1, np.int64), np.zeros(0, np.uint32), np.zeros(0), none)
    with_edges(contest, none, contest.sites, contest.costs)
