"""Scenarios and checks for short trips of real-time robots."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from support.scenarios import write_scenario


def write_trip(folder, goals, robots, **sections):
    """One goal for each robot. The long pose timeout is for a machine that is busy with tests."""
    header = ",".join("xyz"[: len(goals[0])])
    np.savetxt(folder / "goals.csv", goals, delimiter=",", header=header, comments="")
    defaults = {"control": {"horizon": 20}, "safety": {"pose_timeout": 0.6}}
    return write_scenario(
        folder, target={"file": "goals.csv"}, robots=robots, **defaults | sections
    )


def start_entry(name, start, **keys):
    return dict(zip(("x", "y", "yaw"), start, strict=True), name=name, **keys)


def worst_miss(positions, goals):
    """How far the farthest robot is from its goal, under the best matching."""
    points = [(at.real, at.imag) if isinstance(at, complex) else at for at in positions]
    distances = cdist(points, goals)
    return distances[linear_sum_assignment(distances**2)].max()


def stays(graph, condition, seconds=1.0):
    """Whether the condition holds at every look for that long."""
    for _ in range(round(seconds / 0.05)):
        graph.spin(0.05)
        if not condition():
            return False
    return True
