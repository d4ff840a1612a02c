"""Runs scenarios in a headless Gazebo and prints the table in docs/gazebo.md.

python benchmarks/gazebo_runs.py [CASE ...] [--picture FILE] [--planned-only]

Each case runs twice: planned, and cycle by cycle (`assignment.look_ahead: false`).
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from formation_measures import forming_time
from otswarm.arrays import Floats

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.gazebo_runs import CASES, Outcome, exact_w2, run_to_the_end
from support.graph import private_graph

_ARRIVED = 0.05  # m from its final place
_CLOSE = 1.05  # times the planned run's last W₂


def formed(times: Floats, frames: Floats) -> float:
    return forming_time(times, frames, np.linalg.norm(frames[-1] - frames[0], axis=1).max())


def came_close(run: Outcome, w2: float) -> float:
    """From when W₂ stays near `w2`. Unlike forming, this forgives a fleet that still creeps."""
    for time, frame in zip(run.times[::-1], run.frames[::-1], strict=True):
        if exact_w2(frame, run.mission.targets[-1]) > _CLOSE * w2:
            return float(time) if time < run.times[-1] else np.inf
    return 0.0


def overshoot(frames: Floats) -> float:
    """The farthest, in metres, that a robot strays from its final place after reaching it."""
    away = np.linalg.norm(frames - frames[-1], axis=2)
    rising = away - np.minimum.accumulate(away)
    return float(rising[np.maximum.accumulate(away < _ARRIVED)].max())


def row(name: str, looks_ahead: bool, run: Outcome, best_w2: float) -> str:
    times = np.array(run.simulated.times) - run.simulated.cycles[0].time
    simulated = formed(times[times >= 0], np.array(run.simulated.frames)[times >= 0])
    return (
        f"| {name} | {str(looks_ahead).lower()} "
        f"| {formed(run.times, run.frames):.1f} s ({simulated:.1f}) "
        f"| {came_close(run, best_w2):.1f} s "
        f"| {run.w2:.3f} m ({run.simulated_w2:.3f}) | {overshoot(run.frames):.3f} m "
        f"| {run.robot_gap:.3f} m | {run.wall_gap:.3f} m | {run.real_time_factor:.2f} |"
    )


def run_case(name: str, looks_ahead: bool) -> Outcome:
    sections = CASES[name]()
    sections["assignment"] = sections.get("assignment", {}) | {"look_ahead": looks_ahead}
    with tempfile.TemporaryDirectory() as folder, private_graph(Path(folder)) as graph:
        run = run_to_the_end(graph, sections)
        said = graph.output(graph.processes[-1]).splitlines()
    for line in said:
        if "WARN" in line or "ERROR" in line:
            print(line, file=sys.stderr)
    return run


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
    parser.add_argument("--planned-only", action="store_true", help="leave the second run out")
    arguments = parser.parse_args()
    names = arguments.cases or list(CASES)
    figure = Figure((4.4 * len(names), 3.4), layout="constrained")
    widths = [2 if name == "depot" else 1 for name in names]
    panels = figure.subplots(1, len(names), width_ratios=widths, squeeze=False)[0]
    print(
        "| case | look_ahead | formed (simulate) | W₂ within 5% | W₂ (simulate) | overshoot "
        "| gap, robots | gap, walls | real time |"
    )
    for name, axes in zip(names, panels, strict=True):
        run = run_case(name, True)
        print(row(name, True, run, run.w2), flush=True)
        if not arguments.planned_only:
            print(row(name, False, run_case(name, False), run.w2), flush=True)
        draw(axes, run)
        axes.set_title(f"{name}: {len(run.final)} robots")
    if arguments.picture:
        figure.savefig(arguments.picture, dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    main()
