"""Small shows, and a judge of sampled flights that shares nothing with the plan's checker."""

import math

import numpy as np
import shapely

from support.scenarios import starts


def word(text, size, height=3, **keys):
    return {"text": text, "size": size, "upright": True, "height": height, "samples": 200} | keys


def grid(count, spacing):
    side = math.ceil(math.sqrt(count))
    return starts([(spacing * (n % side), -spacing * (1 + n // side)) for n in range(count)])


def assert_flyable(mission, frames, step):
    """(S, M, 3) positions, `step` seconds apart, from the starts to the end of the landing."""
    scenario, robots, slack = mission.scenario, mission.robots, 1e-4
    margin, radii, fence = scenario.safety.margin, mission.radii, mission.geofence
    assert np.abs(frames[0] - [robot.start for robot in robots]).max() < slack
    first, second = np.triu_indices(len(robots), 1)
    apart = (frames[:, first] - frames[:, second]) / [1, 1, scenario.safety.downwash]
    assert (np.linalg.norm(apart, axis=2) >= radii[first] + radii[second] + margin - slack).all()

    velocities = np.diff(np.concatenate([frames[:1], frames, frames[-1:]]), axis=0) / step
    assert (np.linalg.norm(velocities, axis=2) <= [robot.max_speed for robot in robots]).all()
    pushes = np.linalg.norm(np.diff(velocities, axis=0), axis=2) / step
    assert (pushes <= [robot.max_acceleration for robot in robots]).all()

    heights = frames[..., 2]
    higher = np.maximum(heights[1:], heights[:-1])
    assert heights.min() > -slack
    assert heights[-1].max() < slack
    assert (heights + radii <= (fence.ceiling or np.inf)).all()
    if robots[0].flies:
        low = velocities[1:-1][higher < max(fence.floor or 0, 0.4)]
        assert np.abs(low[:, :2]).max() < slack
        slow = velocities[1:-1][higher < scenario.flight.takeoff_height - 0.01]
        assert np.abs(slow[:, 2]).max() <= scenario.flight.climb_speed
    if fence.corners:
        zones = shapely.union_all([shapely.Polygon(zone) for zone in fence.exclusions or ()])
        free = shapely.Polygon(fence.corners).difference(zones)
        for robot, radius in enumerate(radii):
            path = shapely.LineString(frames[:, robot, :2])
            assert free.contains(path)
            assert free.boundary.distance(path) >= radius + margin / 2 - slack
