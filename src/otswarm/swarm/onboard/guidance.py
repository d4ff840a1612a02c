"""Chooses where one robot heads right now: its goal, the next corner, or round a neighbour."""

import math
from collections.abc import Sequence

from otswarm.arrays import Vector
from otswarm.safety.filter import filter_velocity
from otswarm.safety.halfspaces import HalfSpace
from otswarm.safety.route import Route
from otswarm.safety.sidestep import Sidestep
from otswarm.safety.sightings import Detour
from otswarm.safety.waypoints import Waypoints
from otswarm.scenario import Mission, Robot
from otswarm.swarm.onboard.following import PathReader, Reference
from otswarm.swarm.onboard.laws import Aim
from otswarm.swarm.paths import TimedPath

_APPROACH_TIME = 1.0  # s
_STEERING_TIME = 0.8  # s of top speed by which wheels look ahead along a path
_NEAREST_STEERING = 0.35  # m; nearer, a unicycle might back up
_SAME_GOAL = 0.5  # m; a detour serves a goal this near its own, until the next one comes
_BLOCKED_AFTER = 20.0  # s without getting nearer


class Guidance:
    def __init__(self, mission: Mission, robot: Robot) -> None:
        self.goal: Vector | None = None
        self._control = mission.scenario.control
        self._period, self._rate = self._control.period, self._control.rate
        self._horizon = self._control.horizon
        self._parks = robot.wheeled
        self._roadmap = mission.roadmap(robot.radius)
        self._elbow_room = robot.radius + mission.scenario.safety.margin / 2
        self._route: Route | None = None
        self._detour: tuple[Vector, Waypoints | None] | None = None
        self._sidestep = Sidestep()
        self._started = 0.0
        self._parked = False
        self._planned = mission.scenario.assignment.looks_ahead and robot.max_speed < math.inf
        self._steering = max(_STEERING_TIME * robot.max_speed, _NEAREST_STEERING)
        self._path: PathReader | None = None
        self._best = (math.inf, 0.0)  # the shortest way left so far, and when

    def set_goal(self, goal: Vector, started: float) -> None:
        """`started` is when the cycle began; the goal is due one horizon later."""
        self._started = started
        moved = math.inf if self.goal is None else math.dist(goal, self.goal)
        if moved > self._elbow_room:
            self._sidestep.reset()
            self._best = (math.inf, started)
        if moved > 0:
            self.goal, self._parked = goal, False
            self._route = Route(self._roadmap, goal) if self._roadmap else None

    def set_path(self, path: TimedPath) -> None:
        """It is followed while it ends at the goal, and its plan is in force."""
        self._path = PathReader(path)

    def set_detour(self, detour: Detour | None) -> None:
        """It replaces the path and the route to its goal."""
        way = Waypoints(detour.corners) if detour and len(detour.corners) else None
        self._detour = detour and (detour.goal, way)

    @property
    def shut_off(self) -> bool:
        """Whether the base station knows of no way to the goal."""
        return self._detour == (self.goal, None)

    @property
    def path(self) -> PathReader | None:
        return self._path

    @property
    def detoured(self) -> bool:
        return self._detour is not None

    @property
    def sidestepping(self) -> bool:
        return self._sidestep.turned

    def blocked(self, now: float) -> bool:
        return self._best[0] > self._elbow_room and now - self._best[1] > _BLOCKED_AFTER

    def aim(
        self, now: float, position: Vector, noise: float, spaces: Sequence[HalfSpace], speed: float
    ) -> Aim | None:
        """For a robot without a path. None where it should stand still."""
        aim = self.intention(now, position, noise, speed)
        return aim and self.round_obstacles(position, aim, spaces)

    def intention(
        self,
        now: float,
        position: Vector,
        noise: float,
        speed: float,
        plan: int = 0,
        plan_time: float = 0.0,
    ) -> Aim | None:
        """Where the robot would head if it were alone. `plan_time` is that of the position."""
        goal, path = self.goal, self._path
        if goal is None:
            return None
        route: Route | Waypoints | None = self._route
        if self._detour and math.dist(goal, self._detour[0]) < _SAME_GOAL:
            route = self._detour[1]
            if route is None:
                return None
            goal, path, self._path = route.end, None, None
        if path and (plan_time := path.time_on(goal, plan, plan_time)) == math.inf:
            path = None
        if path and path.departure is None:
            reference = path.at(plan_time)
            if self._route is None or math.dist(position, reference.position) < self._steering:
                return self._along(path, reference, now, position, speed, plan_time)
        if self._parks:
            # Wheels would otherwise turn on the spot for ever, chasing the noise.
            near = max(self._control.tolerance, 1.5 * noise) * (3 if self._parked else 1)
            self._parked = math.dist(position, goal) <= near
            if self._parked:
                self._best = (0.0, now)
                return None
        point = route.aim(position) if route else goal
        self._note_off_path(now, math.dist(position, point))
        if path and plan_time < (path.departure or 0.0):
            self._best = (math.inf, now)
            return Aim(point, 1, speed, None, Reference(position), point)  # it only turns
        if self._planned:
            return Aim(point, 1, speed, None, Reference(point))
        return Aim(point, self._steps_left(now), speed)

    def _steps_left(self, now: float) -> int:
        return self._horizon - round((now - self._started) * self._rate) % self._horizon

    def _along(
        self,
        path: PathReader,
        reference: Reference,
        now: float,
        position: Vector,
        speed: float,
        plan_time: float,
    ) -> Aim | None:
        left, behind = math.dist(position, path.end), math.dist(position, reference.position)
        self._note_on_path(now, left, behind)
        if not self._parks:
            return Aim(path.end, 1, speed, None, reference)
        if left < self._control.tolerance and behind < 3 * self._control.tolerance:
            return None
        facing = path.ahead_of(plan_time, reference.position, self._steering)
        way = math.dist(reference.position, facing)
        if way > self._steering:
            (x, y, z), (to_x, to_y, _), part = reference.position, facing, self._steering / way
            facing = (x + part * (to_x - x), y + part * (to_y - y), z)
        return Aim(path.end, 1, speed, None, reference, facing)

    def _note_on_path(self, now: float, left: float, behind: float) -> None:
        if behind < 2 * self._elbow_room or left < self._best[0] - self._elbow_room:
            self._best = (left, now)

    def _note_off_path(self, now: float, left: float) -> None:
        if left < self._best[0] - self._elbow_room or left < self._elbow_room:
            self._best = (left, now)

    def round_obstacles(self, position: Vector, aim: Aim, spaces: Sequence[HalfSpace]) -> Aim:
        reference = aim.reference or Reference(aim.point)
        velocity = self.way_round(position, aim.point, reference, aim.max_speed, spaces)
        return aim if velocity is None else aim._replace(velocity=velocity)

    def way_round(
        self,
        position: Vector,
        point: Vector,
        reference: Reference,
        speed: float,
        spaces: Sequence[HalfSpace],
    ) -> Vector | None:
        """The velocity to take in place of heading for the point, if something is in the way."""
        distance = math.dist(position, point)
        if len(spaces) == 0 or distance < 1e-9 or speed == 0:
            self._sidestep.reset()
            return None
        (x, y, z), (to_x, to_y, to_z) = position, point
        if reference.position != point:
            if math.dist(position, reference.position) < self._elbow_room:
                # The plan keeps it apart from the others, and the filter trims what is left.
                self._sidestep.reset()
                return None
            (to_x, to_y, to_z), (vx, vy, vz), _ = reference
            to_x, to_y, to_z = to_x + vx, to_y + vy, to_z + vz  # one second on
            distance = math.dist(position, (to_x, to_y, to_z)) or 1e-9
        scale = min(speed / distance, 1 / _APPROACH_TIME)
        wanted = (scale * (to_x - x), scale * (to_y - y), scale * (to_z - z))
        if distance < self._elbow_room:
            # Whatever is in the way this near the goal stands on it, so there is no way round.
            self._sidestep.reset()
            velocity = filter_velocity(wanted, spaces, speed)
        else:
            velocity = self._sidestep.steer(wanted, spaces, speed, self._period)
        return None if velocity == wanted else velocity
