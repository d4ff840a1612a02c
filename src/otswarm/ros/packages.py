"""Checks for the message packages that only some robots need."""

import os
from collections.abc import Iterable
from importlib import import_module

from otswarm.errors import MissingDependencyError
from otswarm.platforms import known_platforms
from otswarm.scenario import Robot

_CRAZYSWARM_DISTRIBUTIONS = ("humble", "jazzy")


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
        raise MissingDependencyError(
            f"{reason}, which needs the ROS package {package} ({error}). {_remedy(package)}; "
            "pip's ROS wheels do not have it."
        ) from error


def _remedy(package: str) -> str:
    distribution = os.environ.get("ROS_DISTRO") or "jazzy"
    if package == "crazyflie_interfaces" and distribution not in _CRAZYSWARM_DISTRIBUTIONS:
        return (
            f"Crazyswarm2 has no packages for {distribution}: use Jazzy, or build "
            "https://github.com/IMRCLab/crazyswarm2 in your workspace and source that"
        )
    apt = f"ros-{distribution}-{package.replace('_', '-')}"
    return f"Install it with `sudo apt install {apt}` and source ROS"
