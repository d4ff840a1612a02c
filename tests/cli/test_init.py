"""What `otswarm init` chooses."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

from otswarm.cli.template import write_scenario
from otswarm.errors import InputError
from otswarm.scenario import load_mission
from support.earth import degrees, rectangle, write_geojson

FLEET = """\
robots:
  cf7: {enabled: true, uri: radio://0/80/2M/E7E7E7E707, initial_position: [4, 1, 0], type: cf21}
  cf8: {enabled: false, initial_position: [0, 0, 0], type: cf21}
  wand: {enabled: true, initial_position: [0, 0, 0], type: marker}
  cf9: {enabled: true, initial_position: [5.0, 2.0, 0.0], type: cf21}
robot_types:
  marker: {connection: none}
"""
MAP = """\
image: a.png
resolution: 0.1
origin: [3, 3, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.2
"""


def init(target, platform="generic", count=None, **files):
    write_scenario(target.with_name("first.yaml"), target, platform, count, **files)
    return load_mission(target.with_name("first.yaml")).validate()


@pytest.fixture
def square(tmp_path):
    Image.new("L", (9, 9)).save(tmp_path / "square.png")
    return tmp_path / "square.png"


def test_a_fleet_file_gives_names_and_starts_and_the_picture_goes_over_them(tmp_path, square):
    (tmp_path / "crazyflies.yaml").write_text(FLEET)
    mission = init(square, "crazyflie", fleet=tmp_path / "crazyflies.yaml")
    assert [(r.name, r.start) for r in mission.robots] == [("cf7", (4, 1, 0)), ("cf9", (5, 2, 0))]
    np.testing.assert_allclose(mission.targets[0].points.mean(axis=0), (4.5, 1.5, 1.5), atol=0.02)
    assert np.ptp(mission.targets[0].points, axis=0).max() <= 2


def test_a_fleet_file_whose_starts_were_never_filled_in_is_named(tmp_path, square):
    (tmp_path / "cf.yaml").write_text(FLEET.replace("5.0, 2.0", "4, 1"))
    with pytest.raises(InputError, match=r"cf\.yaml: robots: .* same initial_position"):
        init(square, "crazyflie", fleet=tmp_path / "cf.yaml")


def test_a_picture_grows_to_hold_a_large_fleet(square):
    mission = init(square, "px4", 500)
    points = mission.targets[0].points
    assert np.ptp(points[:, :2], axis=0).prod() / 500 > 1.5**2
    assert len(points) == 2_500


def test_a_formation_gets_a_drone_for_each_of_its_exact_points(tmp_path):
    points = [[3.0 * i + 0.123456789, 0, 10 + i % 2] for i in range(13)]
    (tmp_path / "a.csv").write_text("".join(f"d{x:.0f},{x},{y},{z}\n" for x, y, z in points))
    mission = init(tmp_path / "a.csv")
    assert (len(mission.robots), mission.targets[0].points.tolist()) == (13, points)


def test_a_field_gets_its_origin_a_height_and_starts_outside_its_zones(tmp_path):
    field, pond = degrees(rectangle(0, 0, 60, 16)), degrees(rectangle(25, 5, 35, 11))
    path = write_geojson(tmp_path / "a.geojson", ("Polygon", [field, pond], {}))
    mission = init(path, "px4", fence=path)
    assert mission.scenario.target.geo_origin.longitude == pytest.approx(degrees((30, 8))[0])
    assert (mission.targets[0].points[:, 2] == 10).all()
    assert (mission.scenario.flight.finish, mission.scenario.safety.margin) == ("home", 3)
    assert (np.abs(mission.start_positions[:, :2]) > (5, 3)).any(axis=1).all()


@pytest.mark.parametrize("outside", [255, 0])
def test_on_a_race_track_the_fleet_starts_on_the_track(tmp_path, outside):
    picture = Image.new("L", (200, 200), outside)
    pen = ImageDraw.Draw(picture)
    pen.ellipse((40, 40, 160, 160), 255, 0, 2)
    pen.ellipse((60, 60, 140, 140), outside, 0, 2)
    picture.save(tmp_path / "a.png")
    (tmp_path / "a.yaml").write_text(MAP)
    mission = init(tmp_path / "a.yaml")
    for places in (mission.start_positions, mission.targets[0].points):
        assert (np.abs(np.linalg.norm(places - 13, axis=1) - 5) < 1.1).all()
    assert len(mission.targets[0].points) > 1_500


def test_with_a_map_the_fleet_starts_in_the_room_that_holds_the_target(tmp_path):
    picture = Image.new("L", (100, 50), 255)
    picture.paste(0, (70, 0, 72, 50))
    picture.save(tmp_path / "a.png")
    (tmp_path / "a.yaml").write_text(MAP)
    (tmp_path / "a.csv").write_text("x,y\n11,5\n11,6\n4,5\n")
    assert (init(tmp_path / "a.csv", walls=tmp_path / "a.yaml").start_positions[:, 0] > 10.2).all()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.yaml", FLEET, "a Crazyswarm fleet file, .*--fleet a.yaml"),
        ("a.yaml", "amcl: {ros__parameters: {}}", "a ROS parameter file"),
        ("a.yaml", "target: {text: A}", "an otswarm scenario"),
        ("a.png", "version https://git-lfs.github.com/spec/v1", "a Git LFS pointer"),
        ("a.asc", "ncols 2\nnrows 2\n1 2\n3 4\n", "an ESRI ASCII grid"),
        ("a.dbf", "x", "Give a.shp"),
    ],
)
def test_a_target_of_another_kind_is_named_as_that(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        init(tmp_path / name)
    assert not (tmp_path / "first.yaml").exists()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.yaml", FLEET, "fleet file"),
        ("a.yaml", MAP, "a Nav2 map"),
        ("a.kml", "<kml/>", "init a.kml"),
    ],
)
def test_a_scenario_of_another_kind_is_named_as_that(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_mission(tmp_path / name)
