"""Reads a timed path, one control step after another."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from otswarm.arrays import ZERO, Vector, as_vector
from otswarm.swarm.paths import TimedPath


class Reference(NamedTuple):
    """Where a robot is to be at one moment, in the map frame."""

    position: Vector  # m
    velocity: Vector = ZERO  # m/s
    acceleration: Vector = ZERO  # m/s²


Cubic = tuple[float, float, float, float]  # coefficients, from the constant one up


def cubic(start: float, end: float, leaving: float, arriving: float, span: float) -> Cubic:
    """One coordinate of a piece that takes `span` s, from its ends and the speeds there."""
    mean = (end - start) / span
    bend, jerk = 3 * mean - 2 * leaving - arriving, leaving + arriving - 2 * mean
    return (start, leaving, bend / span, jerk / (span * span))


def reference_on(axes: Sequence[Cubic], t: float) -> Reference:
    """`t` s into a piece."""
    (x0, x1, x2, x3), (y0, y1, y2, y3), (z0, z1, z2, z3) = axes
    x3, y3, z3 = t * x3, t * y3, t * z3
    return Reference(
        (
            x0 + t * (x1 + t * (x2 + x3)),
            y0 + t * (y1 + t * (y2 + y3)),
            z0 + t * (z1 + t * (z2 + z3)),
        ),
        (x1 + t * (2 * x2 + 3 * x3), y1 + t * (2 * y2 + 3 * y3), z1 + t * (2 * z2 + 3 * z3)),
        (2 * x2 + 6 * x3, 2 * y2 + 6 * y3, 2 * z2 + 6 * z3),
    )


class PathReader:
    def __init__(self, path: TimedPath) -> None:
        self.path, self.plan, self.departure = path, path.plan, path.departure
        self._knots: list[Vector] = []
        self.end = as_vector(path.points[-1])
        self._times: list[float] = path.times.tolist()
        self.duration = self._times[-1]
        self._from, self._until = math.inf, -math.inf
        self._axes: list[Cubic] = []

    def time_on(self, goal: Vector, plan: int, plan_time: float) -> float:
        """Seconds along the path, given the plan that is in force. Infinite if it is not to be
        followed: it is over, or superseded, or it leads elsewhere."""
        if self.plan != plan:
            # The news of a new plan's clock is a step behind.
            plan_time = 0.0 if self.plan > plan else math.inf
        return plan_time if plan_time < self.duration and self.end == goal else math.inf

    def at(self, time: float) -> Reference:
        if time >= self.duration:
            return Reference(self.end)
        if not self._from <= time < self._until:
            time = max(time, 0.0)
            self._open(bisect_right(self._times, time) - 1)
        return reference_on(self._axes, time - self._from)

    def ahead_of(self, time: float, here: Vector, distance: float) -> Vector:
        """The first knot after `time` that is `distance` m from `here`, or the path's end."""
        self._knots = self._knots or list(map(as_vector, self.path.points))
        for knot in self._knots[bisect_right(self._times, time) :]:
            if math.dist(here, knot) >= distance:
                return knot
        return self.end

    def _open(self, piece: int) -> None:
        self._from, self._until = self._times[piece : piece + 2]
        span, rows = self._until - self._from, slice(piece, piece + 2)
        knots = (*self.path.points[rows].tolist(), *self.path.velocities[rows].tolist())
        self._axes = list(map(cubic, *knots, (span, span, span)))
