"""A Gazebo world and its ros_gz_bridge configuration, made from a scenario alone."""

from otswarm.sim.gazebo.export import BRIDGE_FILE, WORLD_FILE, export
from otswarm.sim.gazebo.suitability import check_suitable

__all__ = ["BRIDGE_FILE", "WORLD_FILE", "check_suitable", "export"]
