"""Compiled steps are the pilots' own: a run is the same, number for number, with or without."""

import math
import random

import numpy as np
import pytest

from otswarm.sim.compiled import jit
from otswarm.sim.loop import Simulation
from otswarm.swarm.onboard.pilot import Pilot
from support.scenarios import Memory, blob, mission_of, starts

DRONES = {"model": "multirotor", "count": 12}
ROUGH = {"noise": 0.01, "delay": 0.1, "loss": 0.15}
SLIDERS = [(x, y) for x in (0, 0.6, 1.2) for y in (0, 0.6, 1.2)]


def spoiling():
    """Now and then a robot's reports go wrong for a while, in one of the ways that they can."""
    draw, spells = random.Random(0), {}
    ways = [
        lambda report: [],
        lambda report: [report, report],
        lambda report: [report._replace(position=(math.nan, 0.0, 0.0))],
        lambda report: [report._replace(position=tuple(np.add(report.position, 3.0).tolist()))],
        lambda report: [report._replace(orientation=(0.995, 0.1, 0.0, 0.0))],
        lambda report: [report._replace(orientation=(0.0, 0.0, 0.0, 0.0))],
        lambda report: [report._replace(twist=None)],
        lambda report: [report._replace(stamp=1.0)],
        lambda report: [report._replace(stamp=report.stamp - 0.2)],
    ]

    def tamper(time, reports):
        for index, report in reports:
            if draw.random() < 0.015:
                spells[index] = (time + draw.choice([0.1, 0.3, 1.0]), ways[len(ways) - 1])
                ways.insert(0, ways.pop())
            until, way = spells.get(index, (0.0, None))
            yield from ((index, each) for each in (way(report) if time < until else [report]))

    return tamper


CASES = {
    "drones that crowd": {"robots": DRONES, "target": blob(2, 0, 1.5, std=0.3), "cycles": 2},
    "drones on a poor link": {
        "robots": DRONES | {"odometry_frame": "start"},
        "target": [blob(3, 0, 2) | {"hold": 5}, blob(-1, 1, 1) | {"hold": 5}],
        "simulation": ROUGH,
    },
    "drones in a cage": {
        "robots": DRONES,
        "target": blob(3, 0, 2.5),
        "geofence": {"box": [[-5, -5], [5, 5]], "ceiling": 3},
        "control": {"rate": 20},
        "cycles": 3,
    },
    "drones with faults": {"robots": DRONES, "target": blob(4, 0, 2), "cycles": 4},
    "a mixed ground fleet with faults": {
        "robots": {
            "radius": 0.15,
            "start": starts(SLIDERS[:4], model="double_integrator", yaw=1.0)
            + starts(SLIDERS[4:7], model="single_integrator")
            + starts(SLIDERS[7:], model="unicycle"),
        },
        "target": blob(-2, 0, std=0.4),
        "simulation": ROUGH | {"delay": 0.0},
        "cycles": 3,
    },
    "drones without a plan, with faults": {
        "robots": DRONES,
        "target": blob(2, 0, 1.5, std=0.4),
        "assignment": {"look_ahead": False},
        "simulation": ROUGH,
        "cycles": 3,
    },
    "a rate too low for paths": {
        "robots": {"model": "double_integrator", "count": 9, "radius": 0.1},
        "target": blob(3, 0, std=0.4),
        "control": {"rate": 4, "horizon": 20},
    },
    "points": {"robots": {"model": "double_integrator", "count": 9}, "target": blob(3, 0)},
}


def story(mission, compiled, faults):
    """Every step's commands and statuses, then the events, and the pilots' last state."""
    memory, steps = Memory(), []
    options = {"tamper": spoiling()} if faults else {}
    simulation = Simulation(mission, memory, compiled=compiled, **options)
    coordinator = simulation.coordinator
    calls = {7.0: coordinator.stop, 8.0: coordinator.resume, 12.0: coordinator.resume}

    def note():
        now = simulation.time
        statuses = [coordinator.roster.status(row, now) for row in range(len(mission.robots))]
        steps.append((now, simulation.world.plant.twists.tolist(), statuses))
        if faults and now in calls:
            calls.pop(now)()
        return now > 40

    simulation.run(until=note, to_touchdown=True)
    last = [
        (each.tracker.pose.position, each.tracker.noise, each.last) for each in simulation.pilots
    ]
    return [*steps, memory.events, last]


@pytest.mark.parametrize("case", CASES)
def test_a_run_is_the_same_compiled_or_not(case, tmp_path, monkeypatch):
    mission, alone, step = mission_of(tmp_path, **CASES[case]), [], Pilot.step
    monkeypatch.setattr(Pilot, "step", lambda pilot, now: alone.append(now) or step(pilot, now))
    plain = story(mission, False, "faults" in case)
    all_steps = len(alone)
    for ours, theirs in zip(story(mission, True, "faults" in case), plain, strict=True):
        assert ours == theirs
    assert len(alone) - all_steps < (0.05 if case == "points" else 0.6) * all_steps


@pytest.mark.parametrize("reach", ["pilots", "trackers"])
def test_whoever_reaches_for_a_pilot_or_a_tracker_holds_the_living_one(reach, tmp_path):
    mission = mission_of(tmp_path, **CASES["drones that crowd"])
    simulation = Simulation(mission, Memory(), compiled=True)
    simulation.run(until=lambda: simulation.time >= 3)
    roster = simulation.coordinator.roster
    tracker = simulation.pilots[0].tracker if reach == "pilots" else roster.trackers[0]
    for _ in range(10):
        truth = simulation.world.plant.positions[0].tolist()
        simulation.step()
        assert list(tracker.pose.position) == truth


def test_compiled_distances_are_rounded_as_pythons_are():
    generator = np.random.default_rng(0)
    pairs = generator.normal(size=(5000, 2, 3)) * 10.0 ** generator.integers(-6, 6, (5000, 2, 3))
    for first, second in [*pairs.tolist(), [[0.0] * 3] * 2]:
        assert jit._distance(first, second) == math.dist(first, second)
