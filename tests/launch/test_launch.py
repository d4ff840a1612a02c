"""The real `ros2 launch`, on an install that colcon has just built."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from otswarm.ros.messages import topics
from otswarm.scenario import load_mission
from support.fleets import start_entry, write_trip
from support.gazebo import Truth, use_gazebo
from support.gazebo_runs import exact_w2
from support.programs import descendants, install_program, is_alive, node_process
from support.robots import base
from support.scenarios import REPOSITORY, blob, simulate, starts, write_scenario

pytestmark = [
    pytest.mark.external,
    pytest.mark.ros,
    pytest.mark.skipif(
        not (shutil.which("ros2") and find_spec("launch_ros") and find_spec("colcon_ros")),
        reason="ros2 launch, launch_ros or colcon is not installed",
    ),
]

FAR = {"target": blob(60, 0), "robots": {"start": starts([(0, 0), (0, 2)])}}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """The variables that sourcing a fresh install sets."""
    folder = tmp_path_factory.mktemp("workspace")
    unwanted = shutil.ignore_patterns(".*", "*.egg-info", "build", "install", "log")
    shutil.copytree(REPOSITORY, folder / "src" / "otswarm", ignore=unwanted)
    shutil.rmtree(folder / "src" / "otswarm" / "runs", ignore_errors=True)  # not otswarm.runs
    subprocess.run([sys.executable, "-m", "colcon", "build"], cwd=folder, check=True)
    listing = subprocess.check_output(["bash", "-c", ". install/setup.bash; env -0"], cwd=folder)
    sourced = dict(row.split("=", 1) for row in listing.decode().split("\0") if row)
    return {key: sourced[key] for key in ("PATH", "PYTHONPATH", "AMENT_PREFIX_PATH")}


@pytest.fixture
def launch(graph, workspace):
    graph.environment |= workspace | {"DISPLAY": "", "WAYLAND_DISPLAY": ""}

    def start(*file, **arguments):
        given = (f"{key}:={value}" for key, value in arguments.items())
        return graph.spawn("ros2", "launch", *(file or ("otswarm", "swarm.launch.py")), *given)

    return start


def ctrl_c(graph, run):
    """As a terminal does it: to the whole process group."""
    children = descendants(run)
    os.killpg(run.pid, signal.SIGINT)
    assert graph.finish(run) == 0
    assert not any(map(is_alive, children))
    assert "Traceback" not in graph.output(run)


def wait_until_driving(graph, commands):
    commands.clear()
    graph.wait_for(lambda: commands and commands[-1].linear.x > 0.2, 240)


def test_the_shipped_scenario_converges(graph, launch):
    out = graph.folder / "a \"run\" 'of' <1e3>: $(x) #ü"
    run = launch(scenario="ground", out=out)
    assert graph.finish(run, 400) == 0, graph.output(run)
    assert "ERROR" not in graph.output(run)
    cycles = list(csv.DictReader((out / "cycles.csv").read_text().splitlines()))
    mission = load_mission("ground", simulated=True)
    expected = exact_w2(simulate(mission).frames[-1], mission.targets[0])
    print(f"W2 {cycles[0]['w2']} to {cycles[-1]['w2']}; simulate ends at {expected}")
    assert len(cycles) == 8
    assert float(cycles[-1]["w2"]) == pytest.approx(expected, rel=0.1)
    assert (out / "report.html").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "grond"}, "Did you mean 'ground'"),
        ({"scenario": "paper", "sim": "gazebo"}, "model 'lti'"),
        ({"sim": "gazeebo"}, "Valid options are"),
        ({"namespace": "a b"}, "not a ROS namespace"),
        ({"rviz": "maybe"}, "Use true or false"),
        ({"out": REPOSITORY}, str(REPOSITORY)),
    ],
)
def test_bad_input_fails_before_any_process_starts(graph, launch, arguments, message):
    run = launch(**arguments)
    assert graph.finish(run) == 1
    assert message in graph.output(run)
    assert "process started" not in graph.output(run)
    assert "Traceback" not in graph.output(run)


@pytest.mark.parametrize("planner_alone", [False, True])
def test_ctrl_c_while_the_solver_compiles_starts_no_process(graph, launch, planner_alone):
    graph.environment["NUMBA_CACHE_DIR"] = str(graph.folder / "empty")
    run = launch()
    graph.wait_for(lambda: "Loading the solver" in graph.output(run))
    if planner_alone:
        (planner,) = descendants(run)
        planner.send_signal(signal.SIGINT)
        assert graph.finish(run) == 1
        assert "interrupted before any process started" in graph.output(run)
    else:
        ctrl_c(graph, run)
    assert "process started with pid" not in graph.output(run)


def test_110_robots_all_get_goals(graph, launch):
    fleet = {"count": 110, "near": {"x": 0, "y": 0}}
    scenario = write_scenario(graph.folder, target=blob(8, 0, std=3, samples=1100), robots=fleet)
    goals = [graph.record(PoseStamped, f"/robot_{n}/goal", topics.latched()) for n in range(110)]
    run = launch(scenario=scenario)
    graph.wait_for(lambda: all(goals), 400)
    ctrl_c(graph, run)


def test_an_including_file_sets_the_namespace_and_remappings_and_crashes_are_survived(
    graph, launch
):
    scenario = write_scenario(graph.folder, **FAR)
    (graph.folder / "site.launch.xml").write_text(
        f"""<launch><group>
          <push_ros_namespace namespace="site"/>
          <set_remap from="swarm/psi" to="cost"/>
          <set_remap from="/site/fleet/robot_0/cmd_vel" to="/drive"/>
          <include file="$(find-pkg-share otswarm)/launch/swarm.launch.py">
            <arg name="scenario" value="{scenario}"/>
            <arg name="namespace" value="fleet"/>
            <arg name="out" value="run"/>
          </include>
        </group></launch>"""
    )
    costs, commands = graph.record(Float64, "/site/fleet/cost"), graph.record(Twist, "/drive")
    run = launch("site.launch.xml")
    wait_until_driving(graph, commands)
    graph.wait_for(lambda: costs)
    for name in ("controllers_0", "assigner", "monitor"):
        node_process(run, name).kill()
        graph.spin(1.5)
        wait_until_driving(graph, commands)
    assert "the monitor died" in graph.output(run)
    node_process(run, "simulator").kill()
    assert graph.finish(run) == 1
    assert "stopping the swarm" in graph.output(run)


def test_a_robot_launched_on_its_own_stops_on_ctrl_c(graph, launch):
    scenario = write_scenario(graph.folder, **FAR, safety={"start_wait": 1})
    commands = graph.record(Twist, "/robot_1/cmd_vel")
    graph.start("simulator", scenario=scenario)
    swarm = launch(scenario=scenario, sim="none", controllers="false", use_sim_time="true")
    file = ("otswarm", "robot.launch.py")
    robot = launch(*file, scenario=scenario, name="robot_1", use_sim_time="true")
    wait_until_driving(graph, commands)
    ctrl_c(graph, robot)
    graph.spin(0.5)
    assert commands[-1] == Twist()
    ctrl_c(graph, swarm)


@pytest.mark.parametrize("onboard", [False, True])
def test_a_hung_controller_is_braked_and_restarted(graph, launch, onboard):
    robot = base(graph.node, "turtlebot3_burger", "tb", (0.0, 0.0, 0.0))
    fleet = {"platform": "turtlebot3_burger", "start": [start_entry("tb", (0.0, 0.0, 0.0))]}
    scenario = write_trip(graph.folder, [(60.0, 0.0)], fleet)
    run = launch(scenario=scenario, sim="none", controllers=not onboard)
    if onboard:
        run = launch("otswarm", "robot.launch.py", scenario=scenario, name="tb")
    graph.wait_for(lambda: robot.speed > 0.1, 240)
    hung = node_process(run, "controllers_tb" if onboard else "controllers_0")
    hung.suspend()
    graph.wait_for(lambda: robot.still, 2.5)
    graph.wait_for(lambda: robot.speed > 0.1)
    assert not is_alive(hung)
    ctrl_c(graph, run)


def test_a_simulation_is_not_launched_beside_a_real_robot(graph, launch):
    robot = base(graph.node, "twist", "robot_1", (0.0, 0.0, 0.0))
    run = launch(scenario=write_scenario(graph.folder, **FAR))
    assert graph.finish(run) == 1
    assert "already publishes /robot_1/odom" in graph.output(run)
    assert robot.commands == 0


def test_real_drones_are_given_time_to_land_on_ctrl_c(graph, launch):
    """From 8 m that takes 16 s, and launch's own timeouts would kill a node after 10."""
    fleet = {"model": "multirotor", "start": starts([(0, 0, 8), (0, 2, 8)])}
    scenario = write_scenario(graph.folder, target=blob(60, 0, 8, std=0.3), robots=fleet)
    commands, poses = (
        graph.record(Twist, "/robot_0/cmd_vel"),
        graph.record(Odometry, "/robot_0/odom"),
    )
    graph.start("simulator", scenario=scenario)
    run = launch(scenario=scenario, sim="none", use_sim_time="true")
    wait_until_driving(graph, commands)
    assert poses[-1].pose.pose.position.z > 7
    ctrl_c(graph, run)
    assert poses[-1].pose.pose.position.z < 0.05
    assert "ERROR" not in graph.output(run)


