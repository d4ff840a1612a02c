"""Makes plain functions callable from compiled ones, and keeps Numba's cache true to them."""

import inspect
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.extending import overload

from otswarm.caching import Function, cached

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_SPLITTER = 2.0**27 + 1

_sources = set(Path(__file__).parent.glob("*.py"))


def note_source(compiled: Any) -> None:
    """The file of a function or class that kernels hold a copy of."""
    _sources.add(Path(inspect.getfile(compiled)))


def share(function: Function, stand_in: Callable[..., Any] | None = None) -> Function:
    """Kernels may now call the function. They run its own code, unless there is a `stand_in`."""
    body = stand_in or function

    def choose(*arguments: Any) -> Callable[..., Any]:
        return body

    note_source(body)
    overload(function, jit_options=OPTIONS, strict=False)(choose)
    return function


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, after all that it uses has been shared."""
    sources = b"".join(path.read_bytes() for path in sorted(_sources))
    return cached(function, zlib.crc32(sources), **OPTIONS | {"no_cpython_wrapper": False})


@share
def _square(value: float) -> tuple[float, float]:
    """The rounded square, and exactly what the rounding lost (Dekker's product)."""
    spread = _SPLITTER * value
    high = spread - (spread - value)
    low, square = value - high, value * value
    return square, high * high - square + 2 * high * low + low * low


def _distance(first: Any, second: Any) -> float:
    """Correctly rounded, as Python's is, so that a compiled step gives the very same numbers."""
    total = lost = 0.0
    for axis in range(3):
        square, error = _square(first[axis] - second[axis])
        summed = total + square
        total, lost = summed, lost + error + (min(total, square) - (summed - max(total, square)))
    root = math.sqrt(total)
    if not 0 < root < math.inf:
        return root
    square, error = _square(root)
    return root + (total - square - error + lost) / (2 * root)


share(math.dist, _distance)
