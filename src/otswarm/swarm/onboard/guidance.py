"""Chooses where one robot heads right now: its goal, the next corner, or round a neighbour."""

import math
from collections.abc import Sequence

from otswarm.arrays import Vector
from otswarm.safety.filter import filter_velocity
from otswarm.safety.halfspaces import HalfSpace
from otswarm.safety.route import Route
from otswarm.safety.sidestep import Sidestep
from otswarm.scenario import Mission, Robot
from otswarm.swarm.onboard.laws import Aim

_APPROACH_TIME = 1.0  # s
_BLOCKED_AFTER = 20.0  # s without getting nearer


class Guidance:
    def __init__(self, mission: Mission, robot: Robot) -> None:
        self.goal: Vector | None = None
        self._control = mission.scenario.control
        self._parks = robot.wheeled
        self._roadmap = mission.roadmap(robot.radius)
        self._elbow_room = robot.radius + mission.scenario.safety.margin / 2
        self._route: Route | None = None
        self._sidestep = Sidestep()
        self._started = 0.0
        self._parked = False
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

    def blocked(self, now: float) -> bool:
        return self._best[0] > self._elbow_room and now - self._best[1] > _BLOCKED_AFTER

    def aim(
        self, now: float, position: Vector, noise: float, spaces: Sequence[HalfSpace], speed: float
    ) -> Aim | None:
        """None where the robot should stand still."""
        if self.goal is None:
            return None
        if self._parks:
            # Wheels would otherwise turn on the spot for ever, chasing the noise.
            near = max(self._control.tolerance, 1.5 * noise) * (3 if self._parked else 1)
            self._parked = math.dist(position, self.goal) <= near
            if self._parked:
                self._best = (0.0, now)
                return None
        point = self._route.aim(position) if self._route else self.goal
        left = math.dist(position, point)
        if left < self._best[0] - self._elbow_room or left < self._elbow_room:
            self._best = (left, now)
        horizon = self._control.horizon
        remaining = horizon - round((now - self._started) * self._control.rate) % horizon
        return self.round_obstacles(position, Aim(point, remaining, speed), spaces)

    def round_obstacles(self, position: Vector, aim: Aim, spaces: Sequence[HalfSpace]) -> Aim:
        distance = math.dist(position, aim.point)
        if not spaces or distance < 1e-9 or aim.max_speed == 0:
            self._sidestep.reset()
            return aim
        scale = min(aim.max_speed / distance, 1 / _APPROACH_TIME)
        (x, y, z), (to_x, to_y, to_z) = position, aim.point
        wanted = (scale * (to_x - x), scale * (to_y - y), scale * (to_z - z))
        if distance < self._elbow_room:
            # Whatever is in the way this near the goal stands on it, so there is no way round.
            self._sidestep.reset()
            velocity = filter_velocity(wanted, spaces, aim.max_speed)
        else:
            velocity = self._sidestep.steer(wanted, spaces, aim.max_speed, self._control.period)
        return aim if velocity == wanted else aim._replace(velocity=velocity)
