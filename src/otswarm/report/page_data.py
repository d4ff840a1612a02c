"""Packs a run into the data that the report's scripts draw, within a size budget."""

import base64
import io
from typing import Any

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.report import scene
from otswarm.runs.cycles import Cycles
from otswarm.runs.run import Run
from otswarm.runs.trajectory import Separation

MOST_CHART_POINTS = 1500
_MOST_DOTS_IN_ALL = 60_000
_ABSENT = 0xFFFF


def page_data(run: Run) -> dict[str, Any]:
    """Places are relative to the scene's low corner, so UTM coordinates lose nothing."""
    low, high = scene.run_extent(run)
    trajectory = run.trajectory

    def packed(points: Floats) -> str:
        return _base64(np.nan_to_num((points - low) / (high - low) * (_ABSENT - 1), nan=_ABSENT))

    targets = {}
    shown = np.unique(run.frame_targets).tolist() or [0]
    for number in shown:
        most = min(scene.MOST_TARGET_DOTS, _MOST_DOTS_IN_ALL // len(shown))
        points, areas = scene.target_dots(run.targets[number].target, most)
        targets[number] = {"points": packed(points), "areas": _base64(100 * areas)}

    cycle_rows = run.frame_cycles
    return {
        "dimension": run.dimension,
        "low": low.tolist(),
        "size": (high - low).tolist(),
        "colours": {
            "blocks": scene.BLOCK_COLOURS,
            "noBlock": scene.NO_BLOCK_COLOUR,
            "target": scene.TARGET_COLOUR,
            "fence": scene.FENCE_COLOUR,
        },
        "names": trajectory.names,
        "radii": _numbers(np.nan_to_num(trajectory.radii)),
        "frames": {
            "times": trajectory.times.round(3).tolist(),
            "positions": packed(trajectory.positions),
            "targets": run.frame_targets.tolist(),
            "cycles": cycle_rows.tolist(),
        },
        "targets": targets,
        "goals": {
            row: {
                "positions": packed(goals.positions),
                "blocks": _base64(np.where(goals.blocks < 0, _ABSENT, goals.blocks % _ABSENT)),
            }
            for row, goals in run.goals.items()
        },
        "map": _map(run, low),
        "fence": None if run.fence is None else (run.fence - low[:2]).tolist(),
        "cycles": _cycles(run.cycles, cycle_rows),
        "separation": _gaps(trajectory.separation),
        "clearance": _gaps(trajectory.clearance),
    }


def _cycles(cycles: Cycles, replayed: Ints) -> dict[str, Any]:
    """A long run keeps an even share of its cycles, and of each kind of marked cycle."""
    theorem_broke = cycles.psi_rose | cycles.descent_faulted | cycles.bound_broke
    marked = (cycles.starts_epoch, cycles.contraction_failed, theorem_broke)
    kinds = [np.arange(len(cycles)), *map(np.flatnonzero, marked)]
    slowest = _extremes(-np.nan_to_num(cycles.solve_seconds))
    rows = np.unique(np.concatenate([*map(_even_share, kinds), slowest, replayed[replayed >= 0]]))
    return {
        "rows": rows.tolist(),
        "numbers": cycles.numbers[rows].tolist(),
        "epochs": cycles.epochs[rows].tolist(),
        "times": cycles.times[rows].round(3).tolist(),
        "rootPsi": _numbers(np.sqrt(np.maximum(cycles.psi[rows], 0.0))),
        "w2": _numbers(cycles.w2[rows]),
        "w2Lower": _numbers(np.where(cycles.w2_interval, cycles.w2_lower, np.nan)[rows]),
        "rho": _numbers(cycles.rho[rows]),
        "solveMilliseconds": _numbers(1000 * cycles.solve_seconds[rows]),
        "optimal": cycles.optimal[rows].astype(int).tolist(),
        "contractionFailed": cycles.contraction_failed[rows].astype(int).tolist(),
        "theoremBroke": theorem_broke[rows].astype(int).tolist(),
    }


def _gaps(separation: Separation) -> dict[str, Any]:
    rows = _extremes(separation.gaps)
    return {
        "times": separation.times[rows].round(3).tolist(),
        "gaps": _numbers(separation.gaps[rows]),
    }


def _extremes(values: Floats) -> Ints:
    """The row of the least value in each stretch, so that thinning hides no close call."""
    if len(values) <= MOST_CHART_POINTS:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), MOST_CHART_POINTS)
    return np.array([rows[values[rows].argmin()] for rows in stretches])


def _even_share(rows: Ints) -> Ints:
    return rows[
        np.linspace(0, len(rows) - 1, min(len(rows), MOST_CHART_POINTS)).round().astype(int)
    ]


def _map(run: Run, low: Floats) -> dict[str, Any] | None:
    if run.obstacles is None:
        return None
    png = io.BytesIO()
    scene.map_picture(run.obstacles).save(png, "PNG")
    return {
        "picture": "data:image/png;base64," + base64.b64encode(png.getvalue()).decode(),
        "corners": (scene.map_corners(run.obstacles) - low[:2]).tolist(),
    }


def _base64(values: Floats | Ints) -> str:
    return base64.b64encode(np.rint(values).astype("<u2").tobytes()).decode()


def _numbers(values: Floats) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in values.tolist()]
