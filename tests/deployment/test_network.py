"""Controllers on the robots' own computers, the assigner on another, and a bad network between."""

import json
import sys
import time

import numpy as np
import pytest

from support.fleets import start_entry, stays, worst_miss, write_trip
from support.lan import ON_THE_LAN, Lan, require_namespaces
from support.programs import node_process

pytestmark = pytest.mark.ros

STARTS = {"near": (0.0, 0.0, 0.0), "far": (0.0, 1.0, 0.0)}
GOALS = [(1.0, 0.0), (1.0, 1.0)]


def test_the_fleet_arrives_through_loss_and_a_robot_that_is_cut_off_stops(graph, tmp_path):
    require_namespaces()
    lan = Lan(graph, 3)
    lan.lose(15)
    fleet = [start_entry(name, start) for name, start in STARTS.items()]
    scenario = write_trip(tmp_path, GOALS, {"platform": "turtlebot3_burger", "start": fleet})

    def start(computer, *arguments):
        enter = lan.computers[computer].enter
        return graph.spawn(*enter, sys.executable, "-m", *arguments, **ON_THE_LAN)

    def states(robot):
        lines = graph.output(robot).split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{")]

    def now(robot):
        lines = [line for line in graph.output(robot).split("\n")[-4:-1] if line.startswith("{")]
        return json.loads(lines[-1]) if lines else {"speed": 0}

    start(0, "otswarm.ros.nodes.assigner", "--ros-args", "-p", f"scenario:={scenario}")
    robots = []
    for computer, (name, pose) in enumerate(STARTS.items(), 1):
        robots.append(start(computer, "support.turtlebot_process", name, *pose))
        onboard = start(computer, "otswarm", "robot", scenario, name)
    near, far = robots

    graph.wait_for(lambda: now(far)["speed"] > 0.1)
    lan.connect(2, False)
    cut = time.time()
    graph.wait_for(lambda: now(far)["still"], 10)
    assert stays(graph, lambda: now(far)["still"], 1.5)
    # Neighbour data 2.5 pose timeouts old stops it: 1.5 s, at no more than 0.22 m/s.
    since_cut = np.array([state["place"] for state in states(far) if state["time"] >= cut])
    assert np.linalg.norm(since_cut[-1] - since_cut[0]) < 1.5 * 0.22
    assert worst_miss([now(near)["place"], now(far)["place"]], GOALS) > 0.2

    # Its own watchdog needs no network to stop it when its controller hangs.
    lan.connect(2, True)
    graph.wait_for(lambda: now(far)["speed"] > 0.05)
    controller = node_process(onboard, "controllers_far")
    controller.suspend()
    try:
        graph.wait_for(lambda: now(far)["still"], 2.5)
    finally:
        controller.resume()
    graph.wait_for(lambda: "the watchdog acts for far" in graph.output(onboard))
    graph.wait_for(lambda: worst_miss([now(near)["place"], now(far)["place"]], GOALS) < 0.05)
    assert now(near)["broken"] == now(far)["broken"] == []
    assert min(map(lan.lost, range(3))) > 10
