"""Puts a draft where the scenario says: flatten, scale, stand up, move, turn, lift."""

import math

import numpy as np

from otswarm.arrays import Floats
from otswarm.errors import InputError
from otswarm.targets.request import Request
from otswarm.targets.target import Draft

DEFAULT_SIZE = 10.0  # m, the longer side of a picture or text
DEFAULT_CLEARANCE = 1.0  # m, under a formation that is stood upright


def place(draft: Draft, request: Request) -> tuple[Floats, list[str]]:
    """The (N, d) points in the map frame, and notes on what was assumed."""
    spec, notes = request.spec, []
    box = [draft.points.min(axis=0), draft.points.max(axis=0)] if draft.box is None else draft.box
    # The box's two corners travel with the points, as their first rows.
    points = np.vstack([box, draft.points])
    if spec.flat:
        points = points[:, :2]
    size, anchor, height = spec.size, spec.origin or spec.center, spec.height
    if size is None and not draft.in_metres:
        size = DEFAULT_SIZE
        notes.append(f"made the longer side {size:g} m; set size to change that")
    if anchor is None and not draft.in_metres:
        notes.append("put the lower-left corner at x = 0, y = 0; set origin or center to move it")
    if size is not None:
        points = _scaled(points, size, request.source)
        if draft.geo_origin is not None and spec.geo_origin is None:
            points[:, :2] -= points[:2, :2].mean(axis=0)  # its middle stays at x = 0, y = 0
    if spec.upright:
        if points.shape[1] == 2 and height is None and len(anchor or ()) < 3:
            height = DEFAULT_CLEARANCE
            notes.append(f"put the bottom edge {height:g} m up; set height to change that")
        points = _stood_up(points)
    if height is not None or len(anchor or ()) == 3:
        points = _with_z(points)
    pivot = points[:2].min(axis=0) if spec.origin else points[:2].mean(axis=0)
    if spec.yaw:
        cos, sin = math.cos(spec.yaw), math.sin(spec.yaw)
        points[:, :2] = (points[:, :2] - pivot[:2]) @ [[cos, sin], [-sin, cos]] + pivot[:2]
    if anchor is not None:
        points[:, : len(anchor)] += anchor - pivot[: len(anchor)]
    if height is not None:
        points[:, 2] = points[:, 2] - points[:2, 2].min() + height
    return points[2:], notes


def _scaled(points: Floats, size: float | list[float], source: str) -> Floats:
    sides = points[1] - points[0]
    if isinstance(size, list) and len(size) != len(sides):
        raise InputError(
            f"{source}: mixed dimensions: size has {len(size)} numbers and the source is "
            f"{len(sides)}-D. Give {len(sides)}, or one for the longest side."
        )
    measured = sides if isinstance(size, list) else sides.max()
    if np.min(measured) < 1e-100:
        raise InputError(f"{source}: the target has no extent to scale to that size. Remove size.")
    return (points - points[0]) * (np.array(size) / measured) + points[0]


def _with_z(points: Floats) -> Floats:
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def _stood_up(points: Floats) -> Floats:
    """A quarter turn about x: y becomes z, and the front faces someone looking along +y."""
    x, y, z = _with_z(points).T
    return np.column_stack([x, 0.0 - z, y])
