"""Numbers as spreadsheets write them, with either decimal mark and with grouped digits."""

import re
from collections.abc import Sequence

import numpy as np

from otswarm.arrays import Floats

_PLAIN = str.maketrans("−–－．０１２３４５６７８９", "---.0123456789")
_GROUPING = "[ '’\xa0\u202f\u2009]"
# 1,234 and 1.234 are a little over one in some countries and over a thousand in the others.
_AMBIGUOUS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}(([{other}]|{_GROUPING})[0-9]{{3}})+)([{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def to_number(cell: str, mark: str) -> float | None:
    """The cell's value with `mark` as the decimal mark, or None if it is not a number."""
    text = cell.strip().lstrip("'").translate(_PLAIN)
    if not _PATTERNS[mark].fullmatch(text):
        return None
    return float(re.sub(f"[^-+0-9eE{mark}]", "", text).replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number, NaN and infinity included."""
    if cell.strip().lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return True
    return not cell.strip().endswith(",") and any(to_number(cell, m) is not None for m in ".,")


def shown_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first cell that can only be read one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _AMBIGUOUS.fullmatch(cell.strip()):
            marks = [mark for mark in ".," if to_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def to_numbers(cells: Sequence[str], mark: str) -> Floats:
    """(n,) values, with NaN where a cell is not a number."""
    joined = "".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        try:
            return np.fromiter(map(float, plain), float, len(cells))
        except ValueError:
            pass
    return np.array([to_number(cell, mark) for cell in cells], float)
