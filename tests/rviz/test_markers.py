"""Markers against RViz's rules, and the shipped configuration against its class names."""

import math
from copy import deepcopy

import numpy as np
import pytest
import yaml
from rclpy.serialization import serialize_message

from otswarm.ros.messages import topics
from otswarm.ros.messages.packing import FleetState
from otswarm.ros.nodes.display import MAP_TOPIC
from otswarm.ros.viewer.markers import Picture
from otswarm.ros.viewer.rviz import write_configuration
from otswarm.scenario import load_mission
from otswarm.scenario.shipped import config_folder
from otswarm.swarm.cycle import Cycle
from otswarm.swarm.monitor.metrics import Metrics
from support.rviz import CLASSES, PANELS, complaints, drawn, points_of
from support.scenarios import blob, mission_of

SETTINGS = yaml.safe_load((config_folder() / "swarm.rviz").read_text())
MANAGER = SETTINGS["Visualization Manager"]


def moving(mission, steps=30, unseen=(), left_out=()):
    """A picture of a fleet that has driven along x, in three blocks, towards goals 9 m on."""
    picture, count, dimensions = Picture(mission), len(mission.robots), mission.dimensions
    seen = ~np.isin(np.arange(count), unseen)
    members = seen & ~np.isin(np.arange(count), left_out)
    places, chosen = np.array([robot.start for robot in mission.robots]), np.flatnonzero(members)
    for step in range(steps):
        now = places + np.array([0.25 * step, 0, 0])
        picture.see(FleetState(float(step), now, np.zeros(count), seen, members))
    goals = (places + np.array([9.0, 0, 0]))[chosen, :dimensions]
    where, target = now[:, :dimensions], mission.targets[0]
    cycle = Cycle(0, 0, 0.0, where, chosen, goals, goals, 0 * chosen, chosen % 3, target, 0, 144.0)
    picture.assign(cycle)
    picture.on_duty = True
    return picture, cycle


@pytest.mark.parametrize("name", ["paper", "ground", "drones"])
def test_the_picture_is_valid_and_shows_the_swarm(name):
    mission = load_mission(name)
    assert complaints(Picture(mission).draw()) == []
    picture, cycle = moving(mission)
    picture.record = Metrics(mission).open(cycle)
    array, dimensions = picture.draw(), mission.dimensions
    assert complaints(array) == []
    assert np.allclose(points_of(array, "robots"), picture.fleet.positions)
    assert np.allclose(np.array(points_of(array, "goals"))[:, :dimensions], cycle.goals)
    assert points_of(array, "goal_lines")[::2] == points_of(array, "robots")
    assert points_of(array, "goal_lines")[1::2] == points_of(array, "goals")
    assert len(points_of(array, "trails")) == 2 * 29 * len(mission.robots)
    shown = sorted(point[:dimensions] for point in points_of(array, "target"))
    assert np.allclose(shown, sorted(mission.targets[0].points.tolist()))
    colours = [(colour.r, colour.g, colour.b) for colour in drawn(array, "robots")[0].colors]
    assert len(set(colours)) == len(set(zip(colours, cycle.blocks, strict=True))) == 3
    (caption,) = drawn(array, "metrics")
    assert f"sqrt(Psi) = 12.000 m   W2 = {picture.record.w2:.3f} m" in caption.text
    assert not drawn(array, "faults")


def test_faulty_robots_are_marked_until_they_recover():
    mission = load_mission("ground")
    array = moving(mission, unseen=[2], left_out=[5])[0].draw()
    assert complaints(array) == []
    assert points_of(array, "faults") == [points_of(array, "robots")[index] for index in (2, 5)]
    labels = [marker.text for marker in drawn(array, "faults")[1:]]
    assert labels == ["robot_2: no pose", "robot_5: left out"]
    assert len(points_of(array, "goals")) == 28
    # RViz keeps a marker until it is replaced or deleted.
    later = moving(mission)[0].draw()
    assert {(m.ns, m.id) for m in array.markers} == {(m.ns, m.id) for m in later.markers}


def test_a_thousand_robots_stay_light(tmp_path):
    target = blob(0, 0, std=10, samples=20_000)
    mission = mission_of(tmp_path, target=target, robots={"count": 1000})
    array = moving(mission, steps=200, unseen=range(300))[0].draw()
    assert complaints(array) == []
    assert len(points_of(array, "robots")) == 1000
    assert len(array.markers) < 30
    assert len(serialize_message(moving(mission, steps=200)[0].draw())) < 400_000


@pytest.mark.parametrize(
    "spoil",
    [
        lambda markers: markers.append(markers[0]),
        lambda markers: setattr(markers[0].pose.position, "x", math.nan),
        lambda markers: setattr(markers[0].scale, "z", 0.0),
        lambda markers: setattr(markers[0].color, "a", 0.0),
        lambda markers: setattr(markers[0], "text", "Ψ"),
        lambda markers: next(m for m in markers if m.ns == "headings").points.pop(),
    ],
)
def test_the_rules_catch_a_bad_marker(spoil):
    array = deepcopy(moving(load_mission("ground"), steps=1)[0].draw())
    spoil(array.markers)
    assert complaints(array)


def test_the_configuration_names_real_classes_and_our_topics(tmp_path):
    used = {**MANAGER, "Views": [MANAGER["Views"]["Current"]]}
    for section, names in CLASSES.items():
        known = {f"rviz_default_plugins/{name}" for name in names.split()}
        assert {entry["Class"] for entry in used[section]} <= known
    assert {panel["Class"] for panel in SETTINGS["Panels"]} <= {f"rviz_common/{p}" for p in PANELS}
    assert MANAGER["Global Options"]["Fixed Frame"] == topics.FRAME
    wired = {
        entry["Class"].partition("/")[2]: (topic["Value"], topic["Durability Policy"])
        for entry in MANAGER["Displays"] + MANAGER["Tools"]
        if (topic := entry.get("Topic"))
    }
    assert wired == {
        "Map": (MAP_TOPIC, "Transient Local"),
        "MarkerArray": (topics.MARKERS, "Transient Local"),
        "PublishPoint": (topics.CLICKED_POINT, "Volatile"),
    }
    fence = {"box": [[-9, -9], [9, 9]]}
    mission = mission_of(tmp_path, target=blob(0, 0), geofence=fence, robots={"count": 3})
    array = moving(mission)[0].draw()
    assert complaints(array) == []
    (layers,) = (entry["Namespaces"] for entry in MANAGER["Displays"] if "Namespaces" in entry)
    assert layers == {marker.ns: True for marker in array.markers}


def test_the_camera_is_aimed_at_the_mission(tmp_path):
    fleet = {"count": 3, "near": {"x": 500, "y": -70}}
    write_configuration(mission_of(tmp_path, target=blob(505, -70), robots=fleet), tmp_path)
    settings = yaml.safe_load((tmp_path / "swarm.rviz").read_text())
    view = settings["Visualization Manager"]["Views"]["Current"]
    assert view["Focal Point"] == pytest.approx({"X": 503, "Y": -70, "Z": 0}, abs=1.5)
    assert 10 < view["Distance"] < 25
