"""The heights between which a robot may move, in metres in the map frame."""

from typing import Protocol

from otswarm.safety.workspace import Workspace
from otswarm.scenario.robot import Robot
from otswarm.scenario.schema import Scenario

AIRBORNE_ABOVE = 0.3  # a drone that starts lower stands on the ground
_LOWEST_FLIGHT = 0.4  # above the ground
_GOAL_ROOM = 0.05  # between a goal and a height limit


class Airspace(Protocol):
    """The part of a mission that sets the heights."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def workspace(self) -> Workspace: ...


def ground_height(robot: Robot) -> float:
    return robot.start[2] if robot.start[2] <= AIRBORNE_ABOVE else 0.0


def lowest_height(mission: Airspace, robot: Robot) -> float:
    """How low the robot's centre may go, take-off and landing apart."""
    fenced = mission.workspace.floor + robot.radius + mission.scenario.safety.margin / 2
    return max(fenced, ground_height(robot) + _LOWEST_FLIGHT) if robot.flies else fenced


def goal_heights(mission: Airspace, robot: Robot) -> tuple[float, float]:
    """The lowest and the highest height that the robot can be sent to."""
    highest = mission.workspace.ceiling - robot.radius - mission.scenario.safety.margin / 2
    return lowest_height(mission, robot) + _GOAL_ROOM, highest - _GOAL_ROOM
