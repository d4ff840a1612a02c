"""What changes during a run besides the robots: obstacles, sketched targets and charges."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.runs import layout
from otswarm.runs.tables import read_groups


@dataclass(frozen=True)
class Sightings:
    """Each (k, columns) array stands from its time until the next one's."""

    times: Floats = field(default_factory=lambda: np.zeros(0))
    rows: tuple[Floats, ...] = ()

    def in_force(self, times: Floats) -> Ints:
        """The entry at each time; -1 before the first."""
        return np.searchsorted(self.times, times, side="right") - 1


def read_sightings(directory: Path, table: layout.Layout, dimension: int) -> Sightings:
    times, sets = [], []
    for rows in read_groups(directory, table, dimension, "time"):
        values = np.column_stack([rows[name] for name in table.header(dimension)[1:]])
        times.append(rows["time"][0])
        sets.append(values[np.isfinite(values).all(axis=1)])
    return Sightings(np.maximum.accumulate(np.array(times, float)), tuple(sets))


@dataclass(frozen=True)
class Charges:
    times: Floats = field(default_factory=lambda: np.zeros(0))  # (T,) s
    levels: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (T, R) 0 to 1, or NaN


def read_charges(directory: Path, names: Sequence[str]) -> Charges:
    numbers = {name: number for number, name in enumerate(names)}
    times, levels = [], []
    for rows in read_groups(directory, layout.CHARGES, 2, "time"):
        level = np.full(len(names) + 1, np.nan)  # the last takes robots that are not listed
        level[[numbers.get(layout.cell_text(cell), -1) for cell in rows["robot"]]] = rows["charge"]
        times.append(rows["time"][0])
        levels.append(level[:-1])
    return Charges(np.array(times, float), np.array(levels).reshape(len(times), len(names)))
