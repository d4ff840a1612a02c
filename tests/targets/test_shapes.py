import json
import re

import numpy as np
import pytest
import trimesh

from otswarm.errors import InputError
from otswarm.targets import TargetSpec, load_target

POINTS = np.array([[1.0, 2, 3], [4, 5, 6]])
TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"


def square(left, bottom, side):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    return [[left + side * x, bottom + side * y] for x, y in corners]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


@pytest.fixture
def load(tmp_path):
    def load(*features, **keys):
        path = tmp_path / "a.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-16")
        return load_target(TargetSpec(file=path, **keys))

    return load


def test_geojson_points_are_longitude_first_and_share_their_features_weight(load):
    target = load(
        feature("Point", [0.001, 0, 0], Weight=2),
        feature("MultiPoint", [[0, 0.001], [0, 0]], weight="2"),
        geo_origin={"latitude": 0, "longitude": 0},
    )
    np.testing.assert_allclose(target.points, [[111.319, 0], [0, 110.574], [0, 0]], atol=1e-3)
    assert target.weights.tolist() == [0.5, 0.25, 0.25]


@pytest.mark.parametrize(
    ("keys", "share"), [({}, 12 / 16), ({"columns": {"weight": "people"}}, 1 / 5)]
)
def test_polygons_keep_their_holes_and_count_by_area_or_weight(load, keys, share):
    framed = feature("Polygon", [square(0, 0, 4), square(1, 1, 2)], people=1)
    solid = feature("MultiPolygon", [[square(10, 0, 2)]], people=4)
    target = load(framed, solid, units="m", samples=400, **keys)
    reach = np.abs(target.points - 2).max(axis=1)
    inside = (reach >= 1) & (reach <= 2)
    assert np.all(inside | (np.abs(target.points - (11, 1)).max(axis=1) <= 1))
    assert target.weights[inside].sum() == pytest.approx(share, abs=0.005)
    assert any("'people'" in note for note in target.notes) == (not keys)


def test_points_and_polygons_together(load):
    area = feature("Polygon", [square(0, 0, 1)], weight=3)
    target = load(feature("Point", [9, 9], weight=1), area, units="m", samples=50)
    assert len(target.points) == 50
    assert target.weights[target.points[:, 0] == 9] == pytest.approx([0.25])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (feature("Point", [0, 95], weight=1), "latitude 95 is out of range"),
        (feature("Point", [0, float("nan")], weight=1), "[0.0, nan] is not two or three finite"),
        (feature("Point", [0, 0], weight=-1), "the weight -1 is negative"),
        (feature("Point", [0, 0]), "the property 'weight' is missing"),
        (feature("Circle", [0, 0]), "the type 'Circle' is not read"),
        (feature("Polygon", square(0, 0, 0.1)), "found 0.0 where a list belongs"),
        (feature("Polygon", [[[0, 0], [0, 0.1]]], weight=1), "a ring has fewer than three"),
        (
            feature("Polygon", [[[0, 0], [0.1, 0.1], [0.1, 0], [0, 0.1]]], weight=1),
            "the polygon is not valid (self-intersection)",
        ),
    ],
)
def test_broken_geojson_is_refused_by_feature(load, second, message):
    with pytest.raises(InputError, match=re.escape(f"a.geojson: features[1]: {message}")):
        load(feature("Point", [0, 0], weight=1), second)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.stl", {}),
        ("a.STL", {"file_type": "stl_ascii"}),
        ("a.obj", {}),
        ("a.ply", {}),
        ("a.ply", {"encoding": "ascii"}),
    ],
)
def test_a_mesh_is_sampled_on_its_surface_by_area(tmp_path, name, options):
    path = tmp_path / name
    trimesh.creation.box(bounds=[(0, 0, 0), (100, 200, 400)]).export(path, **options)
    points = load_target(TargetSpec(file=path, size=4, center=[0, 0, 0], samples=280)).points
    on_face = np.isclose(np.abs(points), (0.5, 1, 2))
    assert on_face.any(axis=1).all()
    np.testing.assert_allclose(on_face.mean(axis=0), np.array([8, 4, 2]) / 14, atol=0.04)
    if name != "a.obj":
        path.write_bytes(path.read_bytes()[:-30])
        with pytest.raises(InputError, match="cut short"):
            load_target(TargetSpec(file=path))


