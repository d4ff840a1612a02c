"""Everything that one robot's controller decides. A robot in doubt stops."""

import math

from otswarm.arrays import ZERO, Vector
from otswarm.errors import SolverError
from otswarm.safety.brakes import Allowance
from otswarm.safety.halfspaces import HalfSpace
from otswarm.safety.scans import Scan
from otswarm.safety.sightings import Detour
from otswarm.scenario import Mission, Robot
from otswarm.swarm.onboard.bounds import Bounds
from otswarm.swarm.onboard.condition import Condition
from otswarm.swarm.onboard.flight import Flight, Phase
from otswarm.swarm.onboard.guidance import Guidance
from otswarm.swarm.onboard.landing import Landing
from otswarm.swarm.onboard.laws import HOLD, Aim, Command, HolonomicLaw, WheeledLaw, law_for
from otswarm.swarm.onboard.lookout import Lookout
from otswarm.swarm.orders import ERROR, NO_ASSIGNER, WARN, Orders, Status
from otswarm.swarm.paths import TimedPath
from otswarm.swarm.pose import Observation, Pose, PoseTracker
from otswarm.swarm.surroundings import Surroundings

_UNDER_WAY = (Phase.FLYING, Phase.TAKEOFF)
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
        self.bounds, self.guidance = Bounds(mission, robot), Guidance(mission, robot)
        self.law = law_for(mission, robot)
        self.last = HOLD  # the command in force
        self._mission, self._level = mission, mission.dimensions == 2
        self._landing = self.flight and Landing(robot, self.flight, self.bounds, self.guidance)
        self._condition = Condition(self.tracker, self.flight, self.guidance, self.bounds)
        self._navigates, self._wheeled = robot.navigates, robot.wheeled
        self._own_orders = Orders()
        self._stopped = self._at_home = self._bad_goal = False

    def prepare(self) -> None:
        """Does what the first steps would otherwise have to, and might take too long over."""
        self.bounds.workspace.faces(self.robot.start, 0.0)
        if isinstance(self.law, WheeledLaw):
            self.law.prepare()

    def observe(self, report: Observation, now: float) -> None:
        self.tracker.observe(report, now)

    def hear_scan(self, scan: Scan, now: float) -> None:
        """A platform's own lidar is relied on from its first scan."""
        self.lookout = self.lookout or Lookout(self._mission, self.robot)
        self.lookout.hear(scan, now)

    def set_detour(self, detour: Detour | None) -> None:
        self.guidance.set_detour(detour)

    def set_goal(self, goal: Vector, started: float) -> None:
        """A goal in the map frame, for the cycle that began at `started`."""
        self._bad_goal = not math.isfinite(sum(goal))
        if not self._bad_goal:
            self.guidance.set_goal((goal[0], goal[1], 0.0 if self._level else goal[2]), started)

    def set_path(self, path: TimedPath) -> None:
        """The way to the goal that is sent with it. Without one, the robot heads straight there."""
        self.guidance.set_path(path)

    def set_surroundings(self, surroundings: Surroundings, now: float, transit: float = 0) -> None:
        first = surroundings.allowance and not self.bounds.around.allowance
        if first and isinstance(self.law, HolonomicLaw):
            self.law.tame()
        self.bounds.hear(surroundings, now, transit)
        if self._landing:
            self._landing.halted_at = None

    def set_orders(self, orders: Orders) -> None:
        if self.orders and orders.relocations > self.orders.relocations:
            self.tracker.forgive()
            if self.lookout:
                self.lookout.forget()
        self.orders = orders.after(self.orders)
        self._own_orders = self.orders.for_robot(self.robot.name)
        self._stopped, self._at_home = self.orders.stopped, self.robot.name in self.orders.resting
        if self._landing and not self._own_orders.land:
            self._landing.pad_until = None
        if orders.finished:
            self.guidance.goal = None

    def halt(self, reason: str) -> Command:
        """Stands in for `step` while there is no clock to step by."""
        self.status = self.status._replace(level=ERROR, message=reason)
        self.last = HOLD
        return HOLD

    def step(self, now: float) -> Command:
        doubt, waiting = self.tracker.fault(now), self._reason_to_wait(now)
        fault, pose = self.platform_fault or doubt, None if doubt else self.tracker.pose
        if pose and not fault and not self.bounds.workspace.is_free(pose.position):
            fault = "its pose is inside a wall, or outside the map or the geofence"
        if self.lookout and pose:
            self.lookout.look(now, pose, self.tracker.noise)
            fault = fault or self.lookout.fault(now)
        try:
            command = self._decide(now, pose, fault or waiting)
        except SolverError as error:
            command, fault = HOLD, str(error)
        self.last = command
        self.bounds.brakes.note(command.world)
        self.status = self._condition.status(now, fault, waiting, self.lookout)
        return command

    def is_steady(self, now: float) -> bool:
        """Whether nothing is amiss, and no news waits to be acted on."""
        flight = self.flight
        if self.platform_fault or self.lookout or self._navigates or self.guidance.detoured:
            return False
        if self.tracker.fault(now) or self._reason_to_wait(now):
            return False
        if flight and not flight.is_steady(now, self._own_orders):
            return False
        over_its_pad = self._at_home and flight and flight.airborne
        return not over_its_pad and self.status == self._condition.status(now, None, None, None)

    def _decide(self, now: float, pose: Pose | None, trouble: str | None) -> Command:
        flight, bounds, age = self.flight, self.bounds, self.tracker.age(now)
        allowance = bounds.around.allowance
        if pose and allowance:
            bounds.locate(now, pose.position, pose.motion, age)
        if flight:
            height = pose.position[2] if pose else None
            sinking = flight.is_sent_down(self.last.world)
            flight.update(now, height, self._own_orders, trouble, sinking)
            if flight.phase is Phase.LANDING and pose and self._landing:
                descent = self._landing.aim(now, pose.position, age, self._at_home)
                return self.law.command(pose, *descent, self.last)
            if flight.phase in (Phase.LANDING, Phase.TOUCHDOWN):
                down = (0.0, 0.0, -flight.climb_speed)  # straight, or it could tip over
                return Command(down, ZERO, down)
        if trouble or pose is None or not (flight is None or flight.phase in _UNDER_WAY):
            return HOLD
        if self._navigates:
            return Command(goal=self.guidance.goal)
        if self.lookout:
            return self._drive_by_sight(now, pose, age, self.lookout)
        if allowance and not (flight and flight.phase is Phase.TAKEOFF):
            return self._follow_plan(now, pose, age, allowance)
        spaces, speed = bounds.limits(now, pose.position, age)
        aim: Aim | None
        if flight and flight.phase is Phase.TAKEOFF:
            above = (*pose.position[:2], flight.climbs_towards)
            aim = self.guidance.round_obstacles(
                pose.position, Aim(above, 1, min(speed, flight.climb_speed)), spaces
            )
        else:
            bounds.add_floor(spaces, pose.position)
            aim = self.guidance.aim(now, pose.position, self.tracker.noise, spaces, speed)
            aim = aim or self._braking(pose, speed)
        return HOLD if aim is None else self.law.command(pose, aim, spaces, self.last)

    def _follow_plan(self, now: float, pose: Pose, age: float, allowance: Allowance) -> Command:
        bounds, guidance, position, last = self.bounds, self.guidance, pose.position, self.last
        speed = bounds.speed_within(now, allowance)
        aim = self._intention(now, position, age, speed) or self._braking(pose, speed)
        if aim is None:
            return HOLD
        spaces: list[HalfSpace] = []
        if bounds.is_near_the_boundary(position):
            spaces = bounds.boundary(position, True)
        if not (spaces or guidance.sidestepping) and (aim.facing or not self._wheeled):
            # Most of the time nothing is in the way, and one check shows it.
            command, swerve = self.law.command(pose, aim, (), last), 0.0
            if self._wheeled:
                turn = max(abs(command.angular[2]), abs(last.angular[2]))
                swerve = turn * bounds.body.delay * math.hypot(*command.world)
            if bounds.brakes.permits(command.world, allowance, swerve):
                return command
        spaces += bounds.planes(allowance)
        aim = guidance.round_obstacles(position, aim, spaces)
        command = self.law.command(pose, aim, spaces, last)
        world = bounds.attainable(command.world, spaces, pose.motion, last.world)
        return command if world is command.world else Command(pose.in_body(world), ZERO, world)

    def _drive_by_sight(self, now: float, pose: Pose, age: float, lookout: Lookout) -> Command:
        position, noise = pose.position, self.tracker.noise
        spaces, speed = self.bounds.limits(now, position, age)
        aim = self._intention(now, position, age, min(speed, lookout.top_speed(now, position)))
        if aim is None or lookout.waiting:
            return HOLD
        spaces += lookout.limits(position, age)
        aim = self.guidance.round_obstacles(position, aim, spaces)
        return lookout.guard(self.law.command(pose, aim, spaces, self.last), aim, pose, noise)

    def _intention(self, now: float, position: Vector, age: float, speed: float) -> Aim | None:
        around, noise = self.bounds.around, self.tracker.noise
        plan_time = self.bounds.plan_time(now, around.plan_time, age)
        return self.guidance.intention(now, position, noise, speed, around.plan, plan_time)

    def _braking(self, pose: Pose, speed: float) -> Aim | None:
        """For a robot with nowhere to go. None if it can simply stand."""
        if self.last == HOLD or self.bounds.body.braking == math.inf:
            return None
        return Aim(pose.position, 1, speed, ZERO)

    def _reason_to_wait(self, now: float) -> str | None:
        if self._stopped:
            return _STOPPED
        if not self.bounds.around.seen:
            return "holding: the assigner does not have this robot's pose"
        if self.orders is None or self.bounds.has_lapsed(now):
            return NO_ASSIGNER
        return "its goal holds NaN or infinity" if self._bad_goal else None
