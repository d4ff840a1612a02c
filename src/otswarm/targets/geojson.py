"""GeoJSON points and polygons."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from otswarm.arrays import Floats
from otswarm.errors import InputError, LimitError
from otswarm.files.numbers import to_number
from otswarm.files.text import excerpt, read_text
from otswarm.targets.earth import to_local
from otswarm.targets.polygons import sample_polygons
from otswarm.targets.request import Request
from otswarm.targets.target import Draft, check_points

MOST_GEOJSON_BYTES = 20_000_000
MOST_POSITIONS = 250_000
_MOST_NESTING = 8


@dataclass
class _Part:
    """Points, or one polygon's outline and holes."""

    feature: int
    is_polygon: bool
    rings: list[Floats]


def read_geojson(request: Request) -> Draft:
    request.allow("GeoJSON", "columns", "units", "geo_origin")
    features, notes = _features(request), list[str]()
    parts = []
    for index, feature in enumerate(features):
        try:
            parts += [_Part(index, *part) for part in _parts(feature.get("geometry"), 0)]
        except ValueError as error:
            raise InputError(f"{request.path}: features[{index}]: {error}") from None
    if not parts:
        raise InputError(f"{request.path}: the target is empty. Add a point or a polygon.")
    if empty := len(features) - len({part.feature for part in parts}):
        notes.append(f"ignored {empty} features without geometry")
    weights = _weights(features, parts, request, notes)
    box = _project(parts, request, notes)
    marks = [part for part in parts if not part.is_polygon]
    areas = [part for part in parts if part.is_polygon]
    if marks and areas and weights is None:
        weights = np.ones(len(features))
        notes.append("gave each feature the same weight, since there are both points and polygons")
    if {part.feature for part in marks} & {part.feature for part in areas}:
        raise InputError(f"{request.path}: one feature has both points and polygons. Split it.")
    points, masses = [], []
    if marks:
        owners = np.repeat([part.feature for part in marks], [len(part.rings[0]) for part in marks])
        points.append(np.concatenate([part.rings[0] for part in marks]))
        shared = 1 / np.bincount(owners)[owners]
        masses.append(np.ones(len(owners)) if weights is None else weights[owners] * shared)
    total = 1.0 if weights is None else weights[list({part.feature for part in areas})].sum()
    if areas and total:
        owners = np.array([part.feature for part in areas])
        points.append(sample_polygons([part.rings for part in areas], owners, weights, request))
        masses.append(np.full(request.samples, total / request.samples))
    return Draft(np.concatenate(points), np.concatenate(masses), box, notes=notes)


def _features(request: Request) -> list[dict[str, Any]]:
    path = request.path

    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"{path}: duplicate key {excerpt(key)}. Keep one of them.")
            entries[key] = value
        return entries

    text = read_text(path, MOST_GEOJSON_BYTES)
    # Counted before parsing, since each position then takes some 300 bytes.
    if text.count("[") > MOST_POSITIONS:
        raise LimitError(f"{path}: over the limit of {MOST_POSITIONS:,} positions. Simplify it.")
    try:
        data = json.loads(text, object_pairs_hook=without_duplicates, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}: not JSON ({error.msg}). Correct it, or export it again."
        ) from None
    except RecursionError:
        raise LimitError(f"{path}: nested too deeply to be GeoJSON. Export it again.") from None
    if not isinstance(data, dict) or "type" not in data:
        raise InputError(f"{path}: not GeoJSON, since it has no type. Give a FeatureCollection.")
    system = str(data.get("crs") or "CRS84")
    if request.spec.units is None and not any(name in system for name in ("CRS84", "4326")):
        raise InputError(
            f"{path}: crs: the coordinates are not WGS 84 degrees. Export as EPSG:4326, or set "
            "units: m to take them as they are."
        )
    if data["type"] != "FeatureCollection":
        return [data if data["type"] == "Feature" else {"geometry": data}]
    features = data.get("features")
    if not isinstance(features, list) or not all(
        isinstance(feature, dict) and "geometry" in feature for feature in features
    ):
        raise InputError(f"{path}: features: each must have a geometry. Export it again.")
    return features


