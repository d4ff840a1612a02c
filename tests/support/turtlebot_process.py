"""A TurtleBot3 as a process: NAME X Y YAW. It prints its true state, a line for each tick."""

import json
import sys
import time

import rclpy

from support.robots import TICK, base


def main(name, *start):
    rclpy.init(args=[])
    node = rclpy.create_node(name)
    robot = base(node, "turtlebot3_burger", name, tuple(map(float, start)))

    def tell():
        state = {"time": time.time(), "place": [robot.place.real, robot.place.imag]}
        state |= {"speed": robot.speed, "still": robot.still, "broken": robot.broken}
        print(json.dumps(state), flush=True)

    node.create_timer(TICK, tell)
    rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
