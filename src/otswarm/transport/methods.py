"""Chooses how a run of blocks is solved. Every way ends in the same certificate.

Small blocks go straight to the kernels. A larger one tries the quick ways first, each with a limit
on its effort, and is then cooled, which takes much the same time on any shape. Effort is counted
and not timed, so the choice is repeatable.
"""

import math
import threading
import time
from typing import Any

import numpy as np

from otswarm.arrays import Floats
from otswarm.transport.cooling.edges import Edges
from otswarm.transport.cooling.schedule import FINE, ROUGH, Cooled, cool, cool_again
from otswarm.transport.kernels.solve import COLD, MEMORY_COLUMNS, START, WARM, solve_blocks
from otswarm.transport.plan import Cloud, Plan, Solution, join, overlay
from otswarm.transport.sorting import sorted_solution

# A block with fewer sites is quick on any shape.
LARGE_SITES = 64
# From this many sites, cooling is quicker than the kernels' own start even on a plain shape.
COOLING_SITES = 1_500
# Where most sites must split a point, shortest paths grow dear. From this many sites, cooling
# further costs less than it saves.
FINE_SITES = 4_000
# The effort allowed before cooling, for each point and for each site.
POINT_EFFORT, SITE_EFFORT = 50.0, 700.0
# Past this many sites even a plain shape needs more effort for each of them.
LINEAR_SITES = 20_000
# A start from nothing, and the finish after a short cooling, may take this many times as much.
COLD_EFFORT, FINISH_EFFORT = 3.0, 8.0
# Past this, it is rounding error and not the limit that is ending the turns.
MAX_EFFORT = 1e12
# Once a warm start has run out of effort, so many calls go by before the next is tried.
WAITED_CALLS = 5
# Columns of a site's memory: two follow those of the kernels.
PRICE, HEAT, WAIT, COLUMNS = 3, MEMORY_COLUMNS, MEMORY_COLUMNS + 1, MEMORY_COLUMNS + 2

_NO_PLAN = Plan(*np.zeros((3, 0), np.int64))
_NO_EDGES = Edges(np.zeros(1, np.int64), np.zeros(0, np.uint32), np.zeros(0))


def solve_run(
    sites: Cloud, points: Cloud, memory: Floats, origin: tuple[int, int], seconds: float
) -> tuple[Solution, Floats]:
    """A feasible solution, whose rows and columns count from `origin`, and the new memory."""
    deadline = time.monotonic() + seconds
    sites, points = _writeable(sites), _writeable(points)
    memory, blocks = memory.copy(), len(sites.offsets) - 1
    if len(memory) < LARGE_SITES * blocks:
        solution = _run_kernels(sites, points, memory, deadline)
        return _shifted(_made_feasible(solution, sites), *origin), memory
    solutions = []
    for block in range(blocks):
        own, first = sites.section(block, block + 1), sites.offsets[block]
        rows = memory[first : sites.offsets[block + 1]]
        solution = _solve_large(own, points.section(block, block + 1), rows, deadline)
        corner = (origin[0] + first, origin[1] + points.offsets[block])
        solutions.append(_shifted(_made_feasible(solution, own), *corner))
    plans, optimal, bounds, _ = zip(*solutions, strict=True)
    return Solution(join(list(plans)), all(optimal), bounds[-1]), memory


def standardised(cloud: Cloud) -> Floats:
    """Rows (x, y, z, mass) with mean zero, mean square one and mass one in all."""
    rows = np.empty((len(cloud.masses), 4))
    rows[:, 3] = shares = cloud.masses / cloud.masses.sum()
    centred = cloud.points - cloud.points[0]
    centred -= shares @ centred
    rows[:, :3] = centred / (math.sqrt((shares @ np.square(centred)).sum()) or 1.0)
    return rows


