"""Everything that one robot's controller decides. A robot in doubt stops."""

import math

from otswarm.arrays import ZERO, Vector
from otswarm.errors import SolverError
from otswarm.safety.brakes import Allowance, Brakes
from otswarm.safety.filter import neighbour_limits, wall_limits, without_swerving
from otswarm.safety.halfspaces import HalfSpace
from otswarm.safety.scans import Scan
from otswarm.safety.sightings import Detour
from otswarm.scenario import Mission, Robot
from otswarm.scenario.heights import lowest_height
from otswarm.swarm.onboard.flight import Flight, Phase
from otswarm.swarm.onboard.guidance import Guidance
from otswarm.swarm.onboard.laws import HOLD, Aim, Command, HolonomicLaw, law_for
from otswarm.swarm.onboard.lookout import Lookout
from otswarm.swarm.orders import ERROR, NO_ASSIGNER, OK, WARN, Orders, Status
from otswarm.swarm.paths import TimedPath
from otswarm.swarm.pose import (
    MEMBER_PATIENCE,
    Observation,
    Pose,
    PoseTracker,
    pose_timeout,
    transit_time,
)
from otswarm.swarm.surroundings import Surroundings, agility, body_of

_STOP_AFTER_TIMEOUTS = 2.5  # neighbour data this many pose timeouts old stops the robot
_UNDER_WAY = (Phase.FLYING, Phase.TAKEOFF)
_OVER_THE_PAD = 1.0  # m
_HOMING_GAIN = 0.8  # a second
_PAD_WAIT = 20.0  # s that it waits for its start to come free
_CUT_OFF_FOR = 2.0  # s
_FOLLOWING = "following its goal"
_STOPPED = "stopped by swarm/stop"


