"""A simulation drives no real robot, and an operator's command reaches the right swarm."""

import sys

import pytest
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry

from support.fleets import start_entry, stays
from support.lan import ON_THE_LAN, Lan, require_namespaces
from support.robots import base
from support.scenarios import blob, starts, write_scenario

pytestmark = pytest.mark.ros

COMMANDS = "/robot_0/cmd_vel"
FAR = {"target": blob(500, 0), "robots": {"model": "single_integrator", "count": 1}}


def test_only_this_computer_sees_a_simulation_and_only_a_stop_goes_further(graph):
    require_namespaces()
    lan, scenario = Lan(graph, 2), write_scenario(graph.folder, **FAR)

    def start(computer, *arguments, **more):
        command = (*lan.computers[computer].enter, sys.executable, "-m", *arguments)
        return graph.spawn(*command, **ON_THE_LAN | more)

    def operate(order, **more):
        command = start(0, "otswarm", order, "--timeout", 60, **more)
        assert graph.finish(command) == 0, graph.output(command)
        return graph.output(command)

    run = start(0, "otswarm", "run", scenario, "--out", "run", ROS_STATIC_PEERS="10.77.0.2")
    robot = start(1, "support.eavesdropper", COMMANDS, "/leak", ROS_STATIC_PEERS="10.77.0.1")
    real = start(1, "otswarm.ros.nodes.assigner", "--ros-args", "-p", f"scenario:={scenario}")
    tool = start(0, "support.eavesdropper", COMMANDS, FASTDDS_BUILTIN_TRANSPORTS="DEFAULT")
    # LOCALHOST discovery is no barrier to that robot, which shows that it could have heard.
    start(0, "support.eavesdropper", "+/leak", ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    graph.wait_for(lambda: "heard /leak" in graph.output(robot))
    graph.wait_for(lambda: f"heard {COMMANDS}" in graph.output(tool))
    graph.wait_for(lambda: "waiting for robot_0" in graph.output(real))

    said = operate("stop")
    assert "Answered by the simulated swarm 'scenario' (1 robot)" in said
    assert "Also sent to the real swarm 'scenario'" in said
    graph.wait_for(lambda: all("stopped by" in graph.output(each) for each in (run, real)))
    said = operate("resume", ROS_DISCOVERY_SERVER="10.77.0.2:11811")
    assert said.startswith("resumed\nAnswered by the simulated swarm")
    assert "resumed" not in graph.output(real)
    assert COMMANDS not in graph.output(robot)


def test_a_simulation_is_refused_where_a_robot_s_real_pose_is_published(graph):
    robots = {"platform": "crazyflie", "start": starts([(0, 0, 0), (0, 2, 0)])}
    scenario = write_scenario(graph.folder, target=blob(5, 0, 2, std=0.2), robots=robots)
    graph.node.create_publisher(PoseStamped, "/lab/robot_1/pose", 1)
    commands = graph.record(Twist, "/lab/robot_1/cmd_vel")
    run = graph.otswarm("run", scenario, "--namespace", "lab", "--out", "run")
    graph.wait_for(lambda: commands or run.poll() is not None)
    assert run.poll() == 2
    for words in ("already publishes /lab/robot_1/pose", "--sim none", "--namespace"):
        assert words in graph.output(run)
    assert stays(graph, lambda: not commands, 0.2)
    assert not (graph.folder / "run").exists()


def test_a_simulation_ends_when_a_real_robot_comes_up(graph):
    commands = graph.record(Twist, COMMANDS)
    run = graph.otswarm("run", write_scenario(graph.folder, **FAR), "--out", "run")
    graph.wait_for(lambda: commands and commands[-1].linear.x > 0.1)
    graph.node.create_publisher(Odometry, "/robot_0/odom", 1)
    assert graph.finish(run) == 2
    assert "probe has begun to publish /robot_0/odom" in graph.output(run)
    assert commands[-1] == Twist()


@pytest.mark.external
def test_tf_refuses_a_simulation_only_if_it_holds_one_of_its_robots(graph):
    pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS installation")
    real = base(graph.node, "twist", "tb", (0.0, 0.0, 0.0), sources=["tf"])
    for name, refused in (("tb", True), ("other", False)):
        robots = {"pose": "tf", "start": [start_entry(name, (0.0, 0.0, 0.0))]}
        scenario = write_scenario(graph.folder, target=blob(1, 0), robots=robots, cycles=1)
        run = graph.otswarm("run", scenario, "--namespace", "lab", "--out", name)
        assert graph.finish(run) == 2 * refused
        assert ("TF already has the frame tb/base_link" in graph.output(run)) == refused
    assert real.commands == 0
