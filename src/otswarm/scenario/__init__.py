"""The validated scenario file."""

from otswarm.scenario.mission import Mission, load_mission
from otswarm.scenario.robot import Robot
from otswarm.scenario.schema import Scenario

__all__ = ["Mission", "Robot", "Scenario", "load_mission"]
