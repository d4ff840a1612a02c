"""Spread a robot fleet to match a target distribution, by partitioned optimal transport."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from otswarm.errors import InputError, LimitError, OtswarmError, SolverError
from otswarm.moved import forward_old_paths

if TYPE_CHECKING:
    from otswarm.transport import Assigner, Assignment, wasserstein

__version__ = "0.1.0"
__all__ = [
    "Assigner",
    "Assignment",
    "InputError",
    "LimitError",
    "OtswarmError",
    "SolverError",
    "wasserstein",
]

forward_old_paths()


def __getattr__(name: str) -> Any:
    # The solvers load on first use, so that a controller process stays small.
    if name in __all__:
        return getattr(import_module("otswarm.transport"), name)
    raise AttributeError(f"module 'otswarm' has no attribute {name!r}")