def _parts(geometry: Any, depth: int) -> Iterator[tuple[bool, list[Floats]]]:
    if geometry is None:
        return
    if not isinstance(geometry, dict) or depth > _MOST_NESTING:
        raise ValueError("this is not a geometry. Export it again.")
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == "GeometryCollection":
        for member in _listed(geometry.get("geometries")):
            yield from _parts(member, depth + 1)
    elif kind in ("Point", "MultiPoint"):
        if _listed(coordinates):
            yield False, [_positions([coordinates] if kind == "Point" else coordinates)]
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in map(_listed, [coordinates] if kind == "Polygon" else _listed(coordinates)):
            if rings:
                yield True, [_positions(ring) for ring in rings]
    else:
        raise ValueError(
            f"the type {excerpt(kind)} is not read. Use points and polygons; give a line a width "
            "by buffering it."
        )


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"found {excerpt(value)} where a list belongs. Check the brackets.")
    return value


def _positions(positions: Any) -> Floats:
    """(n, 3), with NaN for a missing altitude."""
    rows = []
    for position in _listed(positions):
        numbers = [_number(value) for value in _listed(position)[:3]]
        if len(numbers) < 2 or None in numbers:
            raise ValueError(f"{excerpt(position)} is not two or three finite numbers. Correct it.")
        rows.append([*numbers, np.nan][:3])
    return np.array(rows, float).reshape(-1, 3)


def _number(value: Any) -> float | None:
    if isinstance(value, str) and "," not in value:
        value = to_number(value, ".")
    return value if isinstance(value, float) and abs(value) < np.inf else None


def _weights(
    features: list[dict[str, Any]], parts: list[_Part], request: Request, notes: list[str]
) -> Floats | None:
    """One for each feature, or None if none has any."""
    given = request.spec.columns.model_dump(exclude_none=True) if request.spec.columns else {}
    if given.keys() - {"weight"}:
        raise InputError(f"{request.path}: columns: GeoJSON takes only weight. Remove the others.")
    name, found, others = str(given.get("weight", "weight")), {}, set()
    used = dict.fromkeys(part.feature for part in parts)
    for index in used:
        properties = features[index].get("properties")
        for key, value in properties.items() if isinstance(properties, dict) else ():
            if key.strip().casefold() == name.casefold():
                found[index] = value
            elif isinstance(value, float):
                others.add(key)
    if not found and not given:
        if others:
            names = ", ".join(map(excerpt, sorted(others)[:12]))
            notes.append(f"ignored the properties {names}; set columns.weight to weigh by one")
        return None
    weights = np.zeros(len(features))
    for index in used:
        if (weight := _number(found.get(index))) is None:
            value = "missing" if found.get(index) is None else excerpt(found[index])
            raise InputError(
                f"{request.path}: features[{index}]: the property {excerpt(name)} is {value}. "
                "Give every feature a finite number."
            )
        weights[index] = weight
    check_points(np.empty((len(weights), 0)), weights, request.path, "features[{}]".format)
    return weights / weights.max()


def _project(parts: list[_Part], request: Request, notes: list[str]) -> Floats:
    """Turns every part's rings into metres, and returns their box."""
    rings = [ring for part in parts for ring in part.rings]
    sizes = [len(ring) for ring in rings]
    owners = np.repeat([part.feature for part in parts for _ in part.rings], sizes)
    places = np.concatenate(rings)
    if not len(places):
        raise InputError(f"{request.path}: the target is empty. Add a point or a polygon.")

    def name_row(row: int) -> str:
        return f"features[{owners[row]}]"

    missing = np.isnan(places[:, 2])
    if not places[~missing, 2].any():
        places = places[:, :2]
    elif missing.any() or any(part.is_polygon for part in parts):
        places = places[:, :2]
        notes.append("ignored the altitudes, which count only if all features are points with one")
    if request.spec.units is None:
        places = to_local(places, request, name_row, notes)
    elif request.spec.geo_origin is None:
        places = places * request.metres_a_unit
    else:
        raise InputError(f"{request.path}: both units and geo_origin are given. Keep one of them.")
    check_points(places, None, request.path, name_row)
    projected = iter(np.split(places, np.cumsum(sizes)[:-1]))
    for part in parts:
        part.rings = [next(projected) for _ in part.rings]
    return np.array([places.min(axis=0), places.max(axis=0)])
