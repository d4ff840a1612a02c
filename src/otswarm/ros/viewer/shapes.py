"""The markers that the picture is made of, and its colours, which are for a dark background."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from otswarm.arrays import Floats, Ints
from otswarm.ros.messages import topics
from otswarm.ros.viewer.view import solid


def colour(code: str, alpha: float = 1.0) -> ColorRGBA:
    red, green, blue = (channel / 255 for channel in bytes.fromhex(code[1:]))
    return ColorRGBA(r=red, g=green, b=blue, a=alpha)


# The report's hues, lighter. Red is kept for faults and fences.
BLOCK_COLOURS = (
    *("#4da3ff", "#ff9f43", "#2fe0a2", "#ec7dfa", "#fde047"),
    *("#3de3f7", "#fbb6d4", "#ab91ff", "#b0e840", "#d9b48c"),
)
RESTING, INK, ALARM = "#a3b0c2", "#f1f5f9", "#ff4d4d"
PALETTE = (*BLOCK_COLOURS, RESTING)
SOLID, FAINT = ([colour(code, alpha) for code in PALETTE] for alpha in (1.0, 0.3))


def picked(palette: list[ColorRGBA], shades: Ints) -> list[ColorRGBA]:
    return [palette[shade] for shade in shades.tolist()]


def marker(layer: str, index: int, kind: int, size: float, **fields: Any) -> Marker:
    """Its stamp is zero, so that it is drawn whatever RViz takes the time to be."""
    scale = Vector3(x=float(size), y=float(size), z=float(size))
    made = Marker(ns=layer, id=index, type=kind, scale=scale, **{"color": colour(INK), **fields})
    made.header.frame_id = topics.FRAME
    return made


def listed(
    layer: str, index: int, kind: int, size: float, points: Floats, lift: float = 0.0, **fields: Any
) -> Marker:
    """A list of (n, d) points, drawn `lift` metres higher. An empty one deletes its forerunner."""
    places = [Point(x=x, y=y, z=z) for x, y, z in solid(points).tolist()]
    action = Marker.ADD if places else Marker.DELETE
    made = marker(layer, index, kind, size, points=places, action=action, **fields)
    made.pose.position.z = float(lift)
    return made


def dots(layer: str, index: int, size: float, points: Floats, **fields: Any) -> Marker:
    return listed(layer, index, Marker.SPHERE_LIST, size, points, **fields)


def lines(
    layer: str, index: int, width: float, starts: Floats, ends: Floats, **fields: Any
) -> Marker:
    pairs = np.stack([solid(starts), solid(ends)], axis=1).reshape(-1, 3)
    return listed(layer, index, Marker.LINE_LIST, width, pairs, **fields)


def label(layer: str, index: int, text: str, place: Floats, height: float, code: str) -> Marker:
    """RViz draws text a byte at a time, so anything but ASCII becomes a question mark."""
    plain = text.encode("ascii", "replace").decode()
    made = marker(layer, index, Marker.TEXT_VIEW_FACING, height, text=plain, color=colour(code))
    made.scale.x = height / 3  # the width of a space
    point = made.pose.position
    point.x, point.y, point.z = place.tolist()
    return made
