"""Whole runs in Gazebo, measured by its own poses and set beside `otswarm simulate`."""

import time
from dataclasses import dataclass

import numpy as np
import ot
import shapely
import yaml

from otswarm.scenario import Mission, load_mission
from otswarm.scenario.shipped import find_scenario
from otswarm.sim.gazebo import export
from support.gazebo import Truth, use_gazebo, wall_shapes
from support.scenarios import Memory, blob, least_gap, shared_map, simulate, write_scenario


def _shipped(name):
    return yaml.safe_load(find_scenario(name).read_text(encoding="utf-8"))


def ground():
    return _shipped("ground")


def quadrotors():
    sections = _shipped("drones")
    sections["robots"]["count"] = 8
    return sections


def depot():
    """The demand lies among the shelves, on the far side of the hall's pillars."""
    clouds = [blob(19.5, 4.3, std=1.5), blob(16.0, 11.5, std=1.5)]
    return {
        "cycles": 12,
        "map": str(shared_map("depot")),
        "target": {"gaussians": [cloud["gaussians"][0] for cloud in clouds], "samples": 400},
        "robots": {"model": "unicycle", "radius": 0.15, "count": 10, "near": {"x": 6.0, "y": 7.5}},
    }


def mixed_fleet(dimensions):
    """Every kind of body, command and odometry frame, in several sizes and facing any way."""
    body = "unicycle" if dimensions == 2 else "multirotor"
    kinds = [
        {"model": body, "radius": 0.06, "command": "twist_stamped", "command_qos": "best_effort"},
        {"model": body, "radius": 0.35, "odometry_frame": "start", "command_topic": "base/drive"},
        {"model": "single_integrator", "radius": 0.1, "odometry_frame": "start"},
        {"model": "double_integrator", "radius": 0.2, "pose_topic": "/poses/{name}"},
    ]
    if dimensions == 3:
        kinds[0]["z"], kinds[1]["z"], kinds[2]["z"], kinds[3]["z"] = 0.05, 1.5, 1.0, 1.0
    fleet = [{"x": -1.0, "y": 1.5 * n - 2, "yaw": 1.1 * n + 0.5, **k} for n, k in enumerate(kinds)]
    target = blob(*(2.0, 0.0, 3.0)[:dimensions], std=[1.5, 1.5, 0.5][:dimensions], samples=60)
    return {"cycles": 4, "target": target, "robots": {"start": fleet}}


CASES = {"ground": ground, "quadrotors": quadrotors, "depot": depot}


@dataclass
class Outcome:
    mission: Mission
    places: np.ndarray  # (T, M, 3) m, from start-up to after any landing
    final: np.ndarray  # (M, d) m, at the last cycle's end
    w2: float
    simulated_w2: float
    robot_gap: float  # m between bodies, at the least
    wall_gap: float
    real_time_factor: float
    walls: list
    times: np.ndarray  # (K,) s from the first cycle, as the run folder has them
    frames: np.ndarray  # (K, M, d) m at those times
    simulated: Memory


def exact_w2(positions, target):
    share = np.full(len(positions), 1 / len(positions))
    return float(np.sqrt(ot.emd2(share, target.weights, ot.dist(positions, target.points))))


def start(graph, sections, *options):
    """Starts `otswarm run --sim gazebo`. Returns the mission, the process and the true poses."""
    use_gazebo(graph)
    scenario = write_scenario(graph.folder, **sections)
    mission = load_mission(scenario, simulated=True).validate()
    truth = Truth(graph, [robot.name for robot in mission.robots])
    run = graph.otswarm("run", scenario, "--sim", "gazebo", "--no-gui", "--out", "run", *options)
    graph.wait_for(lambda: truth.now > 0 or run.poll() is not None, 240)
    assert run.poll() is None, graph.output(run)
    return mission, run, truth


def recorded(folder, mission):
    """(K,) seconds from the first cycle to the last one's end, and the (K, M, d) places then."""
    rows = np.genfromtxt(folder / "trajectory.csv", delimiter=",", skip_header=1)
    begins, last = np.genfromtxt(folder / "cycles.csv", delimiter=",", names=True)["time"][[0, -1]]
    ends, count = last + mission.scenario.control.cycle_seconds, len(mission.robots)
    times, seen = np.unique(rows[:, 0], return_counts=True)
    times = times[(seen == count) & (times >= begins) & (times < ends)]
    return times - begins, rows[np.isin(rows[:, 0], times), 2:].reshape(len(times), count, -1)


def run_to_the_end(graph, sections, *options):
    mission, run, truth = start(graph, sections, *options)
    began, last_row = (time.monotonic(), truth.now), None
    while run.poll() is None and time.monotonic() - began[0] < 540:
        time.sleep(0.2)
        if truth.now != (last_row or began)[1]:
            last_row = (time.monotonic(), truth.now)
    assert run.poll() == 0, graph.output(run)
    places, target, dimensions = truth.frames()[1], mission.targets[-1], mission.dimensions
    # Drones land afterwards, so the end is the true frame nearest to the last cycle's end.
    times, frames = recorded(graph.folder / "run", mission)
    errors = np.abs(places[:, :, :dimensions] - frames[-1]).max(axis=(1, 2))
    assert errors.min() < 0.05, "the stack's last poses are not Gazebo's"
    final = places[errors.argmin(), :, :dimensions]
    walls, wall_gap = [], np.inf
    if mission.workspace.obstacles is not None:
        export(mission, graph.folder / "world")
        walls = wall_shapes(graph.folder / "world" / "world.sdf")
        points = shapely.points(places[:, :, :2].reshape(-1, 2))
        distances = shapely.STRtree(walls).query_nearest(points, None, True, False, False)[1]
        wall_gap = float((distances.reshape(len(places), -1) - mission.radii).min())
    simulated = simulate(mission)
    return Outcome(
        mission,
        places,
        final,
        exact_w2(final, target),
        exact_w2(simulated.frames[-1], target),
        least_gap(places[:, :, :dimensions], mission.radii),
        wall_gap,
        (last_row[1] - began[1]) / (last_row[0] - began[0]),
        walls,
        times,
        frames,
        simulated,
    )
