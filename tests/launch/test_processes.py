"""The rules that launch and `otswarm run` share. None of this needs launch itself."""

import ast
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import otswarm
from otswarm.cli.prepare import plan_swarm, simulation_environment
from otswarm.errors import InputError, MissingDependencyError
from otswarm.platforms import known_platforms
from otswarm.ros.packages import require_platform_package
from otswarm.ros.processes.graph import onboard_process, onboard_processes, processes_for
from otswarm.ros.processes.isolation import Middleware, unshared
from otswarm.ros.processes.process import Referee, child_environment, confined
from otswarm.scenario import Robot, load_mission
from support.scenarios import REPOSITORY, blob, write_scenario

SOURCE = Path(otswarm.__file__).parent


@pytest.fixture(scope="module")
def everything():
    listed = processes_for(load_mission("ground"), "gazebo", Path(), "a", gui=True, rviz=True)
    return {process.role: process for process in listed}


def imported_by(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return plain | {node.module for node in nodes if isinstance(node, ast.ImportFrom)}


def test_robots_are_stopped_before_gazebo_and_all_share_its_clock(everything):
    order = list(everything)
    assert order[0] == "controller"
    assert order.index("watchdog") < order.index("bridge") < order.index("gazebo")
    for role in ("controller", "assigner", "monitor", "watchdog", "rviz"):
        assert everything[role].parameters["use_sim_time"] is True
        assert everything[role].remappings == {"/clock": "/a/clock"}
    assert min(everything[role].grace for role in ("controller", "assigner")) > 120


@pytest.mark.parametrize("count", [1, 110, 2000])
def test_every_robot_has_one_controller_within_the_participant_limit(tmp_path, count):
    mission = load_mission(write_scenario(tmp_path, target=blob(0, 0), robots={"count": count}))
    processes = processes_for(mission, "gazebo", Path(), gui=True, rviz=True)
    hosted = [p.parameters["robots"].split(",") for p in processes if p.role == "controller"]
    assert sorted(name for names in hosted for name in names) == sorted(
        robot.name for robot in mission.robots
    )
    assert len(processes) <= 24  # of the 32 that localhost discovery reaches


@pytest.mark.parametrize(
    ("role", "status", "action", "run_status"),
    [
        ("assigner", 0, "end", 0),
        ("assigner", -9, "restart", 0),
        ("controller", 2, "end", 2),
        ("controller", 1, "restart", 0),
        ("watchdog", -9, "restart", 0),
        ("monitor", -9, "go on", 0),
        ("rviz", 2, "go on", 0),
        ("gazebo_gui", 0, "go on", 0),
        ("gazebo", 0, "end", 1),
        ("bridge", -11, "end", 1),
    ],
)
def test_what_follows_when_a_process_ends(everything, role, status, action, run_status):
    verdict = Referee(list(everything.values())).judge(everything[role], status)
    assert (verdict.action, verdict.status) == (action, run_status)


def test_real_robots_have_a_watchdog_wherever_their_controllers_run():
    mission = load_mission("ground")
    for controllers in (True, False):
        roles = [each.role for each in processes_for(mission, "none", Path(), "", controllers)]
        assert ("watchdog" in roles) == controllers
    controller, watchdog = onboard_processes(mission, "robot_3")
    assert (watchdog.role, watchdog.parameters["robots"]) == ("watchdog", "robot_3")
    referee = Referee([controller, watchdog])
    assert [referee.judge(each, 0).action for each in (watchdog, controller)] == ["restart", "end"]


def test_shared_memory_is_dropped_only_where_the_user_has_not_chosen_the_transports():
    assert unshared({"ROS_DISCOVERY_SERVER": "base"}) == {
        "ROS_DISCOVERY_SERVER": "base",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    }
    for own in ({"FASTDDS_BUILTIN_TRANSPORTS": "SHM"}, {"FASTRTPS_DEFAULT_PROFILES_FILE": "a.xml"}):
        assert unshared(own) == own
    local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    assert unshared(local, lambda: Middleware("rmw_cyclonedds_cpp")).items() >= local.items()
    assert unshared(local | {"ROS_STATIC_PEERS": "base"}).items() >= local.items()


def test_only_the_bridge_is_kept_to_warnings(everything):
    quiet = {role: each.ros_arguments for role, each in everything.items() if each.ros_arguments}
    assert quiet == {"bridge": ["--log-level", "warn"]}


@pytest.mark.parametrize("rmw", ["rmw_zenoh_cpp", "rmw_cyclonedds_cpp", "rmw_fastrtps_cpp"])
def test_a_simulation_that_cannot_be_sealed_says_so(monkeypatch, capsys, rmw):
    monkeypatch.setenv("RMW_IMPLEMENTATION", rmw)
    monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
    environment, unsealed = simulation_environment(), "fastrtps" not in rmw
    assert (f"{rmw} cannot be kept from other computers" in capsys.readouterr().err) == unsealed
    assert (environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST") == unsealed
    assert "ROS_LOCALHOST_ONLY" not in environment


@pytest.mark.parametrize(("distribution", "by_apt"), [("jazzy", True), ("kilted", False)])
def test_the_hint_for_crazyswarm_names_only_a_package_that_exists(
    monkeypatch, distribution, by_apt
):
    monkeypatch.setenv("ROS_DISTRO", distribution)
    monkeypatch.setitem(sys.modules, "crazyflie_interfaces.msg", None)
    with pytest.raises(MissingDependencyError) as refusal:
        require_platform_package(Robot("cf", "multirotor", platform="crazyflie"))
    assert ("apt install" in str(refusal.value)) == by_apt
    assert ("IMRCLab/crazyswarm2" in str(refusal.value)) != by_apt


def test_a_process_that_keeps_crashing_ends_the_run(everything):
    referee = Referee(list(everything.values()))
    actions = [referee.judge(everything["controller"], 1).action for _ in range(6)]
    assert actions == ["restart"] * 5 + ["end"]


def test_ctrl_c_ends_a_node_quietly_while_it_is_still_importing():
    program = "import otswarm.ros.nodes, signal; signal.raise_signal(2); print('went on')"
    program = f"import signal; signal.signal(2, signal.default_int_handler); {program}"
    environment = child_environment(os.environ, "")
    ended = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, b"", b"")


def test_swarms_that_ros_keeps_apart_are_apart_in_gazebo():
    cases = [({}, ""), ({}, "a"), ({}, "a/b"), ({}, "a_b"), ({"ROS_DOMAIN_ID": "7"}, "")]
    partitions = [child_environment(*case).get("GZ_PARTITION") for case in cases]
    assert partitions[0] is None
    assert len(set(partitions)) == len(cases)
    assert child_environment({"GZ_PARTITION": "mine"}, "a")["GZ_PARTITION"] == "mine"
    assert "GZ_RELAY" not in confined({"GZ_RELAY": "127.0.0.2"})


@pytest.mark.parametrize(("sim", "rviz"), [("gazebo", False), ("builtin", True)])
def test_a_missing_program_is_named_with_its_package(tmp_path, monkeypatch, sim, rviz):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(MissingDependencyError, match=r"Install ros-\w+-(ros-gz|rviz2) "):
        plan_swarm(tmp_path, "ground", sim, tmp_path / "run", "", True, False, rviz, False)
    assert not (tmp_path / "run").exists()


def test_a_robot_needs_the_map_but_not_the_target_before_it_starts(tmp_path):
    sections = {"target": {"file": "elsewhere.csv"}, "robots": {"model": "unicycle", "count": 1}}
    process = onboard_process(load_mission(write_scenario(tmp_path, **sections)), "robot_0")
    assert process.parameters["robots"] == "robot_0"
    sections |= {"map": "absent.yaml", "robots": {"model": "unicycle", "start": [{"x": 0, "y": 0}]}}
    with pytest.raises(InputError, match=r"absent\.yaml"):
        onboard_process(load_mission(write_scenario(tmp_path, **sections)), "robot_0")


def test_launch_files_run_on_a_python_without_our_dependencies():
    files = [SOURCE / "ros" / "processes" / "launching.py", *(REPOSITORY / "launch").glob("*.py")]
    modules = set().union(*map(imported_by, files)) - {"otswarm.ros.processes.launching"}
    ours = [name for name in modules if not name.startswith("launch")]
    assert "otswarm.ros.processes.process" in ours
    command = [sys.executable, "-S", "-c", f"import {', '.join(ours)}"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(SOURCE.parent)}, check=True)


def test_the_manifest_names_every_standard_ros_package_that_is_imported():
    manifest = ElementTree.parse(REPOSITORY / "package.xml")
    assert manifest.findtext("version") == otswarm.__version__
    declared = {element.text for element in manifest.iterfind("exec_depend")}
    modules = set().union(*map(imported_by, (SOURCE / "ros").rglob("*.py")))
    packages = {name.partition(".")[0] for name in modules}
    endings = ("_msgs", "_srvs", "_interfaces", "_ros", "_ros_py", "rclpy", "launch")
    needed = {name for name in packages if name.endswith(endings)}
    needed -= {platform.package for platform in known_platforms().values()}  # optional
    assert {name.replace("tf2_ros", "tf2_ros_py") for name in needed} <= declared
