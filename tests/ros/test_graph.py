"""`otswarm run` and its nodes, over real DDS."""

import csv
import os
import signal
import sys

import numpy as np
import psutil
import pytest
import yaml
from geometry_msgs.msg import Point, PoseStamped, Twist
from scipy.spatial.distance import cdist
from std_msgs.msg import Float64, Float64MultiArray

from otswarm.ros.messages import topics
from otswarm.scenario import load_mission
from support.scenarios import REPOSITORY, blob, write_scenario
from support.stepped import SteppedSwarm

pytestmark = pytest.mark.ros

LONE_ROBOT = REPOSITORY / "tests" / "support" / "lone_robot.py"


def start_robots(graph, poses):
    return [
        graph.spawn(
            sys.executable,
            LONE_ROBOT,
            *(pose[key] for key in ("name", "x", "y", "yaw")),
            *["stamped"] * (pose.get("command") == "twist_stamped"),
            *["from_start"] * (pose.get("odometry_frame") == "start"),
            *["best_effort"] * (index % 2),
        )
        for index, pose in enumerate(poses)
    ]


def test_separate_robot_processes_converge_and_cover_for_one_that_is_killed(graph):
    poses = [
        {"name": "ada", "x": 0.0, "y": 0.0, "yaw": 3.0},
        {"name": "bob", "x": 0.0, "y": 1.0, "yaw": -1.5, "odometry_frame": "start"},
        {"name": "cy", "x": 0.0, "y": -1.0, "yaw": 1.5, "command": "twist_stamped"},
    ]
    places = np.array([[1.0, 1.5], [1.2, 0.0], [1.0, -1.5]])
    sections = {"target": {"points": places.tolist()}, "control": {"horizon": 20}}
    path = write_scenario(graph.folder, robots={"start": poses}, **sections)
    robots = start_robots(graph, poses)
    truths = [graph.record(Point, f"/{pose['name']}/truth") for pose in poses]
    psi, w2 = (
        graph.record(Float64, topic, topics.latched(50)) for topic in (topics.PSI, topics.W2)
    )
    status = graph.diagnostics()
    run = graph.otswarm("run", path, "--sim", "none", "--out", "run")

    def error(wanted, chosen):
        return cdist(wanted, [(truth[-1].x, truth[-1].y) for truth in chosen]).min(axis=1).max()

    graph.wait_for(lambda: w2 and w2[-1].data < 0.05 and all(truths))
    assert error(places, truths) < 0.08
    assert psi[0].data == pytest.approx((2 * 1.25 + 1.44) / 3, rel=1e-6)
    goals = graph.record(PoseStamped, "/ada/goal", topics.latched())  # a late joiner
    graph.wait_for(lambda: goals)
    assert (goals[0].header.frame_id, goals[0].pose.position.x) == ("map", pytest.approx(1.2))

    robots[0].kill()
    halves = [[(2 * 1.0 + 1.2) / 3, 1.0], [(2 * 1.0 + 1.2) / 3, -1.0]]
    graph.wait_for(lambda: error(halves, truths[1:]) < 0.08)
    assert "has stopped" in status["ada"].message
    run.send_signal(signal.SIGINT)
    assert graph.finish(run) == 0
    assert (graph.folder / "run" / "report.html").is_file()
    assert "watchdog" not in graph.output(run)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_after_a_signal_the_last_command_is_zero_and_no_process_is_left(graph, number):
    path = write_scenario(graph.folder, target=blob(500, 0), robots={"count": 2})
    commands = [graph.record(Twist, f"/robot_{index}/cmd_vel") for index in range(2)]
    run = graph.otswarm("run", path, "--out", "run", ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
    graph.wait_for(lambda: all(sent and sent[-1].linear.x > 0.1 for sent in commands))
    children = psutil.Process(run.pid).children()
    assert len(children) == 4
    sockets = [each for child in children for each in child.net_connections()]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    os.killpg(run.pid, number)
    assert graph.finish(run) == (-number if number == signal.SIGKILL else 0)

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    graph.wait_for(lambda: all(map(ended, children)))
    graph.spin(0.5)
    assert [sent[-1] for sent in commands] == [Twist(), Twist()]
    assert "Traceback" not in graph.output(run)


def test_the_papers_scenario_runs_in_a_namespace_and_ends_by_itself(graph):
    scenario = yaml.safe_load(load_mission("paper").path.read_text()) | {"cycles": 3}
    path = write_scenario(graph.folder, **scenario)
    psi = graph.record(Float64, "/lab/swarm/psi", topics.latched(10))
    bounds = graph.record(Float64MultiArray, "/lab/swarm/w2_bounds", topics.latched(10))
    run = graph.otswarm("run", path, "--namespace", "lab", "--out", "a run: 1e3 'é'")
    graph.wait_for(lambda: psi)
    assert ("controller", "/lab/robot_29") in graph.node.get_node_names_and_namespaces()
    assert graph.finish(run) == 0
    with (graph.folder / "a run: 1e3 'é'" / "cycles.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["psi"]) for row in rows] == [message.data for message in psi]
    assert len(rows) == 3
    assert float(rows[-1]["psi"]) < 0.05 * float(rows[0]["psi"])
    assert all(float(row["w2"]) ** 2 <= float(row["psi"]) for row in rows)
    assert bounds[0].layout.dim[0].label == "exact"
    assert "cycle 3/3  √Ψ" in graph.output(run)


SLOW_ASSIGNER = """
import pathlib, time
from otswarm.ros.nodes.assigner import main
from otswarm.swarm.base.planner import Planner

plan = Planner.plan

def slowly(self, request):
    if request.cycle == 1:
        pathlib.Path("solving").touch()
        while not pathlib.Path("solved").exists():
            time.sleep(0.05)
    return plan(self, request)

Planner.plan = slowly
main()
"""


def test_a_slow_solve_never_stalls_control(graph):
    robots = {"model": "single_integrator", "radius": 0.1, "count": 2}
    swarm = SteppedSwarm(graph, robots, target=blob(500, 0), control={"horizon": 10})
    swarm.start("controller")
    swarm.start("assigner", program=("-c", SLOW_ASSIGNER))
    swarm.run_until((graph.folder / "solving").exists)
    place = swarm.plant.positions[:, 0].copy()
    swarm.run_until(lambda: (swarm.plant.positions[:, 0] > place + 3).all())
    assert len(swarm.cycles) == 1
    (graph.folder / "solved").touch()
    swarm.run_until(lambda: len(swarm.cycles) > 1)
