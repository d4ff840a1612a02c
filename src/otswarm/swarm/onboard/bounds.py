"""What one robot's velocity must keep to: its neighbours or its allowance, walls, and heights."""

import math
from collections.abc import Sequence

from otswarm.arrays import Vector
from otswarm.safety.brakes import Allowance, Brakes
from otswarm.safety.filter import Neighbour, neighbour_limits, wall_limits, without_swerving
from otswarm.safety.halfspaces import HalfSpace, listed
from otswarm.scenario import Mission, Robot
from otswarm.scenario.heights import lowest_height
from otswarm.swarm.pose import pose_timeout, transit_time
from otswarm.swarm.surroundings import Surroundings, agility, body_of

_STOP_AFTER_TIMEOUTS = 2.5  # neighbour data this many pose timeouts old stops the robot
_CUT_OFF_FOR = 2.0  # s


class Bounds:
    """With an allowance, call `locate` at each step before asking for any limits."""

    def __init__(self, mission: Mission, robot: Robot) -> None:
        self.around = Surroundings([])
        self.body, self.workspace = body_of(mission, robot), mission.workspace
        self.enclosed = self.workspace.has_walls or self.workspace.ceiling < math.inf
        self._flies, self._timeout = robot.flies, pose_timeout(mission)
        self._lowest = -math.inf if mission.dimensions == 2 else lowest_height(mission, robot)
        self._above_the_floor = self._lowest + self.body.reach(2 * self._timeout)
        self._heard = -math.inf
        self._transit = self._age = 0.0
        self._period = period = mission.scenario.control.period
        lag = robot.lag if robot.flies else 0.0
        latency = mission.scenario.safety.latency + robot.lag - lag
        self.brakes = Brakes(
            robot.max_speed, robot.max_acceleration, lag, latency, period, self.body.margin / 5
        )
        slides = not (robot.flies or robot.wheeled)
        self._swerve = agility(mission, robot) * period if slides else math.inf

    def hear(self, surroundings: Surroundings, now: float, transit: float) -> None:
        if not (surroundings.allowance or math.isfinite(sum(map(sum, surroundings.neighbours)))):
            surroundings = Surroundings([], seen=False)
        self.around, self._heard, self._transit = surroundings, now, transit_time(transit)

    def is_stale(self, now: float) -> bool:
        return now - self._heard > self._timeout

    def has_lapsed(self, now: float) -> bool:
        """Whether the news is too old to move by."""
        return now - self._heard >= _STOP_AFTER_TIMEOUTS * self._timeout

    def is_forsaken(self, now: float) -> bool:
        """Whether the assigner has been heard, but not for so long that a drone will soon land."""
        return 0 < self._heard < now - _CUT_OFF_FOR

    def plan_time(self, now: float, told: float, age: float) -> float:
        """The plan's clock for a pose that is `age` s old, from what it was `told` to be."""
        return told + (now - self._heard) + self._transit - age

    def locate(self, now: float, position: Vector, motion: Vector, age: float) -> None:
        # Past one step, the neighbours may have been given newer planes than these.
        stale = now - self._heard + self._transit - self._period
        self._age = age
        self.brakes.locate(position, motion, age, stale if stale > 0 else 0.0)

    def top_speed(self, now: float) -> float:
        """It fades to zero as the neighbour data goes stale."""
        fading = _STOP_AFTER_TIMEOUTS - (now - self._heard) / self._timeout
        return self.body.max_speed * min(fading / (_STOP_AFTER_TIMEOUTS - 1), 1.0)

    def speed_within(self, now: float, allowance: Allowance) -> float:
        return min(self.top_speed(now), self.brakes.speed_within(allowance))

    def planes(self, allowance: Allowance) -> list[HalfSpace]:
        return self.brakes.limits(allowance.anchor, listed(allowance.planes))

    def boundary(self, position: Vector, floored: bool) -> list[HalfSpace]:
        """Half-spaces for the walls, the fence, the ceiling and perhaps the lowest height."""
        body, age = self.body, self._age
        above = position[2] - self._lowest if floored else math.inf
        if not self._flies:
            spaces = wall_limits(body, position, self.workspace, age)
            if above < math.inf:
                spaces.append((0.0, 0.0, -1.0, body.approach_limit(above, 0.0)))
            return spaces
        keep, reach = body.radius + body.margin / 2, body.reach(age)
        faces = self.workspace.faces(position, keep + reach)
        planes = [(nx, ny, nz, distance - keep) for (nx, ny, nz), distance in faces]
        if above < reach:
            planes.append((0.0, 0.0, -1.0, above))
        return self.brakes.limits(position, planes) if len(planes) else planes

    def is_near_the_boundary(self, position: Vector) -> bool:
        return self.enclosed or position[2] < self._above_the_floor

    def add_floor(self, spaces: list[HalfSpace], position: Vector) -> None:
        """The lowest height, for a robot without an allowance."""
        if self._lowest > -math.inf:
            limit = self.body.approach_limit(position[2] - self._lowest, 0.0)
            spaces.append((0.0, 0.0, -1.0, limit))

    def allowed(
        self, now: float, position: Vector, allowance: Allowance
    ) -> tuple[list[HalfSpace], float]:
        """The `limits` of a robot with an allowance."""
        spaces = self.planes(allowance) + self.boundary(position, False)
        return spaces, self.speed_within(now, allowance)

    def limits(
        self, now: float, position: Vector, pose_age: float
    ) -> tuple[list[HalfSpace], float]:
        """The half-spaces that the velocity must keep to, and the highest safe speed."""
        around = self.around
        if self.body.max_speed == math.inf:
            return [], math.inf
        if around.allowance:
            return self.allowed(now, position, around.allowance)
        seen_at = around.seen_at or position
        return self.among(now, position, pose_age, seen_at, around.neighbours, around.clear_range)

    def among(
        self,
        now: float,
        position: Vector,
        pose_age: float,
        seen_at: Vector,
        neighbours: Sequence[Neighbour],
        clear_range: float,
    ) -> tuple[list[HalfSpace], float]:
        """The `limits` of a robot with a list of neighbours."""
        body, age = self.body, now - self._heard + self._transit
        speed = self.top_speed(now)
        if clear_range < math.inf:
            room = (clear_range - body.radius - body.margin) / 2
            speed = min(speed, body.approach_limit(max(room, body.margin / 2), age))
        spaces = neighbour_limits(body, position, seen_at, neighbours, age)
        return spaces + wall_limits(body, position, self.workspace, pose_age), speed

    def attainable(
        self, command: Vector, spaces: Sequence[HalfSpace], motion: Vector, last: Vector
    ) -> Vector:
        """A filtered command, held to what the robot can do and its neighbours count on."""
        command = self.brakes.attainable(command, spaces)
        if self._swerve == math.inf:
            return command
        before = motion if self.body.braking < math.inf else last
        return without_swerving(command, before, self._swerve, spaces)