def test_obj_faces_may_be_quads_and_count_backwards(tmp_path):
    quad = "v 0 0 5\nv 1 0 5\nv 1 1 5\nv 0 1 5\nf 4/1 5/1 \\\n 6/1 7/1 # top\n"
    (tmp_path / "a.obj").write_text(f"mtllib gone.mtl\n{TRIANGLE}f -3 -2 -1\n{quad}")
    points = load_target(TargetSpec(file=tmp_path / "a.obj", samples=300)).points
    assert np.mean(points[:, 2] == 5) == pytest.approx(2 / 3, abs=0.01)


def test_broken_normals_do_not_matter(tmp_path, caplog):
    corners = TRIANGLE.replace("v", "vertex")
    facet = f"facet normal 1.#QNAN 0 0\nouter loop\n{corners}endloop\nendfacet\n"
    (tmp_path / "a.stl").write_text(f"solid a\n{facet}endsolid a\n")
    points = load_target(TargetSpec(file=tmp_path / "a.stl", samples=100)).points
    np.testing.assert_allclose(points.mean(axis=0), [1 / 3, 1 / 3, 0], atol=0.01)
    assert not [record for record in caplog.records if record.levelname != "DEBUG"]


def test_a_y_up_model_is_stood_up_without_being_mirrored(tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1000 0 0\nv 0 2000 0\nv 0 0 3000\n")
    spec = TargetSpec(file=tmp_path / "a.obj", units="mm", upright=True, height=1)
    assert load_target(spec).points.tolist() == [[0, 0, 1], [1, 0, 1], [0, 0, 3], [0, -3, 1]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", f"{TRIANGLE}v 1,5 0 0\n", "line 4: 'v 1,5 0 0'"),
        ("a.obj", f"{TRIANGLE}f 1 2 9\n", "vertices are missing"),
        ("a.obj", f"{TRIANGLE}f 1 2 2\n", "the faces have no area"),
        ("a.obj", f"{TRIANGLE}v nan 0 0\n", "vertex 4: the point"),
        ("a.json", '{"type": "Point",\n"coordinates": [0, 0],}', "line 2: not JSON"),
        ("a.json", '{"type": "Point", "type": "Point"}', "duplicate key 'type'"),
        ("a.json", '{"type": "Point", "crs": {"type": "link"}}', "crs: "),
        ("a.npy", "x,y", "not a NumPy file"),
        ("a.xlsx", "PK", ".xlsx files are not read. Export it as CSV"),
    ],
)
def test_other_broken_files_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=re.escape(f"{name}: {message}")):
        load_target(TargetSpec(file=tmp_path / name))


def test_every_layout_of_numpy_file_gives_the_same_target(tmp_path):
    named = {"weight": [3, 1], **dict(zip("xyz", POINTS.T, strict=True))}
    np.save(tmp_path / "plain.npy", np.asfortranarray(np.column_stack([POINTS, [3, 1]]), ">f4"))
    np.save(tmp_path / "records.npy", np.rec.fromarrays(list(named.values()), names=list(named)))
    np.savez(tmp_path / "named.npz", **named)
    np.savez_compressed(tmp_path / "points.npz", points=POINTS, weights=[3, 1])
    for path in tmp_path.iterdir():
        target = load_target(TargetSpec(file=path))
        assert target.points.dtype == np.float64
        assert (target.points.tolist(), target.weights.tolist()) == (POINTS.tolist(), [0.75, 0.25])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[1, 2], [np.nan, 0]]), "row 1"),
        (np.zeros((0, 2)), "shape"),
        (np.ones((2, 50)), "Transpose"),
        (np.ones((3, 2), complex), "complex"),
        (np.array([[{}, 1]]), "not a NumPy file of numbers"),
        (1 - 2 * np.eye(6)[::-1], "row 0, column 5 .*negative"),
    ],
)
def test_a_broken_array_is_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=f"a.npy: .*{message}"):
        load_target(TargetSpec(file=tmp_path / "a.npy"))
