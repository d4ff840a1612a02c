"""Turns "go there" into a command for each kind of model. The safety filter comes last in each."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from otswarm.arrays import ZERO, Vector, as_vector, turned
from otswarm.control import MinimumNormController, NonlinearMpc
from otswarm.control.explicit import ExplicitUnicycleMpc
from otswarm.errors import SolverError
from otswarm.safety.filter import filter_speed, filter_velocity
from otswarm.safety.halfspaces import HalfSpace
from otswarm.scenario import Mission, Robot
from otswarm.scenario.dynamics import wheeled_model
from otswarm.swarm.onboard.following import Reference
from otswarm.swarm.onboard.tracking import Gains, Tracker, axis_gains
from otswarm.swarm.pose import Pose, transit_time
from otswarm.swarm.surroundings import agility

_SLOWEST_SIDESTEP = 0.01  # m/s
_PLANNED_BRAKING = 1.7  # twice the share of max_acceleration with which planned wheels stop
_CATCH_UP_TIME = 0.7  # s in which wheels make up the way that they are behind
_SHORTEST_HORIZON = 4  # times the lag and the round trip; tighter gains would ring


class Command(NamedTuple):
    """A Twist in the body frame, and the same velocity in the map frame."""

    linear: Vector = ZERO
    angular: Vector = ZERO
    world: Vector = ZERO
    goal: Vector | None = None  # in place of these, for a robot that finds its own way


HOLD = Command()


class Aim(NamedTuple):
    point: Vector  # m, in the map frame
    remaining: int  # steps until it is due
    max_speed: float  # m/s
    velocity: Vector | None = None  # replaces the point while something is in the way
    reference: Reference | None = None  # where a planned robot is to be, on its way to the point
    facing: Vector | None = None  # the point that wheels steer for meanwhile


class MatrixLaw:
    """A user's (A, B, C). The Twist carries the inputs, and Odometry's the other states."""

    def __init__(self, mission: Mission, robot: Robot) -> None:
        self._controller = _minimum_norm(mission, _kind(robot))
        self._to_state = np.linalg.inv(self._controller.model.coordinates)
        self._dimensions = mission.dimensions

    def command(self, pose: Pose, aim: Aim, spaces: Sequence[HalfSpace], last: Command) -> Command:
        known = (*pose.position[: self._dimensions], *(pose.source.twist or (0.0,) * 6))
        state = self._to_state @ known[: len(self._to_state)]
        inputs = self._controller.input(
            state, np.array(aim.point[: self._dimensions]), aim.remaining
        )
        return Command(as_vector(inputs[:3]), as_vector(inputs[3:]))


class HolonomicLaw:
    """Integrators and multirotors. All are commanded by velocity, so that zero means stop."""

    def __init__(self, mission: Mission, robot: Robot) -> None:
        self._period, self._lag = mission.scenario.control.period, robot.lag
        self._level, self._horizon = mission.dimensions == 2, mission.scenario.control.horizon
        self._max_speed, self._braking = robot.max_speed, robot.max_acceleration
        self._inert = robot.model != "single_integrator"
        self._agility = agility(mission, robot)
        kind = _kind(robot)
        self.gains = _approach_gains(mission, kind)
        self._tracker = Tracker(_with_agility(kind, self._agility), self._period)
        self._widest_change = robot.max_acceleration * max(robot.lag, self._period)

    def tame(self) -> None:
        """From now on its neighbours count on its velocity, so it changes that no faster than
        they allow for."""
        self._widest_change = self._agility * max(self._lag, self._period)

    def command(self, pose: Pose, aim: Aim, spaces: Sequence[HalfSpace], last: Command) -> Command:
        position, transit, most = pose.position, pose.source.transit, aim.max_speed
        moving = self._moving(pose.motion, last.world, transit)
        if aim.velocity is not None:
            wanted = aim.velocity
        elif aim.reference is None:
            gains = self.gains[self._steps_to(position, aim.point, aim.remaining, transit) - 1]
            wanted = self._approach(position, moving, aim.point, gains, most)
        else:
            wanted = self._tracker.velocity(
                position, moving, aim.reference, aim.point, self._settling_time(transit), most
            )
        world = self._limited(wanted, moving, most, spaces)
        return Command(pose.in_body(world), ZERO, world)

    def _moving(self, measured: Vector, commanded: Vector, transit: float) -> Vector:
        # Without a lag, the last command is a better guess than a velocity that came late.
        late = not self._lag and transit > self._period / 2
        vx, vy, vz = commanded if late or not self._inert else measured
        return (vx, vy, 0.0 if self._level else vz)

    def _settling_time(self, transit: float) -> float:
        return _SHORTEST_HORIZON * (self._lag + 2 * transit_time(transit))

    def _steps_to(self, position: Vector, point: Vector, remaining: int, transit: float) -> int:
        least = max(self._settling_time(transit), math.dist(position, point) / self._max_speed)
        return min(max(remaining, int(least / self._period + 1e-9), 1), self._horizon)

    def _approach(
        self, position: Vector, moving: Vector, point: Vector, gains: Gains, most: float
    ) -> Vector:
        """The first step of the minimum-norm way to the point."""
        (x, y, z), (vx, vy, vz), (pull, damping) = position, moving, gains
        x, y, z = point[0] - x, point[1] - y, 0.0 if self._level else point[2] - z
        if self._braking < math.inf:
            most = min(most, math.sqrt(2 * self._braking * math.sqrt(x * x + y * y + z * z)))
        return _shortened(
            pull * x - damping * vx, pull * y - damping * vy, pull * z - damping * vz, most
        )

    def _limited(
        self, wanted: Vector, moving: Vector, most: float, spaces: Sequence[HalfSpace]
    ) -> Vector:
        (x, y, z), (vx, vy, vz) = wanted, moving
        x, y, z = _shortened(x - vx, y - vy, z - vz, self._widest_change)
        world = _shortened(vx + x, vy + y, vz + z, most)
        return filter_velocity(world, spaces, most) if len(spaces) else world


class WheeledLaw:
    """Unicycles and users' control-affine models, by nonlinear MPC."""

    def __init__(self, mission: Mission, robot: Robot) -> None:
        self._robot = robot
        self._period = mission.scenario.control.period
        self._delay = mission.scenario.safety.latency + self._period / 2
        self._tolerance = mission.scenario.control.tolerance
        self._mpc = _mpc(_kind(robot), self._period)
        explicit = robot.model == "unicycle" and mission.scenario.assignment.looks_ahead
        self._explicit = _explicit(self._mpc) if explicit else None

    def prepare(self) -> None:
        """The first solve reads the solver's code from disk."""
        with suppress(SolverError):
            self._mpc.input(np.zeros(3), np.ones(2))

    def command(self, pose: Pose, aim: Aim, spaces: Sequence[HalfSpace], last: Command) -> Command:
        robot, (x, y, _), point, most = self._robot, pose.position, aim.point, aim.max_speed
        if aim.velocity is None and aim.reference and aim.facing:
            (to_x, to_y, _), (east, north, _), _ = aim.reference
            point, way = aim.facing, math.hypot(aim.facing[0] - x, aim.facing[1] - y) or 1.0
            east, north = east + (to_x - x) / _CATCH_UP_TIME, north + (to_y - y) / _CATCH_UP_TIME
            most = min(max((east * (point[0] - x) + north * (point[1] - y)) / way, 0.0), most)
        if aim.velocity is None:
            # The MPC's model can stop at once; the robot cannot.
            left = max(math.dist(pose.position, aim.point) - self._tolerance, 0.0)
            acceleration = robot.max_acceleration
            eager = acceleration * (_PLANNED_BRAKING if aim.reference else 1.0)
            most = min(most, math.sqrt(eager * left) + acceleration * self._period / 2)
        else:
            most = math.hypot(*aim.velocity)
            point = (x + aim.velocity[0], y + aim.velocity[1], 0.0)  # one second ahead
        if aim.velocity is not None and most < _SLOWEST_SIDESTEP:
            ahead, aside, turn, most = last.linear[0], last.linear[1], 0.0, 0.0
        elif self._explicit:
            east, north = point[0] - x, point[1] - y
            bearing = math.atan2(north, east) - pose.yaw
            (ahead, turn), aside = self._explicit.input(math.hypot(east, north), bearing), 0.0
        elif robot.model == "unicycle":
            state = np.array([x, y, pose.yaw])
            (ahead, turn), aside = self._mpc.input(state, np.array(point[:2])).tolist(), 0.0
        else:
            state = np.array([x, y, pose.yaw])
            inputs = self._mpc.input(state, np.array(point[:2]))
            east, north, turn = self._mpc.rate(state, inputs).tolist()
            ahead, aside, _ = turned((east, north, 0.0), -pose.yaw)
        speed = math.hypot(ahead, aside)
        direction = (ahead / speed, aside / speed, 0.0) if speed else (1.0, 0.0, 0.0)
        before = direction[0] * last.linear[0] + direction[1] * last.linear[1]
        change = robot.max_acceleration * self._period
        safe = min(max(min(speed, most), before - change), before + change, aim.max_speed)
        # The heading goes on turning until the next command bites, so each one must be safe.
        for ahead_by in (0.0, turn * self._delay, last.angular[2] * self._delay) if spaces else ():
            safe = filter_speed(turned(direction, pose.yaw + ahead_by), safe, spaces)
        if not robot.reverses and safe * direction[0] < 0:
            safe = 0.0
        if robot.model != "unicycle" and speed:
            turn *= min(safe / speed, 1.0)  # a car keeps its curve when it is slowed
        turn = min(max(turn, -robot.max_turn_rate), robot.max_turn_rate)
        linear = (safe * direction[0], safe * direction[1] + 0.0, 0.0)
        return Command(linear, (0.0, 0.0, turn), turned(linear, pose.yaw))


