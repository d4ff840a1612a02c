"""Checks for the message packages that only some robots need."""

import os
from collections.abc import Iterable
from importlib import import_module

from otswarm.errors import MissingDependencyError
from otswarm.platforms import known_platforms
from otswarm.scenario import Robot


def require_packages(robots: Iterable[Robot], controllers: bool = True) -> None:
    """For real robots. Where no `controllers` run, only the sources of poses matter."""
    for robot in robots:
        require_pose_package(robot)
        if controllers:
            require_platform_package(robot)


def require_pose_package(robot: Robot) -> None:
    if robot.pose == "tf":
        _require("tf2_ros", "tf2_ros_py", f"{robot.name} has pose: tf")


def require_platform_package(robot: Robot) -> None:
    if package := known_platforms()[robot.platform].package:
        _require(f"{package}.msg", package, f"{robot.name} is a {robot.platform}")


def _require(module: str, package: str, reason: str) -> None:
    try:
        import_module(module)
    except ImportError as error:
        apt = f"ros-{os.environ.get('ROS_DISTRO') or 'jazzy'}-{package.replace('_', '-')}"
        raise MissingDependencyError(
            f"{reason}, which needs the ROS package {package} ({error}). Install it with "
            f"`sudo apt install {apt}` and source ROS; pip's ROS wheels do not have it."
        ) from error
