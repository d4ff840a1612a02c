"""Where a drone heads while it comes down."""

import math

from otswarm.arrays import Vector
from otswarm.safety.filter import neighbour_limits, wall_limits
from otswarm.safety.halfspaces import HalfSpace
from otswarm.scenario import Robot
from otswarm.swarm.onboard.bounds import Bounds
from otswarm.swarm.onboard.flight import Flight
from otswarm.swarm.onboard.guidance import Guidance
from otswarm.swarm.onboard.laws import Aim

_OVER_THE_PAD = 1.0  # m
_HOMING_GAIN = 0.8  # a second
_PAD_WAIT = 20.0  # s that it waits for its start to come free


def below(position: Vector) -> Vector:
    """The point that a descent heads for."""
    return (position[0], position[1], position[2] - 1.0)


class Landing:
    def __init__(self, robot: Robot, flight: Flight, bounds: Bounds, guidance: Guidance) -> None:
        self.pad_until: float | None = None  # when it gives up on its start
        self.halted_at: Vector | None = None  # where it was when it began to land blind
        self._start, self._flight, self._bounds = robot.start, flight, bounds
        self._guidance = guidance

    def aim(
        self, now: float, position: Vector, age: float, at_home: bool
    ) -> tuple[Aim, list[HalfSpace]]:
        """From a pose that is `age` s old. With the half-spaces to keep to."""
        bounds, climb_speed = self._bounds, self._flight.climb_speed
        if bounds.has_lapsed(now) or not bounds.around.seen:
            return self._blind(position)
        spaces, speed = bounds.limits(now, position, age)
        aim = Aim(below(position), 1, min(speed, climb_speed))
        if at_home and self._heads_for_its_pad(now, position):
            east, north = (_HOMING_GAIN * (self._start[axis] - position[axis]) for axis in (0, 1))
            return aim._replace(velocity=(east, north, -climb_speed)), spaces
        aim = self._guidance.round_obstacles(position, aim, spaces)
        return aim._replace(velocity=aim.velocity or (0.0, 0.0, -aim.max_speed)), spaces

    def _blind(self, position: Vector) -> tuple[Aim, list[HalfSpace]]:
        """The others are landing blind too, from where they were last seen. So this drone first
        steps out from above or below them, and only then goes down."""
        around, body, east, north = self._bounds.around, self._bounds.body, 0.0, 0.0
        if around.allowance and around.seen_at:
            # A planned formation went on together, until it had slowed to a halt.
            self.halted_at = self.halted_at or position
            east, north = (self.halted_at[axis] - around.seen_at[axis] for axis in (0, 1))
        level = [
            other._replace(x=other.x + east, y=other.y + north, z=position[2])
            for other in around.neighbours
        ]
        spaces = neighbour_limits(body, position, position, level, 0.0)
        crowded, speed = any(limit < -0.01 for *_, limit in spaces), self._flight.climb_speed
        spaces += wall_limits(body, position, self._bounds.workspace, 0.0)
        return Aim(position, 1, speed, (0.0, 0.0, -speed / 5 if crowded else -speed)), spaces

    def _heads_for_its_pad(self, now: float, position: Vector) -> bool:
        """Whether a drone that has come home is to come down on its start, and not beside it."""
        if math.dist(position[:2], self._start[:2]) >= _OVER_THE_PAD:
            return False
        if self.pad_until is None:
            drop = position[2] - self._flight.ground
            self.pad_until = now + drop / self._flight.climb_speed + _PAD_WAIT
        return now < self.pad_until
