"""A ground robot whose own Nav2 drives it to each goal."""

from otswarm.platforms.base import Platform

PLATFORMS = [
    Platform(
        "nav2",
        {
            "model": "unicycle",
            "radius": 0.22,
            "max_speed": 0.5,
            "command": "goal",
            "command_topic": "goal_pose",
            "goal_tolerance": 0.25,
            "pose": "amcl",
        },
        driver="otswarm.ros.drivers.nav2:Nav2Driver",
        commands={"goal": "geometry_msgs/msg/PoseStamped"},
        services=("navigate_to_pose/_action/cancel_goal",),
    )
]
