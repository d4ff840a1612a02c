"""The tables of hard shapes, the hunt, growth with size, and the fastest peers."""

import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import ot

from otswarm import Assigner
from otswarm.arrays import Floats
from transport_cases import clustered_start, make_target
from transport_certificate import certify
from transport_hunt import plain_times, run_cycles, try_draw
from transport_peers import block_loop
from transport_shapes import Input

# CPU and wall-clock seconds.
Seconds = tuple[float, float]

# Robots, and the solves in their run.
SIZES = ((2_000, 15), (5_000, 15), (15_000, 3))
HARD = (
    Input("grid", "upright-text"),
    Input("row", "gaussian"),
    Input("gaussian", "gaussian", "pareto"),
    Input("gaussian", "clusters"),
    # The rest are the hunt's finds.
    Input("gaussian", "ring"),
    Input("gaussian", "tails"),
    Input("gaussian", "gaussian", "random"),
    Input("spiral", "towns"),
    Input("lattice", "upright-text"),
    Input("grid", "lattice"),
    Input("grid", "islands", "pareto"),
    Input("tails", "rows", "lognormal"),
    Input("grid", "rows", "random"),
    Input("lattice", "lattice", "random"),
)
# Robots, and how many draws the hunt makes for them.
HUNTS = ((2_000, 100), (5_000, 40), (15_000, 15))
HUNT_SHOWN, SLOW = 3, 5.0


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_head(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row("---", *["---:"] * (len(cells) - 1))


def shapes() -> None:
    heads = [(f"{robots:,}: first", f"{cycles} solves") for robots, cycles in SIZES]
    print_head("start/target/weights", *(head for pair in heads for head in pair))
    plains = [plain_times(robots, 10 * robots, cycles) for robots, cycles in SIZES]
    print_row("plain", *(f"{t:.2f} s" for plain in plains for t in (plain.first, plain.total)))
    for case in HARD:
        ratios = []
        for (robots, cycles), plain in zip(SIZES, plains, strict=True):
            times = run_cycles(*case.make(robots, 10 * robots), cycles)
            ratios += [times.first / plain.first, times.total / plain.total]
        print_row(f"`{case}`", *(f"{ratio:.1f}x" for ratio in ratios))


def hunt(first_seed: int = 0) -> None:
    print_head("the slowest draws", "first", "3 solves")
    for robots, draws in HUNTS:
        finds = [(*try_draw(seed, robots), seed) for seed in range(first_seed, first_seed + draws)]
        first_seed += draws
        slow = sum(max(find[:2]) > SLOW for find in finds)
        medians = (f"{np.median([find[k] for find in finds]):.1f}x" for k in (0, 1))
        print_row(f"**{robots:,} robots**: {slow} of {draws} over {SLOW:g}x; the median", *medians)
        for first, run, drawn, seed in sorted(finds, key=lambda find: -max(find[:2]))[:HUNT_SHOWN]:
            print_row(f"seed {seed}: {drawn}", f"{first:.1f}x", f"{run:.1f}x")


def growth() -> None:
    print_head("four Gaussians, by the clock", "first", "later: arrive", "later: half-way")
    rows = []
    for robots, repeats in ((10_000, 5), (100_000, 2)):
        target = make_target("gaussians", 10 * robots)
        start = clustered_start(robots, target)
        run = partial(run_cycles, start, target.points, None, 3, clock=time.perf_counter)
        runs = [(run(1.0), run(0.5)) for _ in range(repeats)]
        times = [((a.first + b.first) / 2, np.mean(a.later), np.mean(b.later)) for a, b in runs]
        rows.append(np.median(times, axis=0))
        print_row(f"{robots:,} x {10 * robots:,}", *(f"{t:.2f} s" for t in rows[-1]))
    print_row("growth", *(f"{ratio:.0f}x" for ratio in rows[1] / rows[0]))


def peers(pysdot_python: Path | None = None) -> None:
    print_head("first cycle", "ours", "the peer's", "lead", "lead in CPU")
    target = make_target("gaussians", 100_000)
    start = clustered_start(10_000, target)
    blocks = partial(block_loop(target, start, None), start, None)
    _race("10,000 x 100,000, against POT's blocks", start, target.points, partial(_seconds, blocks))
    for robots in (10_000, 100_000) if pysdot_python else ():
        side = round((10 * robots) ** 0.5)
        grid = (np.column_stack(np.divmod(np.arange(side**2), side)) + 0.5) / side
        start = np.random.default_rng(0).random((robots, 2))
        label = f"{robots:,} on a square of {side**2:,} samples, against pysdot"
        _race(label, start, grid, partial(_pysdot_seconds, pysdot_python, start))
    for robots in (10_000, 50_000):
        target = make_target("gaussians", robots)
        start = clustered_start(robots, target)
        sliced = partial(ot.bsp.compute_bspot_bijection, start, target.points, n_plans=64)
        _race(
            f"M = N = {robots:,}, against `ot.bsp`", start, target.points, partial(_seconds, sliced)
        )


def _race(label: str, positions: Floats, targets: Floats, peer: Callable[[], Seconds]) -> None:
    """Medians of turns taken alternately, so that both sides meet the same load."""
    results, turns = [], []
    for _ in range(7 if len(positions) <= 10_000 else 3):
        own = _seconds(lambda: results.append(Assigner(targets).assign(positions)))
        turns.append((own, peer()))
    certify(positions, targets, results[-1].coupling, results[-1].prices)
    ours, theirs = np.median(turns, axis=0)
    leads = (f"{lead:.1f}x" for lead in (theirs / ours)[::-1])
    print_row(label, f"{ours[1]:.2f} s", f"{theirs[1]:.2f} s", *leads)


def _seconds(work: Callable[[], object]) -> Seconds:
    cpu, wall = time.process_time(), time.perf_counter()
    work()
    return time.process_time() - cpu, time.perf_counter() - wall


def _pysdot_seconds(python: Path, positions: Floats) -> Seconds:
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "positions.npy", positions)
        command = [python, Path(__file__).with_name("transport_pysdot.py"), path]
        cpu, wall = subprocess.check_output(command, text=True).split()[-2:]
    return float(cpu), float(wall)
