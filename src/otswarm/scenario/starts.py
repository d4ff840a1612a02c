"""Places a fleet that is given by its count, and checks start poses."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from otswarm.arrays import Floats
from otswarm.errors import InputError
from otswarm.safety.roadmap import Roadmap
from otswarm.safety.spacing import pick_apart
from otswarm.safety.workspace import Workspace
from otswarm.scenario.robot import Robot

_POINT_SPACING = 0.1  # m


def place_fleet(
    count: int, near: Floats | None, spacing: float, roadmap: Roadmap | None, seed: int
) -> Floats:
    """(count, 2) places round `near`, at least `spacing` apart and in one room of the map."""
    spacing = max(spacing, _POINT_SPACING)
    centre = np.zeros(2) if near is None else near
    if roadmap is None:
        # A sunflower spiral keeps its points 1.6 scale lengths apart and has no symmetry.
        order = np.arange(count) + 0.5
        angle = order * math.pi * (3 - math.sqrt(5)) + np.random.default_rng(seed).uniform(0, 6)
        distance = spacing / 1.5 * np.sqrt(order) if count > 1 else np.zeros(1)
        return centre + distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    room = roadmap.largest_room if near is None else int(roadmap.rooms_of(near[None])[0])
    places = roadmap.standing_places(room)
    places = places[np.argsort(np.linalg.norm(places - centre, axis=1), kind="stable")]
    chosen = pick_apart(places, count, spacing)
    if len(chosen) < count:
        raise InputError(
            f"robots.count: only {len(chosen)} of {count} robots fit on the free floor near "
            f"({centre[0]:g}, {centre[1]:g}). Lower the count, or move robots.near."
        )
    return chosen


def check_apart(robots: Sequence[Robot]) -> None:
    starts = np.array([robot.start for robot in robots])
    widest = max(robot.radius for robot in robots)
    if widest == 0:
        return
    distances, nearest = cKDTree(starts).query(starts, min(len(robots), 8))
    for first, robot in enumerate(robots if len(robots) > 1 else ()):
        for distance, second in zip(distances[first], nearest[first], strict=True):
            needed = robot.radius + robots[second].radius
            if second != first and distance < needed:
                raise InputError(
                    f"robots.start[{first}]: {robot.name} overlaps {robots[second].name}, "
                    f"{distance:.3g} m away. Start them at least {needed:.3g} m apart."
                )


def check_inside(robots: Sequence[Robot], workspace: Workspace) -> None:
    clearances = workspace.clearance(np.array([robot.start for robot in robots]))
    for index, (robot, clearance) in enumerate(zip(robots, clearances, strict=True)):
        if clearance < robot.radius or robot.start[2] + robot.radius > workspace.ceiling:
            where = ", ".join(f"{value:g}" for value in robot.start)
            raise InputError(
                f"robots.start[{index}]: {robot.name} at ({where}) touches a wall, or is off the "
                "map or outside the geofence. Move it to free space."
            )
