"""Turns arrays into CSV rows, with the shortest decimals that read back as the same doubles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import to_json

from otswarm.arrays import Floats, Ints
from otswarm.runs.layout import text_cell
from otswarm.targets import Target

SKETCH_DOTS = 100


class NamedRows:
    """Rows that hold a robot's name. It is quickest when the names stay the same."""

    def __init__(self) -> None:
        self._names: tuple[str, ...] = ()
        self._cells: list[bytes] = []

    def rows(
        self, prefix: str, names: Sequence[str], values: Floats, labels: Ints | None = None
    ) -> bytes:
        """Each row is `prefix`, a name, one of the (M,) whole `labels`, and (M, k) values."""
        if tuple(names) != self._names:
            self._names = tuple(names)
            self._cells = [text_cell(name).encode(errors="replace") for name in names]
        columns = [self._cells, *_columns(values)]
        if labels is not None:
            columns.insert(1, [b"%d" % label for label in labels])
        return _joined(prefix, columns)


def number_rows(prefix: str, values: ArrayLike) -> bytes:
    """Each row is `prefix` and one row of (n, k) values."""
    return _joined(prefix, _columns(values))


def sketch_of(target: Target) -> Floats:
    """A few (n, d) dots of equal mass, to the millimetre. A shifted target gives shifted dots."""
    order = np.random.default_rng(0).permutation(len(target.points))
    mass = np.cumsum(target.weights[order])
    picks = np.searchsorted(mass, (np.arange(SKETCH_DOTS) + 0.5) * mass[-1] / SKETCH_DOTS)
    return target.points[order[picks]].round(3)


def _columns(values: ArrayLike) -> list[list[bytes]]:
    numbers = np.asarray(values, dtype=float)
    if numbers.size == 0:
        return []
    flat = numbers.ravel().tolist()
    if np.isfinite(numbers).all():  # pydantic's formatter is several times as fast as repr
        cells = to_json(flat)[1:-1].split(b",")
    else:
        cells = [repr(value).encode() for value in flat]
    return [cells[column :: numbers.shape[1]] for column in range(numbers.shape[1])]


def _joined(prefix: str, columns: list[list[bytes]]) -> bytes:
    if not columns or not columns[0]:
        return b""
    start = prefix.encode()
    return start + (b"\n" + start).join(map(b",".join, zip(*columns, strict=True))) + b"\n"
