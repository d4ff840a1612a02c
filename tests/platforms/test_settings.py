"""What `platform` selects, what overrides it, and what is refused."""

import subprocess
import sys
from importlib.util import find_spec

import pytest
import yaml

from otswarm.cli.template import write_scenario as write_template
from otswarm.errors import InputError
from otswarm.platforms import known_platforms
from otswarm.scenario import load_mission
from support.scenarios import REPOSITORY, blob, least_gap, mission_of, simulate, write_scenario

PLATFORMS = sorted(known_platforms())
DRONES = ("ardupilot", "crazyflie", "px4")


def robots_of(folder, *own, **fleet):
    start = [{"x": 3 * index, "y": 0} | keys for index, keys in enumerate(own)]
    return mission_of(folder, target=blob(0, 0), robots=fleet | {"start": start}).robots


@pytest.mark.parametrize("platform", PLATFORMS)
def test_init_gives_a_scenario_that_simulates_and_keeps_its_platform(tmp_path, platform):
    (tmp_path / "goals.csv").write_text("x,y\n0,0\n3,1\n")
    write_template(path := tmp_path / "first.yaml", tmp_path / "goals.csv", platform, 2)
    real, simulated = load_mission(path).validate(), load_mission(path, simulated=True).validate()
    assert real.dimensions == (3 if platform in DRONES else 2)
    memory = simulate(simulated)
    assert memory.cycles[-1].w2 < 0.05
    assert least_gap(memory.frames, real.radii) > 0
    robot = simulated.robots[0]
    assert (robot.pose, robot.command[:5]) == ("odometry", "twist")
    assert robot.odometry_frame in ("world", "start")
    assert (robot.radius, robot.max_speed) == (real.robots[0].radius, real.robots[0].max_speed)
    (again := tmp_path / "resolved.yaml").write_text(yaml.safe_dump(simulated.resolved()))
    assert load_mission(again).robots == real.robots


def test_own_keys_beat_own_platform_beats_the_fleet(tmp_path):
    usual, slow, other, both = robots_of(
        tmp_path,
        {},
        {"max_speed": 0.1},
        {"platform": "turtlebot4"},
        {"platform": "turtlebot4", "command": "twist"},
        platform="turtlebot3_burger",
        radius=0.15,
    )
    assert (usual.radius, usual.max_speed, usual.command) == (0.15, 0.22, "twist_stamped")
    assert (slow.radius, slow.max_speed) == (0.15, 0.1)
    assert (other.radius, other.max_speed, other.command_step) == (0.18, 0.3, None)
    assert (both.radius, both.command) == (0.18, "twist")


def test_another_pose_source_leaves_the_platform_s_frame_and_topic_behind(tmp_path):
    robots = robots_of(
        tmp_path,
        {},
        {"platform": "turtlebot4"},
        {"platform": "nav2"},
        {"pose": "amcl"},
        platform="turtlebot3_burger",
        pose="pose_stamped",
        pose_topic="/mocap/{name}",
    )
    assert [(robot.pose, robot.pose_topic, robot.odometry_frame) for robot in robots] == [
        *[("pose_stamped", "/mocap/{name}", "world")] * 3,
        ("amcl", "amcl_pose", "world"),
    ]


@pytest.mark.parametrize(
    ("platform", "topic", "name", "expected"),
    [
        ("px4", None, "state", "mavros/state"),
        ("px4", "/uas2/setpoint_velocity/cmd_vel", "cmd/arming", "/uas2/cmd/arming"),
        ("crazyflie", None, "land", "land"),
        ("crazyflie", "/cf231/cmd_full_state", "land", "/cf231/land"),
    ],
)
def test_services_move_with_the_command_topic(tmp_path, platform, topic, name, expected):
    robots = {"platform": platform, "command_topic": topic, "count": 1}
    mission = mission_of(tmp_path, target=blob(0, 0, 2, std=0.1), robots=robots)
    assert mission.robots[0].beside_commands(name) == expected


@pytest.mark.parametrize(
    ("keys", "rate", "message"),
    [
        ({"platform": "turtlebot"}, 10, "Did you mean 'turtlebot4'"),
        ({"command": "twiststamped"}, 10, "Did you mean 'twist_stamped'"),
        ({"platform": "nav2", "command": "twist"}, 10, "cannot take command: twist. Use goal"),
        ({"command": "goal"}, 10, "cannot take command: goal"),
        ({"platform": "px4"}, 2, "Raise control.rate to 5"),
        ({"platform": "px4", "model": "unicycle"}, 10, "cannot be model: unicycle"),
        ({"platform": "px4", "pose": "amcl"}, 10, "amcl has no height"),
        ({"command_topic": "/cmd_vel"}, 10, "same command_topic, /cmd_vel"),
        ({"pose_topic": "/odom"}, 10, "same pose_topic, /odom"),
        ({"pose": "tf", "base_frame": "base_link"}, 10, "same base_frame, base_link"),
    ],
)
def test_impossible_wiring_is_refused(tmp_path, keys, rate, message):
    path = write_scenario(
        tmp_path, target=blob(0, 0), control={"rate": rate}, robots={"count": 2} | keys
    )
    with pytest.raises(InputError, match=message) as refusal:
        _ = load_mission(path).robots
    assert str(refusal.value).startswith(f"{path}: robots")


@pytest.mark.parametrize(
    ("keys", "module", "package", "command"),
    [
        ({"platform": "px4"}, "mavros_msgs", "mavros-msgs", ["run", "--sim=none", "--out=run"]),
        ({"platform": "crazyflie"}, "crazyflie_interfaces", "interfaces", ["robot", "robot_0"]),
        ({"pose": "tf"}, "tf2_ros", "tf2-ros-py", ["doctor"]),
    ],
)
def test_a_missing_package_is_named(graph, tmp_path, keys, module, package, command):
    if find_spec(module):
        pytest.skip(f"{module} is installed here")
    path = write_scenario(tmp_path, target=blob(0, 0, 2, std=0.1), robots={"count": 1} | keys)
    process = graph.otswarm(command[0], path, *command[1:])
    assert graph.finish(process) == 2
    (line,) = graph.output(process).splitlines()
    assert "sudo apt install ros-" in line
    assert f"-{package}`" in line
    assert not (tmp_path / "run").exists()


def test_the_documented_platform_works(tmp_path):
    page = (REPOSITORY / "docs" / "platforms.md").read_text(encoding="utf-8")
    (tmp_path / "rover.py").write_text(page.split("```python\n")[1].split("```")[0])
    path = write_scenario(tmp_path, target=blob(0, 0), robots={"platform": "rover", "count": 1})
    script = (
        "import sys, otswarm.platforms as platforms; platforms.__path__.append(sys.argv[1]);"
        "from otswarm.scenario import load_mission;"
        "print(load_mission(sys.argv[2]).robots[0].command_topic)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path, path], text=True)
    assert output.strip() == "base_controller/cmd_vel"
    assert all(f"`{platform}`" in page for platform in PLATFORMS)
