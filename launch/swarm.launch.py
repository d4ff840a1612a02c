"""Runs a whole swarm, as `otswarm run` does."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from otswarm.ros.processes.launching import description


def generate_launch_description() -> LaunchDescription:
    return description(
        DeclareLaunchArgument(
            "scenario",
            default_value="ground",
            description="A scenario file, or a shipped one: paper, ground or drones.",
        ),
        DeclareLaunchArgument(
            "sim",
            default_value="builtin",
            choices=["builtin", "gazebo", "none"],
            description="The simulator, or none to drive robots that are already there.",
        ),
        DeclareLaunchArgument(
            "gui",
            default_value="auto",
            description="Open Gazebo's window: true, false, or auto for where there is a display.",
        ),
        DeclareLaunchArgument(
            "rviz",
            default_value="auto",
            description="Open RViz: true, false, or auto for where it and a display are present.",
        ),
        DeclareLaunchArgument(
            "namespace", default_value="", description="The ROS namespace of the whole swarm."
        ),
        DeclareLaunchArgument(
            "out",
            default_value="",
            description="A new folder for the run. Left out: one under runs/.",
        ),
        DeclareLaunchArgument(
            "controllers",
            default_value="true",
            description="Start the controllers here; false where robot.launch.py starts each.",
        ),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="false",
            description="With sim:=none, follow the /clock of a simulator of your own.",
        ),
        switches=("gui", "rviz", "controllers", "use_sim_time"),
    )
