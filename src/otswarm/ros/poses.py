"""Listens to a robot's pose."""

from collections.abc import Callable

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.node import Node

from otswarm.ros import topics
from otswarm.scenario import Robot
from otswarm.swarm.pose import Observation


def seconds_of(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def stamp_of(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def subscribe_pose(
    node: Node,
    robot: Robot,
    name_topic: Callable[[Robot, str], str],
    on_report: Callable[[Observation], None],
) -> None:
    """`name_topic` is `topics.own` for a node in the robot's namespace, else `topics.of`."""
    node.create_subscription(
        Odometry,
        name_topic(robot, robot.pose_topic),
        lambda message: on_report(_from_odometry(message)),
        topics.NEWEST,
    )


def _from_odometry(message: Odometry) -> Observation:
    pose, twist = message.pose.pose, message.twist.twist
    position, turn, linear, angular = pose.position, pose.orientation, twist.linear, twist.angular
    return Observation(
        (position.x, position.y, position.z),
        (turn.w, turn.x, turn.y, turn.z),
        (linear.x, linear.y, linear.z, angular.x, angular.y, angular.z),
        seconds_of(message.header.stamp),
    )
