"""Optimal transport from robots to weighted samples: partitions, exact solves and bounds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from otswarm.transport.assigner import Assigner, warm_up
    from otswarm.transport.assignment import Assignment
    from otswarm.transport.limits import check_size
    from otswarm.transport.meter import WassersteinInterval, WassersteinMeter, wasserstein

__all__ = [
    "Assigner",
    "Assignment",
    "WassersteinInterval",
    "WassersteinMeter",
    "check_size",
    "warm_up",
    "wasserstein",
]

_MODULE_OF = {
    "Assigner": "assigner",
    "Assignment": "assignment",
    "WassersteinInterval": "meter",
    "WassersteinMeter": "meter",
    "check_size": "limits",
    "warm_up": "assigner",
    "wasserstein": "meter",
}


def __getattr__(name: str) -> Any:
    # Controllers check sizes too, and must not pay for Numba.
    if name in _MODULE_OF:
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
