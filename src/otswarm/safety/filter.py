"""The last filter on every command: a bound on the speed towards each neighbour and wall."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from otswarm.arrays import ZERO, Vector
from otswarm.safety.halfspaces import HalfSpace, nearest_inside, scale_inside
from otswarm.safety.workspace import Workspace

_RETREAT_SPEED = 0.1  # m/s; the most with which a robot backs out of a margin
_STANDSTILL = tuple(
    space
    for sign in (1.0, -1.0)
    for space in ((sign, 0.0, 0.0, 0.0), (0.0, sign, 0.0, 0.0), (0.0, 0.0, sign, 0.0))
)


class Neighbour(NamedTuple):
    """Another robot, as last seen."""

    x: float
    y: float
    z: float
    radius: float  # m; larger than the body where the position is in doubt
    age: float  # s that the position was old when it was sent


@dataclass(frozen=True)
class Body:
    """What the filter knows about the robot that it protects."""

    radius: float  # m
    max_speed: float  # m/s
    braking: float  # m/s², may be infinite
    delay: float  # s from a fresh position to the command taking effect
    margin: float  # m kept between two bodies; half of it is kept from walls
    downwash: float = 1.0  # vertical distances count this many times less

    def approach_limit(self, room: float, age: float) -> float:
        """The speed at which this robot may close `room` metres that were seen `age` s ago.

        A gap g with g' = -g(t - D) / T never changes sign while T >= e D, so the robot keeps
        e D seconds of travel in hand, and its braking distance on top.
        """
        headway = math.e * (self.delay + age)
        if room <= 0:
            return max(room / headway, -_RETREAT_SPEED)
        return 2 * room / (headway + math.sqrt(headway * headway + 2 * room / self.braking))

    def reach(self, age: float) -> float:
        """The room, in metres, past which nothing limits this robot."""
        speed = self.max_speed
        return speed * math.e * (self.delay + age) + speed * speed / (2 * self.braking)


def neighbour_limits(
    body: Body, position: Vector, seen_at: Vector, neighbours: Sequence[Neighbour], age: float
) -> list[HalfSpace]:
    """One half-space for each neighbour in range. Each of the two robots may use half the gap.

    `seen_at` is where this robot was when the neighbours were seen. The plane between two robots
    is drawn from there, so both draw the same one; from their newer positions, two robots
    driving abreast would each see the other behind it, and edge together.
    """
    spaces = []
    (x, y, z), squash = seen_at, 1 / (body.downwash * body.downwash)
    since_x, since_y, since_z = position[0] - x, position[1] - y, position[2] - z
    for other in neighbours:
        dx, dy, dz = other.x - x, other.y - y, other.z - z
        distance = math.sqrt(dx * dx + dy * dy + squash * dz * dz)
        if distance < 1e-9:
            return standstill()
        dz *= squash  # the gradient of the squashed distance
        length = math.sqrt(dx * dx + dy * dy + dz * dz)
        nx, ny, nz = dx / length, dy / length, dz / length
        gap = (distance - body.radius - other.radius - body.margin) * distance / length
        gap -= nx * since_x + ny * since_y + nz * since_z
        limit = body.approach_limit(gap / 2, age + other.age)
        if limit < body.max_speed:
            spaces.append((nx, ny, nz, limit))
    return spaces


def wall_limits(body: Body, position: Vector, workspace: Workspace, age: float) -> list[HalfSpace]:
    """Half-spaces for the walls, the geofence and the ceiling that are in range."""
    keep = body.radius + body.margin / 2
    return [
        (nx, ny, nz, body.approach_limit(distance - keep, age))
        for (nx, ny, nz), distance in workspace.faces(position, keep + body.reach(age))
    ]


def filter_velocity(wanted: Vector, spaces: Sequence[HalfSpace], max_speed: float) -> Vector:
    """The safe velocity nearest to `wanted`, for a robot that can move in any direction."""
    safe = nearest_inside(wanted, spaces)
    if safe is None or math.dist(safe, ZERO) > max_speed + 1e-9:
        safe = nearest_inside(wanted, _without_retreat(spaces))
    if safe is None:
        return ZERO
    x, y, z = safe
    return (x, y, z)


def filter_speed(direction: Vector, wanted: float, spaces: Sequence[HalfSpace]) -> float:
    """The safe speed nearest to `wanted`, for a robot that can only move along `direction`."""
    speed = scale_inside(direction, wanted, _without_retreat(spaces))
    return 0.0 if speed is None else speed + 0.0


def without_swerving(
    velocity: Vector, last: Vector, change: float, spaces: Sequence[HalfSpace]
) -> Vector:
    """A safe velocity, held to within `change` m/s of the last, and then slowed if need be."""
    part = change / max(math.dist(velocity, last), 1e-12)
    if part >= 1:
        return velocity
    (x, y, z), (to_x, to_y, to_z) = last, velocity
    x, y, z = x + part * (to_x - x), y + part * (to_y - y), z + part * (to_z - z)
    share = filter_speed((x, y, z), 1.0, spaces)
    return (share * x, share * y, share * z)


def _without_retreat(spaces: Sequence[HalfSpace]) -> list[HalfSpace]:
    # Standing still satisfies these, so they always have a solution.
    return [(nx, ny, nz, max(limit, 0.0)) for nx, ny, nz, limit in spaces]


def standstill() -> list[HalfSpace]:
    return list(_STANDSTILL)
