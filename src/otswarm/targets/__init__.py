"""Files and shapes as weighted samples in metres."""

from otswarm.targets.load import load_target, target_from_grid, target_from_points
from otswarm.targets.spec import TargetSpec
from otswarm.targets.target import Target

__all__ = ["Target", "TargetSpec", "load_target", "target_from_grid", "target_from_points"]
