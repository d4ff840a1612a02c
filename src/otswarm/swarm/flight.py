"""A drone's flight, from the ground and back. Any trouble means hover, then land."""

import math
from enum import Enum

from otswarm.scenario import Mission, Robot
from otswarm.scenario.mission import AIRBORNE_ABOVE
from otswarm.swarm.orders import Orders

_ARMING_TIMEOUT = 10.0  # s
_LOWEST_FLIGHT = 0.4  # m above the ground
_AT_HEIGHT = 0.1  # m
_TOUCHDOWN = 0.03  # m above the ground
_SETTLED_AFTER = 2.0  # s of descending without getting lower
_GOAL_ROOM = 0.05  # m between a goal and a height limit


class Phase(Enum):
    GROUNDED = "on the ground"
    ARMING = "arming"
    TAKEOFF = "taking off"
    FLYING = "flying"
    LANDING = "landing"


def ground_height(robot: Robot) -> float:
    return robot.start[2] if robot.start[2] <= AIRBORNE_ABOVE else 0.0


def lowest_height(mission: Mission, robot: Robot) -> float:
    """How low the robot's centre may go, take-off and landing apart."""
    fenced = mission.workspace.floor + robot.radius + mission.scenario.safety.margin / 2
    return max(fenced, ground_height(robot) + _LOWEST_FLIGHT) if robot.flies else fenced


def goal_heights(mission: Mission, robot: Robot) -> tuple[float, float]:
    """The lowest and the highest height that the robot can be sent to."""
    highest = mission.workspace.ceiling - robot.radius - mission.scenario.safety.margin / 2
    return lowest_height(mission, robot) + _GOAL_ROOM, highest - _GOAL_ROOM


class Flight:
    """`armed` is what the platform reports; it stays None on one that has no arming."""

    def __init__(self, mission: Mission, robot: Robot) -> None:
        settings = mission.scenario.flight
        self.phase = Phase.GROUNDED
        self.armed: bool | None = None
        self.note = ""  # why it is not flying
        self.climb_speed = min(settings.climb_speed, robot.max_speed)
        self.ground = ground_height(robot)
        lowest, highest = goal_heights(mission, robot)
        self.takeoff_height = min(max(self.ground + settings.takeoff_height, lowest), highest)
        self._land_after = settings.land_after
        self._since = 0.0
        self._calm_at = 0.0
        self._answered = 0
        self._height: float | None = None
        self._lowest = (math.inf, 0.0)  # the least height of this landing, and when it was reached

    @property
    def airborne(self) -> bool:
        return self.phase in (Phase.TAKEOFF, Phase.FLYING, Phase.LANDING)

    def update(
        self, now: float, height: float | None, orders: Orders, trouble: str | None, sinking: bool
    ) -> None:
        """`height` is None while the pose is in doubt; `sinking` says it was just sent down."""
        if height is not None:
            found_aloft = self._height is None and height > self.ground + AIRBORNE_ABOVE
            if found_aloft and self.armed is not False:
                self._enter(Phase.FLYING, now)
            self._height = height
        if trouble is None:
            self._calm_at = now
        recalled = orders.land or orders.finished
        if self.phase is Phase.GROUNDED:
            if orders.takeoff not in (0, self._answered) and not (trouble or recalled):
                self._answered = orders.takeoff
                self._enter(Phase.ARMING if self.armed is False else Phase.TAKEOFF, now)
            return
        self._answered = orders.takeoff or self._answered
        if self.phase is Phase.ARMING:
            if trouble or recalled or now - self._since > _ARMING_TIMEOUT:
                self._enter(Phase.GROUNDED, now, trouble or "it did not arm")
            elif self.armed:
                self._enter(Phase.TAKEOFF, now)
        elif self.phase is Phase.LANDING:
            if self.armed is False or self._has_landed(now, height, sinking):
                self._enter(Phase.GROUNDED, now, self.note)
        elif recalled:
            self._enter(Phase.LANDING, now)
        elif trouble and now - max(self._calm_at, self._since) >= self._land_after:
            self._enter(Phase.LANDING, now, trouble)
        elif self.phase is Phase.TAKEOFF and (height or 0.0) >= self.takeoff_height - _AT_HEIGHT:
            self._enter(Phase.FLYING, now)

    def _enter(self, phase: Phase, now: float, note: str = "") -> None:
        self.phase, self._since, self.note = phase, now, note
        self._lowest = (math.inf, now)

    def _has_landed(self, now: float, height: float | None, sinking: bool) -> bool:
        if height is None:
            drop = (self._height or 0.0) - self.ground
            return now - self._lowest[1] > 2 * drop / self.climb_speed + _SETTLED_AFTER
        if height < self._lowest[0] - _TOUCHDOWN or not sinking:
            self._lowest = (height, now)
        return height <= self.ground + _TOUCHDOWN or now - self._lowest[1] > _SETTLED_AFTER
