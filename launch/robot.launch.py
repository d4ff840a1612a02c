"""Runs one robot's controller on its own computer, as `otswarm robot` does."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from otswarm.ros.processes.launching import description


def generate_launch_description() -> LaunchDescription:
    return description(
        DeclareLaunchArgument("scenario", description="The scenario that the assigner runs."),
        DeclareLaunchArgument("name", description="The robot's name in the scenario."),
        DeclareLaunchArgument(
            "namespace", default_value="", description="The ROS namespace of the whole swarm."
        ),
        DeclareLaunchArgument(
            "use_sim_time", default_value="false", description="Follow a simulator's /clock."
        ),
        switches=("use_sim_time",),
    )
