"""The lidars that platforms are sold with, from the makers' robot descriptions."""

import math

BUILT_IN_TOPIC = "scan"
# x, y and yaw of the scan's frame in base_link. A TurtleBot 4 Lite's is 4 cm farther forward.
BUILT_IN_MOUNTS = {
    "turtlebot3_burger": (-0.032, 0.0, 0.0),
    "turtlebot3_waffle": (-0.064, 0.0, 0.0),
    "turtlebot4": (-0.04, 0.0, math.pi / 2),
}
