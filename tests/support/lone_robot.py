"""One unicycle in a process of its own, on wall time, sharing no code with otswarm.

Arguments: NAME X Y YAW, then any of: stamped, best_effort, from_start. Like a TurtleBot3, it
keeps its last command for ever. It publishes the truth on NAME/truth.
"""

import cmath
import math
import sys
import time

import rclpy
from geometry_msgs.msg import Point, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data


def main():
    name, x, y, yaw, *options = sys.argv[1:]
    start, start_yaw = complex(float(x), float(y)), float(yaw)
    origin, origin_yaw = (start, start_yaw) if "from_start" in options else (0j, 0.0)
    rclpy.init(args=[])
    node = rclpy.create_node("base", namespace=name)
    qos = qos_profile_sensor_data if "best_effort" in options else 10
    odometry = node.create_publisher(Odometry, "odom", qos)
    truth = node.create_publisher(Point, "truth", 1)
    place, heading, command, then = start, start_yaw, Twist(), time.monotonic()

    def obey(message):
        nonlocal command
        command = message.twist if "stamped" in options else message

    def advance():
        nonlocal place, heading, then
        now = time.monotonic()
        elapsed, then = min(now - then, 0.1), now
        place += cmath.rect(command.linear.x * elapsed, heading)
        heading += command.angular.z * elapsed
        seen = (place - origin) * cmath.rect(1, -origin_yaw)
        message = Odometry()
        message.header.stamp = node.get_clock().now().to_msg()
        message.pose.pose.position = Point(x=seen.real, y=seen.imag)
        message.pose.pose.orientation.w = math.cos((heading - origin_yaw) / 2)
        message.pose.pose.orientation.z = math.sin((heading - origin_yaw) / 2)
        odometry.publish(message)
        truth.publish(Point(x=place.real, y=place.imag))

    node.create_subscription(TwistStamped if "stamped" in options else Twist, "cmd_vel", obey, 10)
    node.create_timer(0.04, advance)
    rclpy.spin(node)


if __name__ == "__main__":
    main()