def law_for(mission: Mission, robot: Robot) -> MatrixLaw | HolonomicLaw | WheeledLaw:
    if robot.model == "lti":
        return MatrixLaw(mission, robot)
    return WheeledLaw(mission, robot) if robot.wheeled else HolonomicLaw(mission, robot)


def _kind(robot: Robot) -> Robot:
    """Equal for robots that can share a controller."""
    return replace(robot, name="", start=ZERO, yaw=0.0, share=1.0)


@lru_cache(maxsize=16)
def _minimum_norm(mission: Mission, kind: Robot) -> MinimumNormController:
    return MinimumNormController(mission.linear_model(kind), mission.scenario.control.horizon)


@lru_cache(maxsize=16)
def _approach_gains(mission: Mission, kind: Robot) -> tuple[Gains, ...]:
    """For a point that is due in 1, 2, ... steps."""
    controller, period = _minimum_norm(mission, kind), mission.scenario.control.period
    steps = range(1, controller.horizon + 1)
    return tuple(axis_gains(controller, kind.model, period, due) for due in steps)


@lru_cache(maxsize=16)
def _with_agility(kind: Robot, acceleration: float) -> Robot:
    return replace(kind, max_acceleration=acceleration)


@lru_cache(maxsize=16)
def _mpc(kind: Robot, period: float) -> NonlinearMpc:
    return NonlinearMpc(wheeled_model(kind), period)


@lru_cache(maxsize=16)
def _explicit(mpc: NonlinearMpc) -> ExplicitUnicycleMpc:
    return ExplicitUnicycleMpc(mpc)


def _shortened(x: float, y: float, z: float, length: float) -> Vector:
    norm = math.sqrt(x * x + y * y + z * z)
    if norm <= length:
        return (x, y, z)
    return (x * length / norm, y * length / norm, z * length / norm)
