"""Drones over real DDS and their real message definitions, against the stand-in airframes."""

import math
import signal
import sys

import numpy as np
import pytest
import yaml

from support.airframes import ArduPilot, Crazyflie, Px4
from support.drones import Crazyswarm, Mavros
from support.fleets import stays, worst_miss, write_trip
from support.programs import is_alive, node_process

pytestmark = [pytest.mark.ros, pytest.mark.external]

STARTS = [(0.0, 0.0, 0.0), (0.0, 2.0, 0.0)]
GOALS = [(1.5, -0.3, 1.4), (1.2, 2.4, 1.0)]
TURN = 1.9


@pytest.fixture(params=["px4", "ardupilot", "crazyflie"])
def fleet(request, graph, tmp_path):
    """Two drones, of which the second has its own frame, turned against the map."""
    platform = request.param
    package = "crazyflie_interfaces" if platform == "crazyflie" else "mavros_msgs"
    pytest.importorskip(package, reason=f"{package} comes only with a ROS installation")
    kind = {"px4": Px4, "ardupilot": ArduPilot, "crazyflie": Crazyflie}[platform]
    extra = {"brushless": True} if kind is Crazyflie else {}
    drones = [kind(STARTS[0]), kind(STARTS[1], origin=STARTS[1], turn=TURN, **extra)]
    bridge = Crazyswarm if kind is Crazyflie else Mavros
    graph.bridges = [bridge(graph.node, f"robot_{i}", drone) for i, drone in enumerate(drones)]
    entries = [dict(zip("xyz", start, strict=True)) for start in STARTS]
    entries[1] |= {"odometry_frame": "start", "yaw": TURN}
    graph.scenario = write_trip(
        tmp_path, GOALS, {"platform": platform, "start": entries}, flight={"land_after": 5}
    )
    yield drones
    assert [drone.broken for drone in drones] == [[], []]


def running(drone):
    return drone.spinning if isinstance(drone, Crazyflie) else drone.armed


def wait_until_ready(graph):
    statuses = graph.diagnostics()

    def ready(name):
        return name in statuses and statuses[name].message.startswith("on the ground")

    graph.wait_for(lambda: ready("robot_0") and ready("robot_1"))
    return statuses


def launch(graph, drones):
    graph.wait_for(lambda: graph.call("/swarm/takeoff").success)
    graph.wait_for(lambda: worst_miss([drone.position for drone in drones], GOALS) < 0.1)


def wait_until_down(graph, drones):
    graph.wait_for(lambda: not any(running(drone) or drone.height for drone in drones))


def test_whole_flight(graph, fleet, tmp_path):
    cause = {Px4: "Normal link mode", ArduPilot: "stock ArduCopter"}.get(type(fleet[0]))
    doctor = graph.otswarm("doctor", graph.scenario, "--timeout", 5 if cause else 30)
    assert graph.finish(doctor) == bool(cause)
    if cause:
        assert graph.output(doctor).count(cause) == 2
        assert "service call /robot_1/mavros/set_message_interval" in graph.output(doctor)
    run = graph.otswarm("run", graph.scenario, "--sim", "none", "--out", tmp_path / "run")
    statuses = wait_until_ready(graph)
    graph.wait_for(lambda: "waiting for `otswarm takeoff`\n" in graph.output(run))
    assert stays(graph, lambda: not any(drone.calls or running(drone) for drone in fleet), 3)
    launch(graph, fleet)

    assert graph.call("/swarm/stop").success
    assert stays(graph, lambda: all(drone.height > 0.8 for drone in fleet), 3)
    wait_until_down(graph, fleet)
    assert graph.call("/swarm/resume").success
    graph.wait_for(lambda: all("on the ground" in statuses[f"robot_{i}"].message for i in (0, 1)))
    assert stays(graph, lambda: not any(map(running, fleet)), 3)

    launch(graph, fleet)
    run.send_signal(signal.SIGINT)
    assert graph.finish(run) == 0
    assert not any(running(drone) or drone.height for drone in fleet)
    once = {
        Px4: ["OFFBOARD", "arm", "AUTO.LAND"],
        ArduPilot: ["GUIDED", "arm", "takeoff", "LAND"],
        Crazyflie: ["arm", *["land", "notify_setpoints_stop", "land"] * 2, "disarm"],
    }[type(fleet[0])]
    assert [drone.calls for drone in fleet] == [once * 2] * 2
    assert "watchdog" not in graph.output(run)


