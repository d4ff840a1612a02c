"""The libraries of the extra `geo`, which not every installation has."""

from importlib import import_module
from typing import Any

from otswarm.errors import MissingDependencyError


def geo_library(module: str, source: object, needed_for: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise MissingDependencyError(
            f"{source}: {needed_for} needs otswarm's extra 'geo', which is not installed. Run: "
            "pip install pyproj pyshp rasterio"
        ) from None