class Pilot:
    """Feed it poses, goals, neighbours and orders, and call `step` once a control period.

    Times are seconds on one clock that never runs backwards.
    """

    def __init__(self, mission: Mission, robot: Robot) -> None:
        self.robot = robot
        self.tracker = PoseTracker(mission, robot)
        self.flight = Flight(mission, robot) if robot.flies else None
        self.orders: Orders | None = None
        self.status = Status(WARN, "starting", False)
        self.platform_fault: str | None = None  # set by a driver that knows the robot is unfit
        self.lookout = Lookout(mission, robot) if robot.scan_topic else None
        self._mission, self._workspace = mission, mission.workspace
        self._level = mission.dimensions == 2
        self._body = body_of(mission, robot)
        self._law = law_for(mission, robot)
        self._guidance = Guidance(mission, robot)
        self._lowest = -math.inf if self._level else lowest_height(mission, robot)
        self._timeout = pose_timeout(mission)
        self._above_the_floor = self._lowest + self._body.reach(2 * self._timeout)
        self._surroundings = Surroundings([])
        self._heard = -math.inf
        self._transit = self._age = 0.0
        self._pad_until: float | None = None
        self._halted_at: Vector | None = None
        self._bad_goal = False
        self._navigates, self._wheeled = robot.navigates, robot.wheeled
        self._own_orders, self._stopped = Orders(), False
        self._ordinary = Status(OK, _FOLLOWING, True, robot.flies, robot.flies)
        period, latency = mission.scenario.control.period, mission.scenario.safety.latency
        self._period = period
        lag = robot.lag if robot.flies else 0.0
        self._brakes = Brakes(
            robot.max_speed,
            robot.max_acceleration,
            lag,
            latency + robot.lag - lag,
            period,
            self._body.margin / 5,
        )
        slides = not (robot.flies or robot.wheeled)
        self._swerve = agility(mission, robot) * period if slides else math.inf
        self._bounded = self._workspace.has_walls or self._workspace.ceiling < math.inf
        self._last = HOLD

    def observe(self, report: Observation, now: float) -> None:
        self.tracker.observe(report, now)

    def hear_scan(self, scan: Scan, now: float) -> None:
        """A platform's own lidar is relied on from its first scan."""
        self.lookout = self.lookout or Lookout(self._mission, self.robot)
        self.lookout.hear(scan, now)

    def set_detour(self, detour: Detour | None) -> None:
        self._guidance.set_detour(detour)

    def set_goal(self, goal: Vector, started: float) -> None:
        """A goal in the map frame, for the cycle that began at `started`."""
        self._bad_goal = not math.isfinite(sum(goal))
        if not self._bad_goal:
            self._guidance.set_goal((goal[0], goal[1], 0.0 if self._level else goal[2]), started)

    def set_path(self, path: TimedPath) -> None:
        """The way to the goal that is sent with it. Without one, the robot heads straight there."""
        self._guidance.set_path(path)

    def set_surroundings(self, surroundings: Surroundings, now: float, transit: float = 0) -> None:
        if not (surroundings.allowance or math.isfinite(sum(map(sum, surroundings.neighbours)))):
            surroundings = Surroundings([], seen=False)
        first = surroundings.allowance and not self._surroundings.allowance
        if first and isinstance(self._law, HolonomicLaw):
            self._law.tame()
        self._surroundings, self._heard, self._transit = (
            surroundings,
            now,
            transit and transit_time(transit),
        )
        self._halted_at = None

    def set_orders(self, orders: Orders) -> None:
        if self.orders and orders.relocations > self.orders.relocations:
            self.tracker.forgive()
            if self.lookout:
                self.lookout.forget()
        self.orders = orders.after(self.orders)
        self._own_orders = self.orders.for_robot(self.robot.name)
        self._stopped = self.orders.stopped
        if not self._own_orders.land:
            self._pad_until = None
        if orders.finished:
            self._guidance.goal = None

    def halt(self, reason: str) -> Command:
        """Stands in for `step` while there is no clock to step by."""
        self.status = self.status._replace(level=ERROR, message=reason)
        self._last = HOLD
        return HOLD

    def step(self, now: float) -> Command:
        doubt, waiting = self.tracker.fault(now), self._reason_to_wait(now)
        fault, pose = self.platform_fault or doubt, None if doubt else self.tracker.pose
        if self._bounded and not fault:
            fault = self._misplacement(pose)
        if self.lookout and pose:
            self.lookout.look(now, pose, self.tracker.noise)
            fault = fault or self.lookout.fault(now)
        try:
            command = self._decide(now, pose, fault or waiting)
        except SolverError as error:
            command, fault = HOLD, str(error)
        self._last = command
        self._brakes.note(command.world)
        self.status = self._describe(now, fault, waiting)
        return command

    def _decide(self, now: float, pose: Pose | None, trouble: str | None) -> Command:
        flight, allowance = self.flight, self._surroundings.allowance
        if pose and allowance:
            # Past one step, the neighbours may have been given newer planes than these.
            stale = now - self._heard + self._transit - self._period
            self._age = self.tracker.age(now)
            self._brakes.locate(pose.position, pose.motion, self._age, stale if stale > 0 else 0.0)
        if flight:
            height = pose.position[2] if pose else None
            sinking = self._last.world[2] < -0.5 * flight.climb_speed
            flight.update(now, height, self._own_orders, trouble, sinking)
            if flight.phase is Phase.TOUCHDOWN:
                return self._land(now, None, flight)  # straight down, or it could tip over
            if flight.phase is Phase.LANDING:
                return self._land(now, pose, flight)
        if trouble or pose is None or not (flight is None or flight.phase in _UNDER_WAY):
            return HOLD
        if self._navigates:
            return Command(goal=self._guidance.goal)
        if self.lookout:
            return self._drive_by_sight(now, pose, self.lookout)
        if allowance and not (flight and flight.phase is Phase.TAKEOFF):
            return self._follow_plan(now, pose, allowance)
        spaces, speed = self._limits(now, pose.position)
        aim: Aim | None
        if flight and flight.phase is Phase.TAKEOFF:
            above = (*pose.position[:2], flight.takeoff_height + 0.1)
            aim = self._guidance.round_obstacles(
                pose.position, Aim(above, 1, min(speed, flight.climb_speed)), spaces
            )
        else:
            if self._lowest > -math.inf:
                limit = self._body.approach_limit(pose.position[2] - self._lowest, 0.0)
                spaces.append((0.0, 0.0, -1.0, limit))
            aim = self._guidance.aim(now, pose.position, self.tracker.noise, spaces, speed)
            if aim is None and self._last != HOLD and self._body.braking < math.inf:
                aim = Aim(pose.position, 1, speed, ZERO)
        return HOLD if aim is None else self._law.command(pose, aim, spaces, self._last)

    def _follow_plan(self, now: float, pose: Pose, allowance: Allowance) -> Command:
        around, position, brakes, last = self._surroundings, pose.position, self._brakes, self._last
        guidance, silence = self._guidance, now - self._heard
        speed = self._top_speed(now) if silence > self._timeout else self._body.max_speed
        speed = min(speed, brakes.speed_within(allowance))
        plan_time = around.plan_time + silence + self._transit - self._age
        aim = guidance.intention(now, position, self.tracker.noise, speed, around.plan, plan_time)
        if aim is None:
            if last == HOLD or self._body.braking == math.inf:
                return HOLD
            aim = Aim(position, 1, speed, ZERO)
        spaces = []
        if self._bounded or position[2] < self._above_the_floor:
            spaces = self._boundary_limits(position, True)
        if not (spaces or guidance.sidestepping) and (aim.facing or not self._wheeled):
            # Most of the time nothing is in the way, and one check shows it.
            command, swerve = self._law.command(pose, aim, (), last), 0.0
            if self._wheeled:
                turn = max(abs(command.angular[2]), abs(last.angular[2]))
                swerve = turn * self._body.delay * math.hypot(*command.world)
            if brakes.permits(command.world, allowance, swerve):
                return command
        spaces += brakes.limits(allowance.anchor, allowance.planes.tolist())
        aim = guidance.round_obstacles(position, aim, spaces)
        command = self._law.command(pose, aim, spaces, last)
        world = brakes.attainable(command.world, spaces)
        if self._swerve < math.inf:
            inert = self.robot.max_acceleration < math.inf
            world = without_swerving(
                world, pose.motion if inert else last.world, self._swerve, spaces
            )
        return command if world is command.world else Command(pose.in_body(world), ZERO, world)

    def _drive_by_sight(self, now: float, pose: Pose, lookout: Lookout) -> Command:
        around, position, noise = self._surroundings, pose.position, self.tracker.noise
        (spaces, speed), age = self._limits(now, position), self.tracker.age(now)
        speed = min(speed, lookout.top_speed(now, position))
        plan_time = around.plan_time + now - self._heard + self._transit - age
        aim = self._guidance.intention(now, position, noise, speed, around.plan, plan_time)
        if aim is None or lookout.waiting:
            return HOLD
        spaces += lookout.limits(position, age)
        aim = self._guidance.round_obstacles(position, aim, spaces)
        return lookout.guard(self._law.command(pose, aim, spaces, self._last), aim, pose, noise)

    def _boundary_limits(self, position: Vector, floored: bool) -> list[HalfSpace]:
        """Half-spaces for the walls, the fence, the ceiling and perhaps the lowest height."""
        body, age = self._body, self._age
        above = position[2] - self._lowest if floored else math.inf
        if not self.flight:
            spaces = wall_limits(body, position, self._workspace, age) if self._bounded else []
            if above < math.inf:
                spaces.append((0.0, 0.0, -1.0, body.approach_limit(above, 0.0)))
            return spaces
        keep, reach = body.radius + body.margin / 2, body.reach(age)
        faces = self._workspace.faces(position, keep + reach) if self._bounded else []
        planes = [(*normal, distance - keep) for normal, distance in faces]
        if above < reach:
            planes.append((0.0, 0.0, -1.0, above))
        return self._brakes.limits(position, planes) if planes else []

    def _top_speed(self, now: float) -> float:
        """It fades to zero as the neighbour data goes stale."""
        fading = _STOP_AFTER_TIMEOUTS - (now - self._heard) / self._timeout
        return self._body.max_speed * min(fading / (_STOP_AFTER_TIMEOUTS - 1), 1)

    def _limits(self, now: float, position: Vector) -> tuple[list[HalfSpace], float]:
        """The half-spaces that the velocity must keep to, and the highest safe speed."""
        body, around, silence = self._body, self._surroundings, now - self._heard
        age = silence + self._transit
        if body.max_speed == math.inf:
            return [], math.inf
        speed = self._top_speed(now)
        if around.allowance:
            spaces = self._brakes.limits(around.allowance.anchor, around.allowance.planes.tolist())
            speed = min(speed, self._brakes.speed_within(around.allowance))
            return spaces + self._boundary_limits(position, False), speed
        if around.clear_range < math.inf:
            room = (around.clear_range - body.radius - body.margin) / 2
            speed = min(speed, body.approach_limit(max(room, body.margin / 2), age))
        spaces = neighbour_limits(
            body, position, around.seen_at or position, around.neighbours, age
        )
        return spaces + wall_limits(body, position, self._workspace, self.tracker.age(now)), speed

    def _land(self, now: float, pose: Pose | None, flight: Flight) -> Command:
        down = (0.0, 0.0, -flight.climb_speed)
        if pose is None:
            return Command(down, ZERO, down)
        x, y, z = position = pose.position
        if not self._is_cut_off(now):
            spaces, speed = self._limits(now, position)
            below = Aim((x, y, z - 1.0), 1, min(speed, flight.climb_speed))
            if pad := self._pad(now, position):
                sinking = (_HOMING_GAIN * (pad[0] - x), _HOMING_GAIN * (pad[1] - y), down[2])
                return self._law.command(pose, below._replace(velocity=sinking), spaces, self._last)
            aim = self._guidance.round_obstacles(position, below, spaces)
            aim = aim._replace(velocity=aim.velocity or (0.0, 0.0, -aim.max_speed))
            return self._law.command(pose, aim, spaces, self._last)
        # The others are landing blind too, from where they were last seen. So this drone first
        # steps out from above or below them, and only then goes down.
        around, east, north = self._surroundings, 0.0, 0.0
        if around.allowance and around.seen_at:
            # A planned formation went on together, until it had slowed to a halt.
            self._halted_at = self._halted_at or position
            east, north = (self._halted_at[axis] - around.seen_at[axis] for axis in (0, 1))
        level = [
            other._replace(x=other.x + east, y=other.y + north, z=z) for other in around.neighbours
        ]
        spaces = neighbour_limits(self._body, position, position, level, 0.0)
        crowded = any(limit < -0.01 for *_, limit in spaces)
        spaces += wall_limits(self._body, position, self._workspace, 0.0)
        aim = Aim(position, 1, flight.climb_speed, (0.0, 0.0, down[2] / 5) if crowded else down)
        return self._law.command(pose, aim, spaces, self._last)

    def _pad(self, now: float, position: Vector) -> Vector | None:
        """The start, while a drone that has come home is to come down on it, and not beside it."""
        start, flight = self.robot.start, self.flight
        resting = flight and self.orders and self.robot.name in self.orders.resting
        if not (flight and resting and math.dist(position[:2], start[:2]) < _OVER_THE_PAD):
            return None
        if self._pad_until is None:
            self._pad_until = now + (position[2] - flight.ground) / flight.climb_speed + _PAD_WAIT
        return start if now < self._pad_until else None

    def _misplacement(self, pose: Pose | None) -> str | None:
        if pose is None or self._workspace.is_free(pose.position):
            return None
        return "its pose is inside a wall, or outside the map or the geofence"

    def _is_cut_off(self, now: float) -> bool:
        stale = now - self._heard >= _STOP_AFTER_TIMEOUTS * self._timeout
        return stale or not self._surroundings.seen

    def _reason_to_wait(self, now: float) -> str | None:
        if self._stopped:
            return _STOPPED
        if not self._surroundings.seen:
            return "holding: the assigner does not have this robot's pose"
        if self.orders is None or now - self._heard >= _STOP_AFTER_TIMEOUTS * self._timeout:
            return NO_ASSIGNER
        return "its goal holds NaN or infinity" if self._bad_goal else None

    def _hindrance(self, lookout: Lookout) -> tuple[int, str] | None:
        if self._guidance.shut_off:
            return WARN, "holding: obstacles bar every way to its goal"
        if lookout.waiting:
            return OK, "waiting for something to pass"
        return (WARN, "holding: it cannot see the way ahead") if lookout.facing.barred else None

    def _describe(self, now: float, fault: str | None, waiting: str | None) -> Status:
        flight, guidance = self.flight, self._guidance
        flying = flight is None or flight.phase is Phase.FLYING
        troubled = fault or waiting or now - self._heard > self._timeout or guidance.blocked(now)
        hindrance = self.lookout and self._hindrance(self.lookout)
        if flying and guidance.goal and not (troubled or hindrance):
            return self._ordinary
        if fault:
            level, message = ERROR, fault
        elif waiting:
            level, message = WARN, waiting
        elif flight and not flying:
            level, message = (WARN, f"last trouble: {flight.note}") if flight.note else (OK, "")
        elif now - self._heard > self._timeout:
            level, message = WARN, "slowing: neighbour data is stale"
        elif self._guidance.goal is None:
            level, message = OK, "waiting for a goal"
        elif hindrance:
            level, message = hindrance
        elif self._guidance.blocked(now):
            level, message = WARN, "blocked: it is getting no nearer to its goal"
        else:
            level, message = OK, _FOLLOWING
        if flight and not flying:
            message = "; ".join(filter(None, (flight.phase.value, message)))
        # A few lost poses stop the robot, but do not cost it its share of the target.
        unfit = fault is not None and fault != self.tracker.fault(now)
        if self.lookout and unfit and fault == self.lookout.fault(now):
            unfit = self.lookout.fault(now, MEMBER_PATIENCE) is not None
        available = flying and not unfit and self.tracker.fault(now, MEMBER_PATIENCE) is None
        # Cut off from the assigner it cannot move, and a drone will soon land.
        available &= not 0 < self._heard < now - _CUT_OFF_FOR
        if flight is None:
            return Status(level, message, available)
        launchable = not (fault or waiting or flight.phase is Phase.RELEASED)
        return Status(level, message, available, flight.airborne, launchable)