def test_a_hung_controller_drops_no_drone(graph, fleet, tmp_path):
    patient = yaml.safe_load(graph.scenario.read_text()) | {"flight": {"land_after": 60}}
    graph.scenario.write_text(yaml.safe_dump(patient))  # a busy machine restarts it slowly
    run = graph.otswarm("run", graph.scenario, "--sim", "none", "--out", tmp_path / "run")
    statuses = wait_until_ready(graph)
    launch(graph, fleet)
    first, second = fleet
    if isinstance(first, Crazyflie):
        node_process(run, "controllers_0").suspend()
        graph.wait_for(lambda: all("land" in drone.calls for drone in fleet), 2)
        wait_until_down(graph, fleet)
        statuses.clear()
        graph.wait_for(lambda: "robot_0" in statuses and "ground" in statuses["robot_0"].message)
        assert stays(graph, lambda: not any(map(running, fleet)), 3)
        return
    first.mode, calls = first.manual, list(first.calls)
    graph.wait_for(lambda: "safety pilot" in statuses["robot_0"].message)
    hung = node_process(run, "controllers_0")
    hung.suspend()
    graph.spin(0.5)
    heard = first.heard
    assert stays(graph, lambda: first.heard == heard, 2), "a safety pilot's drone is sent nothing"
    graph.wait_for(lambda: not is_alive(hung))
    statuses.clear()
    graph.wait_for(lambda: "robot_1" in statuses and "its goal" in statuses["robot_1"].message)
    assert second.mode == second.ours
    assert second.height > 0.8

    # With nobody left to take it over, the watchdog lands it.
    node_process(run, "controllers_0").suspend()
    run.send_signal(signal.SIGINT)
    assert graph.finish(run) == 0
    wait_until_down(graph, [second])
    assert first.calls == calls


def test_a_lost_pose_and_a_dead_assigner_land_them_and_a_new_one_arms_nothing(graph, fleet):
    assigner = graph.start("assigner", scenario=graph.scenario)
    graph.start("controller", scenario=graph.scenario)
    statuses = wait_until_ready(graph)
    launch(graph, fleet)
    graph.bridges[0].reporting = False
    assert stays(graph, lambda: fleet[0].height > 0.8, 3)
    wait_until_down(graph, fleet[:1])
    assert math.dist(fleet[0].position[:2], GOALS[0][:2]) < 0.3
    assert fleet[1].height > 0.8
    assigner.kill()
    wait_until_down(graph, fleet)
    graph.bridges[0].reporting = True
    graph.start("assigner", scenario=graph.scenario)
    graph.wait_for(lambda: statuses["robot_1"].message.startswith("on the ground; last trouble"))
    assert stays(graph, lambda: not any(map(running, fleet)), 5)
    assert [drone.calls.count("arm") for drone in fleet] == [1, 1]


def test_the_platform_s_own_troubles(graph, fleet):
    graph.start("assigner", scenario=graph.scenario)
    controllers = graph.start("controller", scenario=graph.scenario)
    statuses = wait_until_ready(graph)
    launch(graph, fleet)
    first, second = fleet
    if isinstance(first, Crazyflie):
        first.low_battery = True
        wait_until_down(graph, [first])
        assert "battery" in statuses["robot_0"].message
    else:
        first.mode, calls = first.manual, list(first.calls)
        graph.wait_for(lambda: "safety pilot" in statuses["robot_0"].message)
    assert second.height > 0.8
    assert graph.call("/swarm/land").success
    controllers.send_signal(signal.SIGTERM)
    assert graph.finish(controllers, 40) == 0
    assert not (running(second) or second.height)
    if not isinstance(first, Crazyflie):
        assert first.calls == calls
        assert np.linalg.norm(first.velocity) < 0.01 < first.height


FAILS_ON_A_SIGNAL = """
import signal
from otswarm.ros.nodes import controller
signal.signal(signal.SIGUSR1, lambda *_: setattr(controller.Pilot, "step", None))
controller.main()
"""


def test_a_controller_that_fails_has_the_autopilots_land(graph, fleet):
    graph.start("assigner", scenario=graph.scenario)
    arguments = ("--ros-args", "-p", f"scenario:={graph.scenario}")
    controllers = graph.spawn(sys.executable, "-c", FAILS_ON_A_SIGNAL, *arguments)
    wait_until_ready(graph)
    launch(graph, fleet)
    controllers.send_signal(signal.SIGUSR1)
    assert graph.finish(controllers) == 1
    wait_until_down(graph, fleet)
