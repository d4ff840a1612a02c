"""Writes a run folder as the run goes. docs/runs.md describes the files."""

import contextlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from io import FileIO
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np

from otswarm.arrays import Floats
from otswarm.errors import InputError
from otswarm.files.occupancy import OccupancyMap, write_map
from otswarm.runs import layout
from otswarm.runs.layout import Layout, text_cell
from otswarm.swarm.records import CycleRecord, Event
from otswarm.targets import Target


def check_unused(directory: Path) -> None:
    """Raises InputError unless `directory` is absent or an empty folder."""
    try:
        if directory.is_dir():
            if any(directory.iterdir()):
                raise _in_use(directory)
        elif directory.exists():
            raise InputError(f"{directory} is a file; name a new or empty folder for the run.")
    except OSError as error:
        raise _unwritable(directory, error) from error


def fresh_directory(name: str) -> Path:
    """An unused path runs/<name>-<timestamp>, not yet created."""
    stem = f"{Path(name).name}-{datetime.now():%Y%m%d-%H%M%S}"
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for path in (Path("runs", stem) for stem in stems) if not path.exists())


class RunWriter:
    """Creates a run folder and appends to it. Every call reaches the system before it returns.

    When a write fails, as on a full disk, recording stops, the files keep their whole rows and
    `failure` says why. Only the constructor raises.
    """

    def __init__(
        self,
        directory: Path,
        scenario: Mapping[str, Any],
        target: Target,
        radii: Mapping[str, float],
        obstacles: OccupancyMap | None = None,
        fence: Floats | None = None,
    ) -> None:
        """`radii` gives every robot's radius in metres; `fence` is a (k, 2) polygon."""
        self.directory = Path(directory)
        self.failure: str | None = None
        self._dimension = target.points.shape[1]
        self._name_cells = {name: text_cell(name) for name in radii}
        self._files: dict[str, FileIO] = {}
        self._retargets = 0
        self._closed = False

        description = layout.scenario_lines(scenario)
        self._claim_directory()
        self._append(layout.SCENARIO_FILE, description)
        self._append(layout.STATUS_FILE, [layout.RECORDING])
        self._write_table(layout.TARGET, _target_rows(target))
        self._write_table(
            layout.ROBOTS, (f"{text_cell(name)},{float(size)!r}" for name, size in radii.items())
        )
        if fence is not None:
            self._write_table(layout.FENCE, _number_rows(fence))
        for table in layout.GROWING_TABLES:
            self._write_table(table, [])
        if obstacles is not None and self.failure is None:
            try:
                write_map(obstacles, self.directory / layout.MAP_FILE)
            except (OSError, InputError) as error:
                self._fail(layout.MAP_FILE, error)
        if self.failure is not None:
            self._abandon_directory()
            raise InputError(f"{self.failure}; free some space or name another folder.")

    def write_positions(self, time: float, names: Sequence[str], positions: Floats) -> None:
        """One control step: `positions` is (M, d) in metres. A position with NaN is left out."""
        if self.failure is not None or len(names) == 0:
            return
        stamp = repr(float(time))
        known = np.asarray(np.isfinite(positions).all(axis=1)).tolist()
        rows = zip(self._cells(names), _number_rows(positions), known, strict=True)
        self._append(layout.TRAJECTORY.file, (f"{stamp},{n},{xyz}" for n, xyz, ok in rows if ok))

    def write_cycle(self, record: CycleRecord) -> None:
        """One cycle. Its row in cycles.csv comes last, so a listed cycle has all its details."""
        goals = zip(
            self._cells(record.robots), record.blocks, _number_rows(record.goals), strict=True
        )
        self._append(layout.GOALS.file, (f"{record.cycle},{n},{b},{xyz}" for n, b, xyz in goals))
        flags = (record.w2_exact, record.optimal, record.descent_held, record.bound_held)
        checks = _numbers([record.w2_lower]) + "".join(f",{int(flag)}" for flag in flags)
        self._append(layout.CHECKS.file, [f"{record.cycle},{checks}"])
        figures = _numbers([record.time, record.psi, record.w2, record.rho, record.solve_seconds])
        self._append(layout.CYCLES.file, [f"{record.cycle},{record.epoch},{figures}"])

    def write_target(self, epoch: int, time: float, target: Target) -> None:
        """A target that replaces the current one from `time` on."""
        self._retargets += 1
        table = layout.later_target(self._retargets)
        self._write_table(table, _target_rows(target))
        if table.file in self._files:
            with contextlib.suppress(OSError):
                self._files.pop(table.file).close()
        self._append(layout.RETARGETS.file, [f"{self._retargets},{epoch},{float(time)!r}"])

    def write_event(self, event: Event) -> None:
        cells = ",".join(map(text_cell, (event.level, event.subject, event.message)))
        self._append(layout.EVENTS.file, [f"{float(event.time)!r},{cells}"])

    def close(self) -> None:
        """Marks the recording as whole, unless it failed. Later writes are ignored."""
        self._finish(layout.COMPLETED if self.failure is None else layout.TRUNCATED)

    def __enter__(self) -> "RunWriter":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        # Ctrl-C is an ordinary way to end a run; a crash is not.
        if isinstance(error, Exception):
            self._finish(layout.TRUNCATED)
        self.close()

    def _claim_directory(self) -> None:
        """Of two writers that race for one folder, only one can create the scenario file."""
        check_unused(self.directory)
        try:
            self.directory.mkdir(parents=True, exist_ok=True)
            self._files[layout.SCENARIO_FILE] = FileIO(self.directory / layout.SCENARIO_FILE, "x")
        except OSError as error:
            if isinstance(error, FileExistsError) and self.directory.is_dir():
                raise _in_use(self.directory) from error
            raise _unwritable(self.directory, error) from error

    def _abandon_directory(self) -> None:
        """Removes what the constructor wrote, so that the same folder can be tried again."""
        self._finish(layout.TRUNCATED)
        copies = self.directory.glob(f"{Path(layout.MAP_FILE).stem}.*")
        for path in [*copies, *(self.directory / name for name in self._files)]:
            with contextlib.suppress(OSError):
                path.unlink()

    def _cells(self, names: Sequence[str]) -> list[str]:
        return [self._name_cells.get(name) or text_cell(name) for name in names]

    def _write_table(self, table: Layout, rows: Iterable[str]) -> None:
        self._append(table.file, itertools.chain([",".join(table.header(self._dimension))], rows))

    def _append(self, name: str, rows: Iterable[str]) -> None:
        """Appends all of `rows` or none of them."""
        if self._closed or self.failure is not None:
            return
        pending = memoryview("\n".join([*rows, ""]).encode(errors="replace"))
        try:
            if name not in self._files:
                self._files[name] = FileIO(self.directory / name, "x")
            file = self._files[name]
            whole_rows_end = file.tell()
            try:
                while pending:
                    pending = pending[file.write(pending) :]
            except OSError:
                file.truncate(whole_rows_end)
                raise
        except OSError as error:
            self._fail(name, error)

    def _fail(self, name: str, error: Exception) -> None:
        reason = getattr(error, "strerror", None) or error
        self.failure = f"Cannot write {self.directory / name}: {reason}"

    def _finish(self, status: str) -> None:
        if self._closed:
            return
        self._closed = True
        if layout.STATUS_FILE in self._files:
            with contextlib.suppress(OSError):
                self._files[layout.STATUS_FILE].seek(0)
                self._files[layout.STATUS_FILE].write(status.encode())
        for name, file in self._files.items():
            try:
                file.close()
            except OSError as error:
                self._fail(name, error)


def _numbers(values: Iterable[float]) -> str:
    return ",".join(repr(float(value)) for value in values)


def _number_rows(rows: Floats) -> Iterable[str]:
    """Each row as the shortest decimals that read back as the same doubles."""
    columns = np.asarray(rows, dtype=float).T.tolist()
    return map(",".join, zip(*(map(repr, column) for column in columns), strict=True))


def _target_rows(target: Target) -> Iterable[str]:
    return _number_rows(np.column_stack([target.points, target.weights]))


def _in_use(directory: Path) -> InputError:
    return InputError(
        f"{directory} is not empty, and a run never overwrites; name a new or empty folder."
    )


def _unwritable(directory: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write a run to {directory}: {error.strerror}; name another folder.")
