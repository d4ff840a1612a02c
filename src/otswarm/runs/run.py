"""Reads a run folder, whether the run ended, was killed or is still going."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.errors import InputError
from otswarm.files.occupancy import OccupancyMap, read_map
from otswarm.files.yaml_file import read_yaml
from otswarm.runs import layout
from otswarm.runs.cycles import Cycles, read_cycles
from otswarm.runs.layout import Layout, cell_text
from otswarm.runs.tables import coordinates, damaged, has_heights, read_pieces, read_table
from otswarm.runs.trajectory import Separation, Trajectory, read_trajectory
from otswarm.runs.verdict import Finding, examine, sentence
from otswarm.swarm.records import Event
from otswarm.targets import Target


@dataclass(frozen=True)
class TimedTarget:
    """A target, in force from `time` until the next one's."""

    time: float
    target: Target


@dataclass(frozen=True)
class Goals:
    """One cycle's assignment, by the trajectory's robots. NaN and -1 mark a non-member."""

    positions: Floats  # (R, d) m
    blocks: Ints  # (R,)


@dataclass(frozen=True)
class Run:
    """What a run folder holds."""

    directory: Path
    scenario: dict[str, Any]
    cut_short: bool  # the recording was killed, has failed or is still going
    targets: tuple[TimedTarget, ...]
    trajectory: Trajectory
    cycles: Cycles
    goals: dict[int, Goals]  # by row of `cycles`, for the cycles that the frames fall in
    events: tuple[Event, ...]
    obstacles: OccupancyMap | None
    fence: Floats | None  # (k, 2) m

    @property
    def dimension(self) -> int:
        return int(self.targets[0].target.points.shape[1])

    @property
    def separation(self) -> Separation:
        """The least gap between robot bodies at every recorded step."""
        return self.trajectory.separation

    @property
    def findings(self) -> tuple[Finding, ...]:
        return examine(self.cycles, self.trajectory)

    @property
    def verdict(self) -> str:
        """One plain sentence on whether the guarantees held."""
        return sentence(self.findings, self.cut_short)

    @property
    def frame_cycles(self) -> Ints:
        """For each frame, the row of `cycles` under way; -1 before the first."""
        return _in_force(self.cycles.times, self.trajectory.times)

    @property
    def frame_targets(self) -> Ints:
        """For each frame, the entry of `targets` in force."""
        changes = np.maximum.accumulate([timed.time for timed in self.targets[1:]])
        return _in_force(changes, self.trajectory.times) + 1


def read_run(directory: Path | str) -> Run:
    """Raises InputError for a folder that is no run, is damaged or is of a newer format."""
    directory = Path(directory)
    scenario = _read_scenario(directory)
    dimension = 3 if has_heights(directory, layout.TARGET) else 2
    # The status comes first: a run that ends while it is being read is not whole here.
    cut_short = _was_cut_short(directory)
    map_path = directory / layout.MAP_FILE
    obstacles = read_map(map_path) if map_path.exists() else None
    targets = _read_targets(directory, dimension)
    cycles = read_cycles(directory)
    fleet = read_table(directory, layout.ROBOTS, dimension)
    if (fleet["radius"] < 0).any():
        raise damaged(directory / layout.ROBOTS.file, "it has a negative radius")
    radii = dict(zip(fleet["robot"].tolist(), fleet["radius"].tolist(), strict=True))
    trajectory = read_trajectory(directory, dimension, radii, obstacles)
    fence = coordinates(read_table(directory, layout.FENCE, 2), 2)
    events = read_table(directory, layout.EVENTS, dimension)
    return Run(
        directory=directory,
        scenario=scenario,
        cut_short=cut_short,
        targets=targets,
        trajectory=trajectory,
        cycles=cycles,
        goals=_read_goals(directory, dimension, cycles, trajectory),
        events=tuple(
            Event(time, level, cell_text(subject), cell_text(message))
            for time, level, subject, message in events[layout.EVENTS.header(2)].tolist()
        ),
        obstacles=obstacles,
        fence=fence if len(fence) else None,
    )


def _in_force(starts: Floats, times: Floats) -> Ints:
    return np.searchsorted(starts, times, side="right") - 1


def _read_scenario(directory: Path) -> dict[str, Any]:
    path = directory / layout.SCENARIO_FILE
    if not path.is_file():
        raise InputError(
            f"{directory} is not a run folder: it has no {layout.SCENARIO_FILE}; "
            "name a folder that `otswarm run` or `otswarm simulate` wrote."
        )
    scenario = read_yaml(path)
    version = scenario.get("version") if isinstance(scenario, dict) else None
    if not isinstance(version, int) or version < 1:
        raise damaged(path, "it states no format `version`")
    if version > layout.FORMAT_VERSION:
        raise InputError(
            f"{path} is of format version {version}, and this otswarm reads up to version "
            f"{layout.FORMAT_VERSION}; upgrade otswarm."
        )
    return dict(scenario)


def _was_cut_short(directory: Path) -> bool:
    try:
        return (directory / layout.STATUS_FILE).read_bytes().strip() != layout.COMPLETED.encode()
    except OSError:
        return False


def _read_targets(directory: Path, dimension: int) -> tuple[TimedTarget, ...]:
    def read(table: Layout) -> Target:
        rows = read_table(directory, table, dimension)
        if (rows["weight"] < 0).any() or rows["weight"].sum() <= 0:
            raise damaged(directory / table.file, "it has a negative weight, or no weight at all")
        return Target(coordinates(rows, dimension), np.array(rows["weight"]))

    later = (
        TimedTarget(float(row["time"]), read(layout.later_target(int(row["number"]))))
        for row in read_table(directory, layout.RETARGETS, dimension)
    )
    return (TimedTarget(0.0, read(layout.TARGET)), *later)


def _read_goals(
    directory: Path, dimension: int, cycles: Cycles, trajectory: Trajectory
) -> dict[int, Goals]:
    shown = np.unique(_in_force(cycles.times, trajectory.times))
    row_of_cycle = {int(cycles.numbers[row]): int(row) for row in shown if row >= 0}
    number_of_robot = {name: number for number, name in enumerate(trajectory.names)}
    fleet = len(trajectory.names)
    goals: dict[int, Goals] = {}
    for piece in read_pieces(directory, layout.GOALS, dimension):
        for cycle in row_of_cycle.keys() & set(piece["cycle"].tolist()):
            rows = piece[piece["cycle"] == cycle]
            robots = np.array([number_of_robot.get(cell_text(cell), -1) for cell in rows["robot"]])
            rows, robots = rows[robots >= 0], robots[robots >= 0]
            empty = Goals(np.full((fleet, dimension), np.nan), np.full(fleet, -1))
            entry = goals.setdefault(row_of_cycle[int(cycle)], empty)
            entry.positions[robots] = coordinates(rows, dimension)
            entry.blocks[robots] = rows["block"]
    return goals
