"""One robot, with every setting resolved."""

import math
from dataclasses import dataclass, replace
from typing import Any

from otswarm.arrays import ZERO, Vector
from otswarm.platforms import known_platforms
from otswarm.scenario.schema import RobotSettings

WHEELED = ("unicycle", "custom")

MODEL_DEFAULTS: dict[str, dict[str, Any]] = {
    "unicycle": {"radius": 0.1, "max_speed": 0.5, "max_acceleration": 2.0, "max_turn_rate": 2.0},
    "custom": {"radius": 0.1, "max_speed": 0.5, "max_acceleration": 2.0, "max_turn_rate": 2.0},
    "multirotor": {"radius": 0.15, "max_speed": 1.0, "max_acceleration": 2.0, "lag": 0.3},
    "single_integrator": {"max_speed": 1.0},
    "double_integrator": {"max_speed": 1.0, "max_acceleration": 1.0},
    "lti": {},
}


@dataclass(frozen=True)
class Robot:
    """The start pose is in the map frame. Topics are relative to the robot's namespace."""

    name: str
    model: str
    start: Vector = ZERO
    yaw: float = 0.0
    platform: str = "generic"
    dynamics: str | None = None
    radius: float = 0.0
    max_speed: float = math.inf
    max_acceleration: float = math.inf
    max_turn_rate: float = math.inf
    lag: float = 0.0
    command: str = "twist"
    command_topic: str = "cmd_vel"
    pose: str = "odometry"
    pose_topic: str = "odom"
    odometry_frame: str = "world"

    @property
    def flies(self) -> bool:
        return self.model == "multirotor"

    @property
    def wheeled(self) -> bool:
        return self.model in WHEELED

    def for_simulator(self) -> "Robot":
        """The same body, with Odometry in the frame `world` or `start`, and a body-frame Twist or
        TwistStamped. Wiring that is like that already is kept."""
        robot, plain = self, known_platforms()[self.platform].takes_twists
        if not plain:
            robot = replace(robot, command="twist", command_topic="cmd_vel")
        if not plain or self.pose != "odometry" or self.odometry_frame not in ("world", "start"):
            robot = replace(robot, pose="odometry", pose_topic="odom", odometry_frame="world")
        return robot

    def settings(self) -> dict[str, Any]:
        """The scenario keys that give this robot, without those that it has no value for."""
        values = {key: getattr(self, key) for key in RobotSettings.model_fields}
        return {
            key: value
            for key, value in values.items()
            if value not in (None, math.inf) and (key, value) != ("lag", 0.0)
        }


def chosen_settings(fleet: RobotSettings, own: RobotSettings) -> dict[str, Any]:
    """A robot's own keys override its own platform, then the fleet's keys, then its platform."""
    shared, mine = (
        {
            key: value
            for key in RobotSettings.model_fields
            if (value := getattr(section, key)) is not None
        }
        for section in (fleet, own)
    )
    platform = known_platforms()[own.platform or fleet.platform or "generic"].settings
    return {**shared, **platform, **mine} if own.platform else {**platform, **shared, **mine}
