"""Cuts a target down to what the fleet can reach."""

from collections.abc import Callable

import numpy as np

from otswarm.arrays import Floats
from otswarm.errors import InputError
from otswarm.safety.roadmap import Roadmap
from otswarm.safety.workspace import Workspace
from otswarm.targets import Target, TargetSpec
from otswarm.targets.target import DEFAULT_SAMPLES, MOST_SAMPLES


def sampled_for(
    workspace: Workspace, spec: TargetSpec, read: Callable[[TargetSpec], Target]
) -> Target:
    """Samples a density more finely where the fence holds little of it, as of a county's raster."""
    target, wanted = read(spec), spec.samples or DEFAULT_SAMPLES
    inside = int((workspace.clearance(target.points) > 0).sum())
    if len(target.points) != wanted or 2 * inside >= wanted:
        return target
    return read(spec.model_copy(update={"samples": samples_to_keep(wanted, inside)}))


def samples_to_keep(wanted: int, kept: int) -> int:
    """How many to draw so that about `wanted` remain, where `kept` of that many did."""
    return min(wanted**2 // max(kept, 1), MOST_SAMPLES)


def reachable_part(
    target: Target, workspace: Workspace, roadmap: Roadmap | None, starts: Floats
) -> Target:
    """The target without samples in walls, shut rooms or outside the geofence, with a note."""
    kept = np.ones(len(target.points), bool)
    if roadmap is not None:
        kept &= roadmap.reachable(target.points, roadmap.rooms_of(starts))
    if target.dimensions == 3:
        heights = target.points[:, 2]
        kept &= (heights >= workspace.floor) & (heights <= workspace.ceiling)
    if kept.all():
        return target
    if not kept.any():
        raise InputError(
            "no robot can reach any of it: it lies in walls, in shut rooms, under the floor or "
            "outside the geofence. Move or resize the target."
        )
    mass = target.weights[kept].sum()
    note = (
        f"dropped {1 - mass:.1%} of the target's mass ({np.count_nonzero(~kept)} samples), "
        "which no robot can reach"
    )
    colours = None if target.colours is None else target.colours[kept]
    return Target(target.points[kept], target.weights[kept] / mass, (*target.notes, note), colours)
