"""Any robot that publishes Odometry and takes a body-frame Twist or TwistStamped."""

from otswarm.platforms.base import Platform

PLATFORMS = [Platform("generic")]
