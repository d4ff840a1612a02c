"""What `colcon build` installs. .ci/colcon runs this through `colcon test`."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

import otswarm
from otswarm.scenario.shipped import config_folder

WORKSPACE = Path(os.environ.get("OTSWARM_WORKSPACE", ""))
PREFIX = WORKSPACE / "install" / "otswarm"

pytestmark = [
    pytest.mark.external,
    pytest.mark.skipif(not WORKSPACE.name, reason="only .ci/colcon builds the workspace for this"),
]


def test_the_package_is_found_in_the_workspace():
    assert Path(otswarm.__file__).is_relative_to(WORKSPACE)
    assert config_folder().is_relative_to(WORKSPACE)
    assert str(PREFIX) in os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)
    assert (Path(otswarm.__file__).parent / "report" / "template.html").is_file()
    assert (Path(otswarm.__file__).parent / "ros" / "processes" / "loopback.xml").is_file()


def test_what_ros_looks_for_is_installed():
    assert (PREFIX / "share/ament_index/resource_index/packages/otswarm").is_file()
    shared = (
        "package.xml",
        "launch/swarm.launch.py",
        "launch/robot.launch.py",
        "config/swarm.rviz",
    )
    for name in (*shared, "config/ground.yaml"):
        path = PREFIX / "share" / "otswarm" / name
        assert path.is_file()
        assert path.is_symlink() == bool(os.environ["OTSWARM_SYMLINKED"])
    for role in ("assigner", "controller", "monitor", "simulator", "watchdog", "plan"):
        assert os.access(PREFIX / "lib" / "otswarm" / f"otswarm_{role}", os.X_OK)


def test_the_command_is_on_the_path_and_finds_a_shipped_scenario(tmp_path):
    assert Path(shutil.which("otswarm")) == PREFIX / "lib" / "otswarm" / "otswarm"
    subprocess.run(["otswarm", "export-gazebo", "ground", "--out", "w"], cwd=tmp_path, check=True)
    assert (tmp_path / "w" / "world.sdf").is_file()


def test_the_planner_answers_a_launch_file(tmp_path):
    request = json.dumps({"scenario": "ground", "name": "robot_3", "use_sim_time": False})
    subprocess.run([PREFIX / "lib" / "otswarm" / "otswarm_plan", request, tmp_path], check=True)
    processes = json.loads((tmp_path / "plan.json").read_text())["processes"]
    guarded = {process["role"]: process["parameters"]["robots"] for process in processes}
    assert guarded == {"controller": "robot_3", "watchdog": "robot_3"}


def test_a_node_starts_rclpy_and_refuses_a_missing_scenario():
    node = [PREFIX / "lib" / "otswarm" / "otswarm_watchdog", "--ros-args", "-p", "scenario:=nope"]
    result = subprocess.run(node, capture_output=True, text=True, timeout=60, check=False)
    assert result.returncode == 2
    assert "no such scenario file" in result.stderr
