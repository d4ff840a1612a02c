"""How kernels are compiled: without the GIL, and cached on disk wherever that is possible."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from otswarm\.transport\.kernels\.(\w+) import", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _checksum(path: Path) -> int:
    """Of a file, and of every file of kernels that it imports, however indirectly."""
    source = path.read_bytes()
    imported = (Path(__file__).with_name(f"{name.decode()}.py") for name in _IMPORT.findall(source))
    return zlib.crc32(source + repr([_checksum(other) for other in imported]).encode())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba notices a change only in the function's own file, though its cache holds the callees
    # too. The cache is named after the function, so this name covers their files.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename)):08x}"
    try:
        # Where the package is read-only, Numba uses the user's cache folder.
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def part(function: Function) -> Function:
    """Paste a function into its one caller. Each level of calls compiles all those below again."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Compile a helper that makes and returns no array, and so need not count references."""
    return cast(Function, njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


# Numba tests each signed index for being negative. Hot loops index with this type instead.
unsigned: Any = np.uint64
# Numba compiles a helper again for each constant and each integer type that it is called with.
signed: Any = np.int64
