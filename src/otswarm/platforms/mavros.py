"""PX4 and ArduPilot multirotors. Each reports east, north and up from where it was switched on."""

from otswarm.platforms.base import TWISTS, Platform

_SETTINGS = {
    "model": "multirotor",
    "radius": 0.5,
    "max_speed": 1.5,
    "max_acceleration": 2.0,
    "lag": 0.5,
    "command": "twist_stamped",
    "command_topic": "mavros/setpoint_velocity/cmd_vel",
    "command_qos": "best_effort",
    "pose": "odometry",
    "pose_topic": "mavros/local_position/odom",
    "odometry_frame": "start_position",
}

PLATFORMS = [
    Platform(
        name,
        _SETTINGS,
        driver=f"otswarm.ros.drivers.mavros:{driver}",
        commands=TWISTS,
        package="mavros_msgs",
        services=("set_mode", "cmd/arming", *more_services),
        least_rate=5.0,
    )
    for name, driver, more_services in (
        ("px4", "Px4Driver", ()),
        ("ardupilot", "ArduPilotDriver", ("cmd/takeoff",)),
    )
]
