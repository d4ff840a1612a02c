"""The robots that otswarm knows by name. Each module here describes some, in `PLATFORMS`."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from otswarm.platforms.base import Platform

__all__ = ["Platform", "known_platforms"]


@cache
def known_platforms() -> dict[str, Platform]:
    modules = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
    return {
        platform.name: platform
        for module in modules
        for platform in getattr(module, "PLATFORMS", ())
    }
