"""The paper's three figures, and final W₂ over 20 seeds."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from otswarm import Assigner, wasserstein
from otswarm.arrays import Floats
from otswarm.control import LinearModel, MinimumNormController
from otswarm.targets import Target
from transport_cases import Answer, Cycle, Solver, assigner, clustered_start, make_target, timed
from transport_peers import block_loop, emd

# The paper's section VII.
ROBOTS, SAMPLES, BLOCKS, CYCLES, HORIZON = 30, 500, 5, 20, 50
MODEL = LinearModel([[0.9, 0.1], [0.0, 0.9]], [[0.0], [0.1]])
SEEDS = 20
CENTRAL, REFINED, FIXED, LLOYD = "centralized (POT)", "refined", "fixed blocks", "Voronoi/Lloyd"


def lloyd(target: Target) -> Solver:
    def solve(positions: Floats, state: Any) -> Answer:
        distances, cells = KDTree(positions).query(target.points)
        goals = positions.copy()
        for cell in np.unique(cells):
            inside = cells == cell
            goals[cell] = np.average(target.points[inside], 0, target.weights[inside])
        return goals, float(target.weights @ distances**2), None

    return solve


def arrive(solve: Solver, start: Floats, count: int) -> list[Cycle]:
    """`count` cycles of robots that reach their goals."""
    cycles = [timed(solve, start)]
    while len(cycles) < count:
        cycles.append(timed(solve, cycles[-1].goals, cycles[-1].state))
    return cycles


def paper_runs(seed: int) -> tuple[Target, dict[str, list[Cycle]]]:
    target = make_target("gaussians", SAMPLES, seed)
    start = clustered_start(ROBOTS, target, seed)
    solvers = {
        CENTRAL: emd(target, start),
        REFINED: assigner(target, BLOCKS),
        FIXED: assigner(target, BLOCKS, refine=False),
        LLOYD: lloyd(target),
    }
    return target, {name: arrive(solve, start, CYCLES + 1) for name, solve in solvers.items()}


def draw_trajectories() -> Figure:
    target, runs = paper_runs(0)
    controller = MinimumNormController(MODEL, HORIZON)
    start = runs[FIXED][0].positions
    blocks = Assigner(target.points, blocks=BLOCKS).assign(start).blocks
    figure = Figure((12, 4.2), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, name in zip(panels, (CENTRAL, FIXED, REFINED), strict=True):
        axes.scatter(*target.points.T, s=5, color="0.6")
        for robot, block in enumerate(blocks):
            path = [start[robot]]
            for cycle in runs[name][:CYCLES]:
                for remaining in range(HORIZON, 0, -1):
                    push = controller.input(path[-1], cycle.goals[robot], remaining)
                    path.append(MODEL.a @ path[-1] + MODEL.b @ push)
            colour = "C0" if name == CENTRAL else f"C{block}"
            axes.plot(*np.transpose(path[: HORIZON + 1]), color=colour, lw=0.6, alpha=0.6)
            axes.plot(*path[0], "x", color=colour, ms=4)
            axes.plot(*path[-1], "o", color=colour, mec="black", zorder=3)
        final = wasserstein(runs[name][-1].positions, target.points)
        axes.set(title=f"{name}: W₂ = {final:.3f} m", xlabel="x (m)")
    panels[0].set_ylabel("y (m)")
    figure.suptitle("Starts (x), the first cycle's paths, and the places after 20 cycles (o)")
    return figure


def draw_descent() -> Figure:
    target, runs = paper_runs(0)
    figure = Figure((6.4, 4), layout="constrained")
    axes = figure.subplots()
    cycles = range(1, CYCLES + 1)
    for name, style in ((FIXED, "C1o-"), (CENTRAL, "C0o-"), (REFINED, "k+")):
        distances = [wasserstein(cycle.positions, target.points) for cycle in runs[name][1:]]
        axes.plot(cycles, distances, style, ms=5, label=f"W₂, {name}")
    axes.plot(cycles, [cycle.cost**0.5 for cycle in runs[FIXED][1:]], "C3--", label=f"√Ψ, {FIXED}")
    first = wasserstein(runs[FIXED][0].positions, target.points)
    axes.set(xlabel="cycles done", ylabel="m", xticks=[1, 5, 10, 15, 20])
    axes.set_title(f"Descent from W₂ = {first:.1f} m at the start")
    axes.legend()
    return figure


def cycle_times(solve: Solver, start: Floats, repeats: int) -> Floats:
    """CPU milliseconds of four cycles, each the median of its repeats."""
    return 1e3 * np.median([[c.cpu for c in arrive(solve, start, 4)] for _ in range(repeats)], 0)


def label_times(axes: Axes, xlabel: str, title: str) -> None:
    axes.set(xlabel=xlabel, ylabel="CPU ms a cycle", title=title, yscale="log")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def draw_times() -> Figure:
    figure = Figure((10, 4), layout="constrained")
    sweeps = (
        ("robots M", "N = 5 M", [(m, 5 * m) for m in (20, 50, 100, 200, 300)]),
        ("samples N", "M = 40", [(40, n) for n in (200, 500, 1000, 2000, 4000)]),
    )
    for column, (axes, sweep) in enumerate(zip(figure.subplots(1, 2), sweeps, strict=True)):
        lines: dict[tuple[str, str], list[float]] = {}
        for robots, samples in sweep[2]:
            target = make_target("gaussians", samples)
            start = clustered_start(robots, target)
            solvers = {("POT, global", "C0o--"): emd(target, start)}
            solvers["otswarm, exact", "C0o-"] = assigner(target)
            for blocks, colour in ((5, "C1"), (10, "C2")):
                solvers[f"POT, K = {blocks}", f"{colour}s--"] = block_loop(target, start, blocks)
                solvers[f"otswarm, K = {blocks}", f"{colour}s-"] = assigner(target, blocks, False)
            for key, solve in solvers.items():
                lines.setdefault(key, []).append(cycle_times(solve, start, 3).mean())
        for (name, style), times in lines.items():
            axes.plot([size[column] for size in sweep[2]], times, style, ms=4, label=name)
        label_times(axes, sweep[0], f"{sweep[1]}, mean of cycles 1 to 4")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    return figure


def draw_quality() -> Figure:
    """Prints the table too."""
    finals: dict[str, list[float]] = {}
    for seed in range(SEEDS):
        target, runs = paper_runs(seed)
        # From a distant cluster most Voronoi cells are empty, so Lloyd also gets a head start.
        runs[f"{LLOYD}, started on samples"] = arrive(
            lloyd(target), target.points[:ROBOTS], CYCLES + 1
        )
        # POT measures every method, so that we do not mark our own work.
        for name, cycles in runs.items():
            positions = cycles[-1].positions
            finals.setdefault(name, []).append(emd(target, positions)(positions, None)[1] ** 0.5)
    figure = Figure((8, 3), layout="constrained")
    axes = figure.subplots()
    print("\n| method | median W₂ (m) | over centralized: median | best | worst |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for row, (name, values) in enumerate(finals.items()):
        ratios = np.divide(values, finals[CENTRAL])
        spread = " | ".join(f"{ratio:.3f}" for ratio in np.percentile(ratios, [50, 0, 100]))
        print(f"| {name} | {np.median(values):.3f} | {spread} |")
        axes.plot(values, row + np.linspace(-0.2, 0.2, SEEDS), "o", ms=4)
    axes.set_yticks(range(len(finals)), list(finals))
    axes.set(
        xlabel="W₂ after 20 cycles (m)", title="30 robots, 500 samples, 20 seeds", xscale="log"
    )
    axes.set_xticks([0.5, 1, 2, 5, 10], ["0.5", "1", "2", "5", "10"])
    axes.invert_yaxis()
    return figure


def draw_all(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (draw_trajectories, draw_descent, draw_times, draw_quality):
        with threadpool_limits(1):
            draw().savefig(folder / f"benchmark-{draw.__name__.removeprefix('draw_')}.png", dpi=90)
    print(f"\nThe figures are in {folder}")
