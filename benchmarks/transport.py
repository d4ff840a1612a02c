"""Times the assigner beside POT and SciPy on the same positions, and checks every cost.

    python benchmarks/transport.py                        # every table in the docs
    python benchmarks/transport.py shapes exact-300       # some tables or cases
    python benchmarks/transport.py hunt --seed 500        # other draws in the hunt for slow inputs
    python benchmarks/transport.py peers --pysdot PYTHON  # a Python that has pysdot
    python benchmarks/transport.py exact-3000 --no-peers  # our side alone, for tuning
    python benchmarks/transport.py figures                # the 20 seeds and the figures

Prints Markdown tables. Our side runs in a fresh process, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from otswarm.transport import warm_up
from otswarm.transport.chunks import SAMPLES_PER_THREAD
from transport_cases import (
    CASES,
    DEPOT,
    MOTIONS,
    ROOT,
    Case,
    Cycle,
    assigner,
    clustered_start,
    make_target,
    move,
    timed,
)

AGREEMENT = 1e-9
TABLES = ("shapes", "hunt", "growth", "peers")
USUAL_CASES = ("exact-30", "exact-300", "blocks-300", "blocks-10000")


# For each motion, its cycles. The first cycle is the same in all of them.
Runs = dict[str, list[Cycle]]


def typical(repeats: list[list[Cycle]]) -> list[Cycle]:
    """Each cycle's median over the repeats."""
    return [
        cycles[0]._replace(
            cpu=float(np.median([cycle.cpu for cycle in cycles])),
            wall=float(np.median([cycle.wall for cycle in cycles])),
        )
        for cycles in zip(*repeats, strict=True)
    ]


def run_ours(case: Case) -> tuple[Runs, float]:
    """Our cycles, and the process's peak memory in MB."""
    warm_up()
    target = make_target(case.target, case.samples)
    start = clustered_start(case.robots, target)

    def run(motion: str) -> list[Cycle]:
        solve = assigner(target, case.blocks, case.refine)
        cycles = [timed(solve, start)]
        while len(cycles) < case.cycles:
            last = cycles[-1]
            cycles.append(timed(solve, move(motion, last, cycles[0]), last.state))
        return [cycle._replace(state=None) for cycle in cycles]

    with threadpool_limits(1):
        runs = {m: typical([run(m) for _ in range(case.repeats)]) for m in MOTIONS}
    return runs, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def run_peer(case: Case, name: str, ours: Runs) -> Runs:
    """The peer's cycles, at our positions. Raises if a cost disagrees with ours."""
    from transport_peers import PEERS

    target = make_target(case.target, case.samples)
    start = ours[MOTIONS[0]][0].positions
    peer = PEERS[name](target, start, case.blocks)
    first = typical([[timed(peer, start)] for _ in range(case.repeats)])
    # Blocks only bound the global optimum. Their robots follow their own goals, which is POT's
    # best case: robots that follow ours would stray from their blocks.
    same_problem = case.refine != (name == "POT blocks")
    runs = {}
    for motion, cycles in ours.items():
        repeats = [list(first) for _ in range(case.repeats)]
        for theirs in repeats:
            for cycle in cycles[1:]:
                last = theirs[-1]
                positions = cycle.positions if same_problem else move(motion, last, first[0])
                theirs.append(timed(peer, positions, last.state))
        runs[motion] = typical(repeats)
        for own, other in zip(cycles, runs[motion] if same_problem else first, strict=False):
            gap = (own.cost - other.cost) / (other.cost + 1e-6)
            if (abs(gap) if same_problem else gap) > AGREEMENT:
                raise RuntimeError(f"{case.name}: our cost {own.cost}, {name}'s {other.cost}")
    return runs


def milliseconds(runs: Runs, clock: str) -> list[float]:
    """The first cycle, then each motion's mean over the later ones."""
    times = [[1e3 * getattr(cycle, clock) for cycle in cycles] for cycles in runs.values()]
    return [float(np.median([row[0] for row in times])), *(np.mean(row[1:]) for row in times)]


def figure(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def report(case: Case, with_peers: bool) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        ours, megabytes = fresh.submit(run_ours, case).result()
    own = milliseconds(ours, "cpu")

    def row(label: str, solver: str, cells: list[str]) -> None:
        print(f"| {label} | {solver} | {' | '.join(cells)} |", flush=True)

    label = f"`{case.name}` {case.robots:,} x {case.samples:,}"
    row(label, f"**otswarm**, {megabytes:,.0f} MB", [figure(ms) for ms in own])
    if case.samples >= 2 * SAMPLES_PER_THREAD:
        row("", "**otswarm**, by the clock", [figure(ms) for ms in milliseconds(ours, "wall")])
    for name in case.peers if with_peers else ():
        with threadpool_limits(1):
            pairs = zip(milliseconds(run_peer(case, name, ours), "cpu"), own, strict=True)
        row("", name, [f"{figure(theirs)} ({theirs / ms:.1f}x)" for theirs, ms in pairs])


def print_tables(names: list[str], seed: int, pysdot: Path | None) -> None:
    # Imported late, so that POT does not count towards our side's memory.
    import transport_tables

    warm_up()
    options = {"hunt": [seed], "peers": [pysdot]}
    with threadpool_limits(1, "blas"):
        for name in names:
            getattr(transport_tables, name)(*options.get(name, []))


def main() -> None:
    names = [case.name for case in CASES] + [*TABLES, "figures"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}")
    parser.add_argument("--no-peers", action="store_true", help="time our side alone")
    parser.add_argument("--images", type=Path, default=ROOT / "benchmarks" / "results")
    parser.add_argument("--seed", type=int, default=0, help="the first seed of the hunt")
    parser.add_argument("--pysdot", type=Path, help="a Python that has pysdot and NumPy 1.26")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"there is no case {min(unknown)}; choose from {', '.join(names)}")
    chosen = arguments.names or [*USUAL_CASES, *TABLES]
    if cases := [case for case in CASES if case.name in chosen]:
        print("Milliseconds of CPU a cycle. In brackets, the peer's time over ours.\n")
        print(f"| case | solver | first cycle | {' | '.join(f'later: {m}' for m in MOTIONS)} |")
        print("| --- | --- |" + " ---: |" * (1 + len(MOTIONS)), flush=True)
    for case in cases:
        if case.target == "depot" and not DEPOT.exists():
            print(f"| `depot` | skipped: {DEPOT} is absent | | | | |")
        else:
            report(case, not arguments.no_peers)
    if tables := [name for name in TABLES if name in chosen]:
        print_tables(tables, arguments.seed, arguments.pysdot)
    if "figures" in chosen:
        from transport_figures import draw_all

        draw_all(arguments.images)
    print(f"\n{os.cpu_count()} cores; load averages {[round(load, 1) for load in os.getloadavg()]}")


if __name__ == "__main__":
    main()
