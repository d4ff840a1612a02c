"""The watchdog's work for Gazebo, whose robots keep their last command for ever."""

import cmath
from functools import partial

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.publisher import Publisher
from transforms3d.quaternions import axangle2quat, qmult

from otswarm.platforms import known_platforms
from otswarm.ros.messages import topics
from otswarm.ros.nodes.battery_simulator import BatterySimulator
from otswarm.ros.nodes.swarm_node import SwarmNode
from otswarm.scenario import Robot
from otswarm.sim.gazebo.wiring import TRUTH_TOPIC, needs_rebasing

_TIMEOUT = 0.5  # s of simulated time, like a TurtleBot 4


class CommandWatch:
    """Sends zero to a robot whose commands have stopped, wherever its controller runs. Also
    supplies what Gazebo lacks: odometry that counts from a start, and batteries."""

    def __init__(self, node: SwarmNode) -> None:
        self._node = node
        drained = node.simulated and node.mission.has_batteries
        self._batteries = BatterySimulator(node) if drained else None
        self._timeout = max(_TIMEOUT, 2 * node.period)
        platforms = known_platforms()
        robots = [
            robot
            for robot in node.mission.robots
            if node.simulated or platforms[robot.platform].takes_twists
        ]
        self._heard = [0.0] * len(robots)
        self._brakes = []
        for index, robot in enumerate(robots):
            kind = TwistStamped if robot.command == "twist_stamped" else Twist
            topic = topics.of(robot, robot.command_topic)
            self._brakes.append((node.create_publisher(kind, topic, topics.COMMANDS), kind()))
            on_command = partial(self._on_command, index)
            node.create_subscription(kind, topic, on_command, topics.NEWEST, raw=True)
            if needs_rebasing(robot):
                odometry = node.create_publisher(Odometry, topics.of(robot, robot.pose_topic), 1)
                rebase = partial(_publish_from_start, robot, odometry)
                node.listen(Odometry, topics.of(robot, TRUTH_TOPIC), rebase, topics.NEWEST)

    def poll(self) -> None:
        if self._batteries:
            self._batteries.poll()
        now = self._node.read_clock()
        for index, (publisher, zero) in enumerate(self._brakes):
            # The zero is repeated after each timeout, in case the bridge was not yet listening.
            if now - self._heard[index] >= self._timeout:
                self._heard[index] = now
                if isinstance(zero, TwistStamped):
                    zero.header.stamp = self._node.get_clock().now().to_msg()
                publisher.publish(zero)

    def _on_command(self, index: int, message: bytes) -> None:
        self._heard[index] = self._node.read_clock()


def _publish_from_start(robot: Robot, publisher: Publisher, truth: Odometry) -> None:
    """Moves a pose from the world's frame to the start's. The twist is in the body's already."""
    point, turn, (x, y, z) = truth.pose.pose.position, truth.pose.pose.orientation, robot.start
    level = complex(point.x - x, point.y - y) * cmath.rect(1.0, -robot.yaw)
    point.x, point.y, point.z = level.real, level.imag, point.z - z
    back = axangle2quat((0, 0, 1), -robot.yaw)
    turn.w, turn.x, turn.y, turn.z = qmult(back, (turn.w, turn.x, turn.y, turn.z)).tolist()
    truth.header.frame_id = f"{robot.name}/odom"
    publisher.publish(truth)