def test_gazebo_and_rviz_start_and_end_with_the_launch(graph, launch):
    use_gazebo(graph)
    told = graph.folder / "rviz.json"
    code = f"import json; open({str(told)!r}, 'w').write(json.dumps(sys.argv)); sys.exit(3)"
    install_program(graph, "rviz2", "rviz2", code)
    scratch = graph.folder / "a \"b\" 'c' <%= d %> $(e)"
    scratch.mkdir()
    scenario, truth = write_scenario(scratch, **FAR), Truth(graph, ["robot_0", "robot_1"])
    graph.environment["TMPDIR"] = str(scratch)
    run = launch(scenario=scenario, sim="gazebo", rviz="true", namespace="fleet", out="run")
    graph.wait_for(lambda: truth.speeds().min() > 0.4, 240)
    arguments = json.loads(told.read_text())
    assert "__ns:=/fleet" in arguments
    settings = yaml.safe_load(Path(arguments[arguments.index("-d") + 1]).read_text())
    assert 25 < settings["Visualization Manager"]["Views"]["Current"]["Focal Point"]["X"] < 35
    ctrl_c(graph, run)
    assert (graph.folder / "run" / "report.html").is_file()
    assert not list(scratch.glob("otswarm-*"))


def test_nothing_outlives_a_killed_launch(graph, launch):
    use_gazebo(graph)
    commands = graph.record(Twist, "/robot_0/cmd_vel")
    run = launch(scenario=write_scenario(graph.folder, **FAR), sim="gazebo")
    wait_until_driving(graph, commands)
    children = descendants(run)
    run.kill()
    graph.wait_for(lambda: not any(map(is_alive, children)), 60)
