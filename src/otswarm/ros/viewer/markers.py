"""Draws the swarm as RViz markers. Each array is the whole picture, so a viewer may join late.

A layer is one list marker, however large the fleet, and the target and the trails are bounded.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from otswarm.arrays import Bools, Floats
from otswarm.report import scene
from otswarm.ros.messages import topics
from otswarm.ros.messages.packing import FleetState
from otswarm.scenario import Mission
from otswarm.swarm.cycle import Cycle
from otswarm.swarm.records import CycleRecord
from otswarm.targets import Target

_MOST_TARGET_DOTS = 2000
_MOST_TRAIL_SEGMENTS = 2000  # of the whole fleet
_LONGEST_TRAIL = 40  # segments
_TRAIL_SECONDS = 20.0
_MOST_NAMED_FAULTS = 10
_MOST_HEADINGS = 200


def _colour(code: str, alpha: float = 1.0) -> ColorRGBA:
    red, green, blue = (channel / 255 for channel in bytes.fromhex(code[1:]))
    return ColorRGBA(r=red, g=green, b=blue, a=alpha)


_PALETTE = (*scene.BLOCK_COLOURS, scene.NO_BLOCK_COLOUR)
_SOLID = [_colour(code) for code in _PALETTE]
_FAINT = [_colour(code, 0.35) for code in _PALETTE]
_INK, _FLOOR = _colour("#0f172a"), _colour("#f1f5f9")


class Picture:
    """Tell it of each fleet state, cycle and record, and call `draw` whenever one is wanted."""

    def __init__(self, mission: Mission) -> None:
        self.fleet: FleetState | None = None
        self.record: CycleRecord | None = None
        self.on_duty = False  # every robot ought to be taking a share
        self._mission = mission
        count = len(mission.robots)
        self._shades = np.full(count, -1)  # indices into the palette
        self._goals = np.full((count, 3), np.nan)
        self._wheeled = np.array([robot.wheeled for robot in mission.robots])
        segments = int(np.clip(_MOST_TRAIL_SEGMENTS // count, 1, _LONGEST_TRAIL))
        self._trail: deque[Floats] = deque(maxlen=segments)
        self._trail_step, self._trailed = _TRAIL_SECONDS / max(segments, 4), -math.inf
        self._set_target(mission.targets[0])

    def see(self, fleet: FleetState) -> None:
        self.fleet = fleet
        if abs(fleet.time - self._trailed) >= self._trail_step:
            self._trailed = fleet.time
            self._trail.append(np.where(fleet.seen[:, None], fleet.positions, np.nan))

    def assign(self, cycle: Cycle) -> None:
        if cycle.target is not self._target:
            self._set_target(cycle.target)
        if len(cycle.members):
            self._shades[:], self._goals[:] = -1, np.nan
            self._shades[cycle.members] = cycle.blocks % len(scene.BLOCK_COLOURS)
            self._goals[cycle.members] = _solid(cycle.goals)

    def draw(self) -> MarkerArray:
        markers = [*self._backdrop, self._caption()]
        if self.fleet is not None:
            markers += [
                *self._bodies(self.fleet),
                *self._ways(self.fleet),
                *self._faults(self.fleet),
            ]
        return MarkerArray(markers=markers)

    def _set_target(self, target: Target) -> None:
        mission, self._target = self._mission, target
        fence = mission.workspace.fence
        low, high = scene.extent(
            [mission.start_positions, target.points], 1.0, mission.workspace.obstacles, fence
        )
        self._unit = unit = float((high - low).max()) / 200  # m; about three pixels
        self._sizes = np.array([float(f"{2 * max(r, unit):.2g}") for r in mission.radii])
        x, y = ((low + high)[:2] / 2).tolist()
        top = float(high[2]) if len(high) == 3 else 0.0
        self._headline = np.array([x, high[1] + 6 * unit, top + 4 * unit])

        # Publish Point needs something under the pointer to hit.
        floor = _marker("floor", 0, Marker.CUBE, 0.01, color=_FLOOR)
        floor.scale.x, floor.scale.y = (3 * (high - low)[:2]).tolist()
        floor.pose.position = Point(x=x, y=y, z=-0.02)
        points, areas = scene.target_dots(target, _MOST_TARGET_DOTS)
        grades = np.clip(np.rint(np.log2(areas) / 2), -2, 2)  # each doubles the dot's width
        grey = _colour(scene.TARGET_COLOUR)
        dots = [
            _listed("target", index, Marker.SPHERE_LIST, unit * 2**grade, points[grades == grade])
            for index, grade in enumerate(range(-2, 3))
        ]
        for marker in dots:
            marker.color = grey
        self._backdrop = [floor, *dots]
        if fence is not None:
            ring, red = np.vstack([fence, fence[:1]]), _colour(scene.FENCE_COLOUR)
            self._backdrop.append(_listed("fence", 0, Marker.LINE_STRIP, unit / 2, ring, color=red))

    def _caption(self) -> Marker:
        # RViz draws text a byte at a time, so it has no Ψ and no subscripts.
        record, text = self.record, "waiting for the first cycle"
        if record is not None:
            w2 = f"W2 {'=' if record.w2_exact else '<='} {record.w2:.3f} m"
            text = f"cycle {record.cycle + 1}   sqrt(Psi) = {math.sqrt(record.psi):.3f} m   {w2}"
        return _label("metrics", 0, text, self._headline, 6 * self._unit, _INK)

    def _bodies(self, fleet: FleetState) -> list[Marker]:
        markers = []
        for index, size in enumerate(np.unique(self._sizes).tolist()):
            chosen = self._sizes == size
            colours = self._colours(_SOLID, chosen)
            places = fleet.positions[chosen]
            markers.append(
                _listed("robots", index, Marker.SPHERE_LIST, size, places, colors=colours)
            )
        pointed = self._wheeled & fleet.seen & (len(self._sizes) <= _MOST_HEADINGS)
        ahead = np.column_stack([np.cos(fleet.yaws), np.sin(fleet.yaws), 0 * fleet.yaws])
        noses = fleet.positions + 0.9 * self._sizes[:, None] * ahead
        lines = _pairs(fleet.positions[pointed], noses[pointed])
        return [*markers, _listed("headings", 0, Marker.LINE_LIST, self._unit / 2, lines)]

    def _ways(self, fleet: FleetState) -> list[Marker]:
        unit, sent = self._unit, np.isfinite(self._goals).all(axis=1)
        goals, lines = self._goals[sent], _pairs(fleet.positions[sent], self._goals[sent])
        path = np.array([*self._trail, fleet.positions])
        moved = np.linalg.norm(np.diff(path, axis=0), axis=2) > unit / 2  # false for NaN
        trails = _pairs(path[:-1][moved], path[1:][moved])
        faint = self._colours(_FAINT, np.nonzero(moved)[1].repeat(2))
        solid, paired = (self._colours(_SOLID, np.flatnonzero(sent).repeat(n)) for n in (1, 2))
        return [
            _listed("goals", 0, Marker.CUBE_LIST, 1.5 * unit, goals, colors=solid),
            _listed("goal_lines", 0, Marker.LINE_LIST, unit / 5, lines, colors=paired),
            _listed("trails", 0, Marker.LINE_LIST, unit / 2, trails, colors=faint),
        ]

    def _faults(self, fleet: FleetState) -> list[Marker]:
        faulty: Bools = ~fleet.seen | (self.on_duty & ~fleet.members)
        red, size = _colour(scene.FENCE_COLOUR), 2 * float(self._sizes.max())
        halo, places = _colour(scene.FENCE_COLOUR, 0.5), fleet.positions[faulty]
        markers = [_listed("faults", 0, Marker.SPHERE_LIST, size, places, color=halo)]
        for slot, index in enumerate(np.flatnonzero(faulty)[:_MOST_NAMED_FAULTS].tolist(), 1):
            reason = "left out" if fleet.seen[index] else "no pose"
            above = fleet.positions[index] + (0.0, size, size)
            text = f"{self._mission.robots[index].name}: {reason}"
            markers.append(_label("faults", slot, text, above, 4 * self._unit, red))
        for slot in range(len(markers), _MOST_NAMED_FAULTS + 1):
            markers.append(
                _marker("faults", slot, Marker.TEXT_VIEW_FACING, 1.0, action=Marker.DELETE)
            )
        return markers

    def _colours(self, palette: Sequence[ColorRGBA], robots: Any) -> list[ColorRGBA]:
        return [palette[shade] for shade in self._shades[robots].tolist()]


def _marker(layer: str, index: int, kind: int, size: float, **fields: Any) -> Marker:
    """Its stamp is zero, so that it is drawn whatever RViz takes the time to be."""
    scale = Vector3(x=float(size), y=float(size), z=float(size))
    marker = Marker(ns=layer, id=index, type=kind, scale=scale, **{"color": _INK, **fields})
    marker.header.frame_id = topics.FRAME
    return marker


def _listed(
    layer: str, index: int, kind: int, size: float, points: Floats, **fields: Any
) -> Marker:
    listed = [Point(x=x, y=y, z=z) for x, y, z in _solid(points).tolist()]
    action = Marker.ADD if listed else Marker.DELETE
    return _marker(layer, index, kind, size, points=listed, action=action, **fields)


def _label(layer: str, index: int, text: str, place: Floats, height: float, colour: Any) -> Marker:
    marker = _marker(layer, index, Marker.TEXT_VIEW_FACING, height, text=text, color=colour)
    marker.scale.x = height / 3  # the width of a space
    point = marker.pose.position
    point.x, point.y, point.z = place.tolist()
    return marker


def _solid(points: Floats) -> Floats:
    """(n, 3) from (n, 2) or (n, 3)."""
    return np.pad(np.asarray(points, float), ((0, 0), (0, 3 - points.shape[1])))


def _pairs(starts: Floats, ends: Floats) -> Floats:
    return np.stack([starts, ends], axis=1).reshape(-1, 3)
