"""Which Gazebo topic carries what, and the ros_gz_bridge configuration that follows from it."""

from typing import Any

from otswarm.scenario import Mission, Robot
from otswarm.sim.lidar import scanning_robots

WORLD_NAME = "otswarm"
TRUTH_TOPIC = "ground_truth"  # in the robot's ROS namespace, for robots that need rebasing

_COMMAND_TYPES = {"twist": "Twist", "twist_stamped": "TwistStamped"}


def gz_topic(robot: Robot, leaf: str) -> str:
    """`cmd_vel`, `scan`, `odometry` (the true pose), or `wheel_odometry` (from the start)."""
    return f"/model/{robot.name}/{leaf}"


def needs_rebasing(robot: Robot) -> bool:
    """Gazebo counts from the start pose only for wheels. The watchdog does it for the rest."""
    return robot.odometry_frame == "start" and not robot.wheeled


def bridge_entries(mission: Mission, namespace: str) -> list[dict[str, Any]]:
    """`namespace` is absolute. Queues hold one message, since only the newest is of use."""
    prefix = namespace.rstrip("/")

    def ros_topic(robot: Robot, topic: str) -> str:
        topic = topic.replace("{name}", robot.name)
        return topic if topic.startswith("/") else f"{prefix}/{robot.name}/{topic}"

    clock = f"/world/{WORLD_NAME}/clock"
    rows = [(f"{prefix}/clock", clock, "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")]
    scanning = set(scanning_robots(mission))
    for index, robot in enumerate(mission.robots):
        by_wheels = robot.odometry_frame == "start" and robot.wheeled
        rows += [
            (
                ros_topic(robot, TRUTH_TOPIC if needs_rebasing(robot) else robot.pose_topic),
                gz_topic(robot, "wheel_odometry" if by_wheels else "odometry"),
                "nav_msgs/msg/Odometry",
                "Odometry",
                "GZ_TO_ROS",
            ),
            (
                ros_topic(robot, robot.command_topic),
                gz_topic(robot, "cmd_vel"),
                f"geometry_msgs/msg/{_COMMAND_TYPES[robot.command]}",
                "Twist",
                "ROS_TO_GZ",
            ),
        ]
        if index in scanning and robot.scan_source:
            scans = ros_topic(robot, robot.scan_source), gz_topic(robot, "scan")
            rows.append((*scans, "sensor_msgs/msg/LaserScan", "LaserScan", "GZ_TO_ROS"))
    return [
        {
            "ros_topic_name": ros_name,
            "gz_topic_name": gz_name,
            "ros_type_name": ros_type,
            "gz_type_name": f"gz.msgs.{gz_type}",
            "direction": direction,
            "publisher_queue": 1,
            "subscriber_queue": 1,
        }
        for ros_name, gz_name, ros_type, gz_type, direction in rows
    ]
