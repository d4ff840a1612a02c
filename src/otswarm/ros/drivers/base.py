"""What a platform's driver does."""

from abc import ABC, abstractmethod
from importlib import import_module

from rclpy.client import Client
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.time import Time

from otswarm.platforms import known_platforms
from otswarm.ros.messages import topics
from otswarm.ros.packages import require_platform_package
from otswarm.ros.processes.pulse import Will
from otswarm.scenario import Robot
from otswarm.swarm.onboard.laws import Command
from otswarm.swarm.onboard.pilot import Pilot

COMMAND_QOS = {
    None: topics.COMMANDS,
    "reliable": topics.COMMANDS,
    "best_effort": topics.NEWEST,
    "transient_local": topics.latched(),
}


class Driver(ABC):
    """Sends one pilot's commands. `node` is in the robot's namespace."""

    def __init__(self, node: Node, pilot: Pilot) -> None:
        self.node = node
        self.pilot = pilot
        self.robot = pilot.robot
        self._clients: list[Client] = []

    @abstractmethod
    def send(self, command: Command, stamp: Time) -> None:
        """Called every control step, also while the robot holds, and last of all with zero."""

    @property
    def busy(self) -> bool:
        """Whether the robot would still move, or fall, if the process ended now."""
        return self.pilot.flight is not None and self.pilot.flight.busy

    @property
    def will(self) -> Will | None:
        """What the watchdog needs if the last command was the last. None leaves the robot alone."""
        return (0.0, 0.0)

    def command_publisher(self, kind: type) -> Publisher:
        topic = topics.own(self.robot, self.robot.command_topic)
        return self.node.create_publisher(kind, topic, COMMAND_QOS[self.robot.command_qos])

    def beside(self, name: str) -> str:
        return topics.own(self.robot, self.robot.beside_commands(name))

    def client(self, kind: type, name: str) -> Client:
        self._clients.append(self.node.create_client(kind, self.beside(name)))
        return self._clients[-1]

    def missing_link(self, publisher: Publisher) -> str | None:
        """A robot that could not be halted or landed must not be set off."""
        if not publisher.get_subscription_count():
            return f"nothing listens on {publisher.topic_name}"
        absent = (client for client in self._clients if not client.service_is_ready())
        return next((f"its service {client.srv_name} is missing" for client in absent), None)


def driver_for(robot: Robot, simulated: bool) -> type[Driver]:
    """Simulators take plain Twists, whatever the platform."""
    if not simulated:
        require_platform_package(robot)
    platform = known_platforms()["generic" if simulated else robot.platform]
    module, _, name = platform.driver.partition(":")
    return getattr(import_module(module), name)
