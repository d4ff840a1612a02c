"""Confines the whole suite to localhost and makes the property-based tests repeatable."""

import os

from hypothesis import HealthCheck, settings

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["GZ_IP"] = "127.0.0.1"

settings.register_profile(
    "otswarm",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("otswarm")