def _solve_large(sites: Cloud, points: Cloud, memory: Floats, deadline: float) -> Solution:
    rows, columns = standardised(sites), standardised(points)
    if (found := sorted_solution(rows, sites.masses, columns, points.masses)) is not None:
        memory[:, :PRICE], memory[:, PRICE], memory[:, START] = rows[:, :3], found[1], COLD
        return Solution(found[0], True, 0.0)
    effort = POINT_EFFORT * len(columns) + SITE_EFFORT * len(rows)
    effort *= max(1.0, len(rows) / LINEAR_SITES)
    aim = FINE if len(rows) >= FINE_SITES and _splits_points(sites, points) else ROUGH
    attempts = [Solution(_NO_PLAN, False, 0.0)]

    def succeeds(effort: float, afresh: bool = True, cooled: Cooled | None = None) -> bool:
        if cooled is not None:
            memory[:, PRICE], memory[:, HEAT] = cooled.prices, cooled.heats
        edges = _NO_EDGES if cooled is None else cooled.edges
        attempt = _run_kernels(sites, points, memory, deadline, effort, afresh, edges)
        if len(attempt.plan.rows):
            attempts.append(attempt)
        return attempt.optimal

    old, warm = memory.copy(), memory[0, START] != COLD
    cooled_before = bool((old[:, START] == WARM).all() and old[:, HEAT].all())
    memory[:, WAIT] -= 1
    if warm and not (cooled_before and old[0, WAIT] > 0):
        if succeeds(effort, afresh=False):
            return attempts[-1]
        memory[:, WAIT] = WAITED_CALLS if len(attempts) > 1 else 0
    # A fine aim is out of a short cooling's reach.
    if cooled_before and aim is ROUGH:
        cooled = cool_again(old[:, :4], old[:, 4:START], old[:, HEAT], rows, columns, deadline)
        if cooled is not None and succeeds(FINISH_EFFORT * effort, cooled=cooled):
            return attempts[-1]
    elif len(attempts) == 1 and len(rows) < COOLING_SITES:
        memory[:, START] = COLD
        if succeeds(COLD_EFFORT * effort):
            return attempts[-1]
    cooled = cool(rows, columns, deadline, aim)
    # Cooling is not sure to help. Taking turns with the kernels' own start, at ever more effort,
    # costs at most a few times what the better of the two needs.
    effort = math.inf if cooled is None else 2 * FINISH_EFFORT * effort
    while len(attempts) == 1 or time.monotonic() < deadline:
        if cooled is not None and (succeeds(effort, cooled=cooled) or time.monotonic() >= deadline):
            break
        if cooled is not None:
            memory[:, START] = COLD
        if succeeds(effort) or effort == math.inf:
            break
        effort = 4 * effort if effort < MAX_EFFORT else math.inf
    return attempts[-1]


def _splits_points(sites: Cloud, points: Cloud) -> bool:
    """Whether the masses have no large common unit."""
    unit = math.gcd(int(np.gcd.reduce(sites.masses)), int(np.gcd.reduce(points.masses)))
    return bool(4 * unit < points.masses.mean())


def _run_kernels(
    sites: Cloud,
    points: Cloud,
    memory: Floats,
    deadline: float,
    effort: float = math.inf,
    afresh: bool = True,
    edges: Edges = _NO_EDGES,
) -> Solution:
    """A plan that may overfill some sites, unless it is optimal."""
    seconds = deadline - time.monotonic()
    stop, timer = np.array([seconds <= 0]), None
    if 0 < seconds < threading.TIMEOUT_MAX:
        timer = threading.Timer(seconds, stop.fill, [True])
        timer.start()
    try:
        pieces, optimal, bound = solve_blocks(
            *sites,
            *points,
            memory,
            edges.starts,
            edges.sites,
            afresh,
            np.array([effort], float),
            stop,
        )
    finally:
        if timer is not None:
            timer.cancel()
    return Solution(Plan(*pieces.T.copy()), optimal, bound)


def _writeable(cloud: Cloud) -> Cloud:
    # An executor may hand over read-only arrays, for which Numba would compile all over again.
    arrays: list[Any] = [array if array.flags.writeable else array.copy() for array in cloud]
    return Cloud(*arrays)


def _shifted(solution: Solution, row: int, column: int) -> Solution:
    rows, columns, amounts = solution.plan
    return solution._replace(plan=Plan(rows + row, columns + column, amounts))


def _made_feasible(solution: Solution, sites: Cloud) -> Solution:
    """Pass what overfills each site to the sites with room, in tree order."""
    if solution.optimal:
        return solution
    capacities, order = sites.masses, np.lexsort((solution.plan.columns, solution.plan.rows))
    rows, columns, amounts = (part[order] for part in solution.plan)
    before = np.concatenate([[0], np.cumsum(amounts)])
    bases = before[rows.searchsorted(np.arange(len(capacities) + 1))]
    kept = np.clip(capacities[rows] - (before[:-1] - bases[rows]), 0, amounts)
    takers, entries, spilled = overlay(np.maximum(capacities - np.diff(bases), 0), amounts - kept)
    stays = kept > 0
    plans = [
        Plan(rows[stays], columns[stays], kept[stays]),
        Plan(takers, columns[entries], spilled),
    ]
    return solution._replace(plan=join(plans))
