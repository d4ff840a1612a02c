"""Runs scenarios in a headless Gazebo and prints the table in docs/gazebo.md.

python benchmarks/gazebo_runs.py [CASE ...] [--picture FILE]
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.gazebo_runs import CASES, Outcome, run_to_the_end
from support.graph import private_graph


def draw(axes: Any, outcome: Outcome) -> None:
    """From above; drones from the side."""
    shown = [0, 1] if outcome.mission.dimensions == 2 else [1, 2]
    for wall in outcome.walls:
        axes.fill(*wall.exterior.xy, color="#334155", lw=0)
    axes.scatter(*outcome.mission.targets[0].points[:, shown].T, s=4, c="#94a3b8", lw=0)
    paths = outcome.places[:, :, shown]
    axes.plot(paths[..., 0], paths[..., 1], color="#2563eb", lw=0.6, alpha=0.6)
    axes.scatter(*outcome.final[:, shown].T, s=22, c="#ea580c", zorder=3)
    axes.set(aspect="equal", xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--picture", type=Path, help="draw Gazebo's true paths in this file")
    arguments = parser.parse_args()
    names = arguments.cases or list(CASES)
    figure = Figure((4.4 * len(names), 3.4), layout="constrained")
    widths = [2 if name == "depot" else 1 for name in names]
    panels = figure.subplots(1, len(names), width_ratios=widths, squeeze=False)[0]
    print("| case | W₂, Gazebo | W₂, simulate | ratio | gap, robots | gap, walls | real time |")
    for name, axes in zip(names, panels, strict=True):
        with tempfile.TemporaryDirectory() as folder, private_graph(Path(folder)) as graph:
            run = run_to_the_end(graph, CASES[name]())
        print(
            f"| {name} | {run.w2:.3f} m | {run.simulated_w2:.3f} m "
            f"| {run.w2 / run.simulated_w2:.3f} | {run.robot_gap:.3f} m | {run.wall_gap:.3f} m "
            f"| {run.real_time_factor:.2f} |",
            flush=True,
        )
        draw(axes, run)
        axes.set_title(f"{name}: {len(run.final)} robots")
    if arguments.picture:
        figure.savefig(arguments.picture, dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    main()
