"""A base that takes body-frame Twist or TwistStamped commands."""

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node
from rclpy.time import Time

from otswarm.ros import topics
from otswarm.ros.drivers.base import Driver
from otswarm.swarm.laws import Command
from otswarm.swarm.pilot import Pilot


class TwistDriver(Driver):
    def __init__(self, node: Node, pilot: Pilot) -> None:
        super().__init__(node, pilot)
        self._stamped = TwistStamped() if pilot.robot.command == "twist_stamped" else None
        self._twist = Twist()
        if self._stamped:
            self._stamped.header.frame_id = "base_link"
            self._twist = self._stamped.twist
        self._publisher = node.create_publisher(
            type(self._stamped or self._twist),
            topics.own(pilot.robot, pilot.robot.command_topic),
            topics.COMMANDS,
        )

    def send(self, command: Command, stamp: Time) -> None:
        linear, angular = self._twist.linear, self._twist.angular
        linear.x, linear.y, linear.z = command.linear
        angular.x, angular.y, angular.z = command.angular
        if self._stamped:
            self._stamped.header.stamp = stamp.to_msg()
        self._publisher.publish(self._stamped or self._twist)
