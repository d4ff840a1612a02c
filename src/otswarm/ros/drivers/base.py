"""What a platform's driver does."""

from abc import ABC, abstractmethod
from importlib import import_module

from rclpy.node import Node
from rclpy.time import Time

from otswarm.platforms import known_platforms
from otswarm.scenario import Robot
from otswarm.swarm.laws import Command
from otswarm.swarm.pilot import Pilot


class Driver(ABC):
    """Sends one pilot's commands. `node` is in the robot's namespace."""

    def __init__(self, node: Node, pilot: Pilot) -> None:
        self.node = node
        self.pilot = pilot

    @abstractmethod
    def send(self, command: Command, stamp: Time) -> None:
        """Called every control step, also while the robot holds, and last of all with zero."""


def driver_for(robot: Robot, simulated: bool) -> type[Driver]:
    """Simulators take plain Twists, whatever the platform."""
    platform = known_platforms()["generic" if simulated else robot.platform]
    module, _, name = platform.driver.partition(":")
    return getattr(import_module(module), name)
