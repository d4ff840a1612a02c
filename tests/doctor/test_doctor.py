"""`otswarm doctor` on a live graph, with one ailment for each robot."""

import math
import re
from functools import partial

import pytest
from geometry_msgs.msg import Twist
from sensor_msgs.msg import BatteryState

from support.fleets import start_entry, write_trip
from support.robots import LATCHED, SENSOR, Wheels, base

pytestmark = pytest.mark.ros

# The test robot's options, its keys in the scenario, and what the doctor must say.
CASES = {
    "well": ({}, {"battery_topic": "cell"}, None),
    "slow": ({"every": 16}, {}, r"pose is slow: [12]\.\d Hz.*Publish it at 4 Hz"),
    "plain": (
        {"kind": Twist},
        {},
        r"expects Twist, and would be sent TwistStamped.*command: twist",
    ),
    "picky": ({"command_qos": LATCHED}, {}, r"QoS mismatch.*Set command_qos: transient_local"),
    "lossy": ({}, {"command_qos": "best_effort"}, r"QoS mismatch.*Set command_qos: reliable"),
    "sensor": ({"odometry_qos": SENSOR}, {"pose_qos": "reliable"}, r"QoS.*pose_qos: best_effort"),
    "behind": ({"skew": -30.0}, {}, r"clock skew.*30\.\d+ s behind.*chrony"),
    "ahead": ({"skew": 30.0}, {}, r"clock skew.*s ahead of.*chrony"),
    "twin_a": ({}, {"odometry_frame": "world"}, r"same origin.*twin_b.*odometry_frame: start"),
    "twin_b": ({}, {"odometry_frame": "world"}, r"same origin.*twin_a"),
    "typo": ({}, {"pose_topic": "odmo"}, r"nothing publishes /typo/odmo.*mean /typo/odom\?"),
    "mute": ({}, {}, r"/mute/odom has a publisher, but no pose arrives"),
    "flat": ({}, {"battery_topic": "cell"}, r"no battery reading arrives on /flat/cell"),
    "vague": ({}, {"battery_topic": "cell"}, r"reading on /vague/cell holds no charge"),
    "other": ({"sources": ["filter"]}, {"pose_topic": "pose"}, r"Set pose: pose_with_covariance"),
}


def verdicts(output):
    """Everything that was said about each robot, as one line."""
    said = {}
    for name, text in re.findall(r"^(\w+): (.*(?:\n    .*)?)", output, re.M):
        said[name] = f"{said.get(name, '')} {' '.join(text.split())}".strip()
    return said


def test_each_ailment_is_named_with_its_remedy_and_nothing_is_sent(graph, tmp_path):
    robots, entries = {}, []
    for index, (name, (options, keys, _)) in enumerate(CASES.items()):
        start = (2.0 + index, 0.0, 0.0)
        robots[name] = base(graph.node, "turtlebot3_burger", name, start, **{"every": 2} | options)
        entries.append(start_entry(name, start, **keys))
    robots["mute"].reporting = False
    for name, charge in (("well", 80.0), ("vague", math.nan)):
        cell = graph.node.create_publisher(BatteryState, f"/{name}/cell", 1)
        graph.node.create_timer(0.5, partial(cell.publish, BatteryState(percentage=charge)))
    Wheels(graph.node, "deaf", (0.0, 3.0, 0.0))
    entries += [start_entry("deaf", (0.0, 3.0, 0.0)), start_entry("absent", (0.0, 4.0, 0.0))]
    entries.append(start_entry("lost", (0.0, 5.0, 0.0), platform="nav2"))
    fleet = {"platform": "turtlebot3_burger", "start": entries}
    scenario = write_trip(tmp_path, [(0, 0)], fleet)
    (tmp_path / "well").mkdir()
    alone = write_trip(tmp_path / "well", [(0, 0)], fleet | {"start": entries[:1]})
    doctor = graph.otswarm("doctor", scenario, "--timeout", 4)
    content = graph.otswarm("doctor", alone, "--timeout", 30)

    assert (graph.finish(doctor), graph.finish(content)) == (1, 0)
    assert graph.output(content) == "well: ok\n1 of 1 robots are ready.\n"
    said = verdicts(graph.output(doctor))
    assert said["well"] == "ok"
    for name, (_, _, pattern) in CASES.items():
        assert re.search(pattern or "ok", said[name]), said[name]
    assert re.match(r"nothing listens on /deaf/cmd_vel\. Start .*command_topic", said["deaf"])
    assert re.search(r"nothing publishes /absent/odom.*nothing listens", said["absent"])
    assert re.search(r"/lost/amcl_pose.*/lost/odom.*nothing serves /lost/navigate", said["lost"])
    assert graph.output(doctor).endswith("1 of 18 robots are ready.\n")
    assert not any(robot.commands for robot in robots.values())
