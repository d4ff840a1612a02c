"""A two-hour watch on short batteries, and targets that move. W₂ is POT's, from true positions.

python benchmarks/sorties.py [watch] [drift] [hour]
"""

import argparse
import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import ot
import psutil
import yaml

from campaign import Unrecorded, least_distance
from formation_cases import Scenario
from otswarm.arrays import Floats
from otswarm.report.recording import finish_run, start_run
from otswarm.scenario import Mission, load_mission
from otswarm.sim.loop import Simulation
from otswarm.targets import Target

Motion = Callable[[Floats, float], Floats]  # samples at rest, and seconds, to samples

_BLOBS = [{"mean": [3, 2], "std": 1.2}, {"mean": [4, -2], "std": 0.8}]
_FOLLOWERS = {"model": "single_integrator", "radius": 0.1, "max_acceleration": 2, "count": 20}
_CENTRE = np.array([3.5, 0.0])


def mission_of(scenario: Scenario) -> Mission:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(yaml.safe_dump(scenario))
        return load_mission(path, simulated=True).validate()


def w2(positions: Floats, points: Floats, weights: Floats) -> float:
    costs = ot.dist(positions[:, : points.shape[1]], points)
    return math.sqrt(ot.emd2(ot.unif(len(positions)), weights, costs))


def advance(simulation: Simulation, seconds: float) -> list[Floats]:
    frames = []
    for _ in range(round(10 * seconds)):
        simulation.step()
        frames.append(simulation.world.plant.positions.copy())
    return frames


def watch() -> None:
    """Ten drones and five spares, about 100 m from home."""
    areas = [{"mean": [90, 40], "std": 30}, {"mean": [60, -50], "std": 20}]
    scenario: Scenario = {
        "target": {"gaussians": areas, "height": 20, "samples": 400, "hold": 7200},
        "robots": {"platform": "px4", "max_speed": 8, "count": 10},
    }
    mission = mission_of(scenario)
    full, target = Simulation(mission, Unrecorded()), mission.targets[0]
    best = w2(advance(full, 60)[-1], target.points, target.weights)
    scenario["robots"]["count"] = 15
    scenario |= {
        "battery": {"endurance": 900, "swap_time": 300, "spares": 5},
        "flight": {"relaunch": True, "finish": "home"},
    }
    simulation = Simulation(mission_of(scenario), Unrecorded())
    coordinator, ratios, least, gap = simulation.coordinator, [], 1.0, math.inf
    assert simulation.batteries
    while not coordinator.orders.finished:
        frames = advance(simulation, 1)
        gap = min(gap, least_distance(np.array(frames), 3.0) - 1.0)
        least = min(least, float(simulation.batteries.charges.min()))
        if not coordinator.orders.homing:
            on_duty = frames[-1][coordinator.roster.on_duty]
            ratios.append(w2(on_duty, target.points, target.weights) / best)
    print(
        f"Watch of {len(ratios) / 3600:.1f} hours: W₂ within 10% of the full fleet's for "
        f"{np.mean(np.array(ratios) <= 1.1):.1%} of the time; least charge {least:.0%}; least gap "
        f"{100 * gap:.0f} cm"
    )


def sliding(speed: float) -> Motion:
    return lambda points, seconds: points + np.array([0.8, 0.6]) * speed * seconds


def circling(points: Floats, seconds: float) -> Floats:
    return points + 5 * np.array([math.sin(seconds / 10), 1 - math.cos(seconds / 10)])


def turning(points: Floats, seconds: float) -> Floats:
    cos, sin = math.cos(seconds / 10), math.sin(seconds / 10)
    return _CENTRE + (points - _CENTRE) @ np.array([[cos, sin], [-sin, cos]])


def jumping(points: Floats, seconds: float) -> Floats:
    return points + np.array([6.0, 0.0]) * (seconds // 20 % 2)


def follow(motion: Motion, robots: Scenario, look_ahead: bool) -> float:
    """The mean W₂ to where the target truly is, over the resting one."""
    mission = mission_of(
        {
            "cycles": 9999,
            "target": {"gaussians": _BLOBS, "samples": 400},
            "robots": robots,
            "assignment": {"look_ahead": look_ahead},
        }
    )
    simulation, target, values = Simulation(mission, Unrecorded()), mission.targets[0], []
    resting = w2(advance(simulation, 20 if look_ahead else 60)[-1], target.points, target.weights)
    for second in range(50):
        simulation.coordinator.retarget(Target(motion(target.points, second), target.weights), "")
        frames = advance(simulation, 1)
        if second >= 10:
            values += [
                w2(frames[step], motion(target.points, second + (step + 1) / 10), target.weights)
                for step in (3, 8)
            ]
    return float(np.mean(values)) / resting


def drift() -> None:
    wheeled = {"model": "unicycle", "max_speed": 1.0, "count": 20}
    print("| target | W₂ over resting | without look_ahead |\n| --- | --- | --- |")
    for name, motion, robots in (
        ("slides at 0.3 m/s", sliding(0.3), _FOLLOWERS),
        ("slides at 0.5 m/s", sliding(0.5), _FOLLOWERS),
        ("circles at 0.5 m/s, followed by unicycles", circling, wheeled),
        ("turns about its middle, at 0.1 rad/s", turning, _FOLLOWERS),
        ("jumps 6 m every 20 s", jumping, _FOLLOWERS),
    ):
        ratios = " | ".join(f"{follow(motion, robots, planned):.2f}" for planned in (True, False))
        print(f"| {name} | {ratios} |", flush=True)


def hour() -> None:
    robots = _FOLLOWERS | {"count": 8}
    scenario = {"cycles": 9999, "target": {"gaussians": _BLOBS, "samples": 200}, "robots": robots}
    mission, sizes = mission_of(scenario), []
    with tempfile.TemporaryDirectory() as folder:
        writer = start_run(mission, Path(folder))
        simulation, target = Simulation(mission, writer), mission.targets[0]
        for second in range(3600):
            simulation.coordinator.retarget(
                Target(circling(target.points, second), target.weights), ""
            )
            advance(simulation, 1)
            if second in (300, 3599):
                sizes.append(psutil.Process().memory_info().rss / 1e6)
        simulation.run(until=lambda: True)
        print(finish_run(writer).rpartition("\nReport")[0])
        files, page = list(Path(folder).iterdir()), Path(folder, "report.html").stat().st_size
    print(
        f"An hour of updates: {sizes[0]:.0f} MB after 5 minutes and {sizes[1]:.0f} MB at the end; "
        f"{len(files)} files, and a report of {page / 1e6:.1f} MB"
    )


def main() -> None:
    parts = {"watch": watch, "drift": drift, "hour": hour}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; left out, all")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
