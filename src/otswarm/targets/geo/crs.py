"""Coordinates in a file's own coordinate reference system (CRS), as metres in the map frame."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from otswarm.arrays import Floats
from otswarm.errors import InputError
from otswarm.files.optional import geo_library
from otswarm.files.text import excerpt
from otswarm.targets.earth import degrees_near, project
from otswarm.targets.request import Request
from otswarm.targets.spec import GeoOrigin

WGS84 = "OGC:CRS84"

_IS_WGS84 = re.compile(r"(?i)[\w:/.]*(CRS84h?|EPSG[:/\d.]*[:/](4326|4979))")
# PROJ itself takes these for WGS 84, from which they have drifted by a metre or two.
_NEAR_WGS84 = re.compile(r"(?i)[\w:/.]*EPSG[:/\d.]*[:/](4258|4937|4269|4283|7844|4167|6668)")
_MOST_CRS_LENGTH = 20_000


def to_metres(
    places: Floats,
    crs: str | None,
    request: Request,
    name_row: Callable[[int], str],
    notes: list[str],
) -> tuple[Floats, GeoOrigin | None]:
    """(n, 2) or (n, 3) metres, and the frame's origin on Earth if they are places on it.

    `places` have east or longitude first. `crs` is the file's own; the keys override it.
    """
    spec = request.spec
    if spec.units is not None:
        for key in ("geo_origin", "crs"):
            if getattr(spec, key) is not None:
                raise InputError(f"{request.source}: both units and {key} are given. Keep one.")
        if crs not in (None, WGS84):
            notes.append(
                f"took the coordinates as {spec.units}, as units says; remove it to have the "
                "file's CRS give true distances on the ground"
            )
        return places * request.metres_a_unit, None
    crs = spec.crs or crs
    degrees = None if crs is None else _to_degrees(places, crs, request.source, name_row, notes)
    if degrees is not None:
        return project(degrees, request, name_row, notes)
    if spec.geo_origin is not None or (np.abs(places[:, :2]) <= (180, 90)).all():
        raise InputError(
            f"{request.source}: the file does not say where on Earth it is, so its coordinates "
            "are ambiguous. Set crs: EPSG:4326 if they are degrees, or else crs or units."
        )
    notes.append("the file has no CRS, so its coordinates are metres; set crs or units otherwise")
    return places, None


def fence_in(crs: str | None, request: Request) -> Floats | None:
    """(n, 2) places round the geofence in a file's own system; None if the two are not tied."""
    spec, frame, crs = request.spec, request.frame, request.spec.crs or crs
    if crs is None or frame is None or request.fence is None or spec.units or spec.moved:
        return None
    transformer = _transformer(crs, request.source)[1]
    if transformer is None:
        return None
    degrees = degrees_near(np.array([frame.longitude, frame.latitude]), request.fence)
    places = np.column_stack(transformer.transform(*degrees.T.tolist(), direction="INVERSE"))
    return places if np.isfinite(places).all() else None


def _to_degrees(
    places: Floats, crs: str, source: str, name_row: Callable[[int], str], notes: list[str]
) -> Floats | None:
    """None for a local system, such as a building site's."""
    if len(crs) < 100 and _IS_WGS84.fullmatch(crs):
        return places
    if len(crs) < 100 and (near := _NEAR_WGS84.fullmatch(crs)):
        notes.append(f"took EPSG:{near[1]} degrees as WGS 84, which holds to about 2 m")
        return places
    system, transformer = _transformer(crs, source)
    if transformer is None:
        return None
    longitudes, latitudes = transformer.transform(*places[:, :2].T.tolist())
    name = "its CRS" if system.name in ("unknown", "unnamed") else system.name
    degrees = places.copy()
    degrees[:, 0], degrees[:, 1] = longitudes, latitudes
    if not (good := np.isfinite(degrees[:, :2]).all(axis=1)).all():
        raise InputError(
            f"{source}: {name_row(int(good.argmin()))}: the place is outside {name}. Set "
            "crs to the right system."
        )
    if len(system.axis_info) == 3 or system.is_projected:
        degrees[:, 2:] *= system.axis_info[-1].unit_conversion_factor
    accuracy = _accuracy(transformer)
    if not 0 <= accuracy <= 2:
        within = f"about {accuracy:g} m" if accuracy > 0 else "an unknown distance"
        notes.append(f"the datum of {name} is placed on WGS 84 only to {within}")
    return degrees


def _transformer(crs: str, source: str) -> tuple[Any, Any]:
    """pyproj's system, and its way to WGS 84, which a local system lacks."""
    pyproj = geo_library("pyproj", source, f"the CRS {excerpt(crs)}")
    pyproj.network.set_network_enabled(False)
    try:
        # PROJ would open the files that these name.
        if len(crs) > _MOST_CRS_LENGTH or re.search(r"(?i)(init|grids|file) *= *\S*[/\\]", crs):
            raise pyproj.exceptions.CRSError("it refers to another file")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            system = pyproj.CRS.from_user_input(crs)
            if system.is_engineering:
                return system, None
            if not (system.is_geographic or system.is_projected):
                raise pyproj.exceptions.CRSError("it is not a map's")
            return system, pyproj.Transformer.from_crs(system, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{source}: crs: {excerpt(crs)} is not a known system of places on Earth. Set crs to "
            "its code, such as EPSG:32632."
        ) from None


def _accuracy(transformer: Any) -> float:
    """Metres, or -1 if it is not known. PROJ chooses among a datum's shifts place by place."""
    try:
        return float(transformer.get_last_used_operation().accuracy)
    except RuntimeError:
        return float(transformer.accuracy)
