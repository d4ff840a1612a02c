import json
import struct

import lzf
import numpy as np
import pytest
import trimesh
from PIL import Image

from otswarm.errors import InputError, LimitError
from otswarm.targets import TargetSpec, load_target
from support.earth import within


def load(path, content=None, **keys):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_target(TargetSpec(file=path, **keys))


def svg(body):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f'<svg {spaces} width="100mm" height="50mm" viewBox="0 0 10 5">{body}</svg>'


def test_a_drawing_keeps_its_styles_copies_holes_and_colours(tmp_path):
    target = load(
        tmp_path / "a.svg",
        svg(
            '<style>.sun {fill: #ff0}</style><rect width="10" height="5" fill="white"/>'
            '<path class="sun" fill-rule="evenodd" d="M1 1h3v3h-3z M2 2h1v1h-1z"/>'
            '<defs><path id="bar" d="M0 0h2" stroke="blue"/></defs>'
            '<use xlink:href="#bar" transform="translate(6 1)"/>'
        ),
        samples=500,
    )
    ring, bar = within(target.points, 1, 1, 4, 4), within(target.points, 6, 3.5, 8, 4.5)
    assert (ring | bar).all()
    assert not within(target.points, 2, 2, 3, 3).any()
    assert target.weights[ring].sum() == pytest.approx(0.8, abs=0.01)
    assert (target.colours == np.where(ring[:, None], (1, 1, 0), (0, 0, 1))).all()


def test_a_drawings_text_is_drawn_whatever_its_font(tmp_path):
    text = '<text x="5" y="4" style="font-family: Gone; font-size: 3px">I</text>'
    assert within(load(tmp_path / "a.svg", svg(text), samples=50).points, 5, 0.99, 6.2, 3.3).all()


COPIES = "".join(f'<g id="a{i + 1}">' + f'<use href="#a{i}"/>' * 10 + "</g>" for i in range(9))


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        ('<image xlink:href="b.png" width="5" height="5"/>', InputError, "no other file is opened"),
        ('<image href="data:image/svg+xml;base64,PHN2Zy8+"/>', InputError, "no other file"),
        (f'<rect id="a0" width="1" height="1"/>{COPIES}', LimitError, "counting every copy"),
        ('<g id="a"><use href="#a"/></g>', LimitError, "counting every copy"),
    ],
    ids=range(4),
)
def test_a_drawing_opens_nothing_else_and_cannot_multiply(tmp_path, body, error, message):
    with pytest.raises(error, match=message):
        load(tmp_path / "a.svg", svg(body))


def test_a_logo_that_is_mostly_white_gets_a_note_and_only_colour_is_kept(tmp_path):
    logo = Image.new("RGBA", (40, 20))
    logo.paste((255, 255, 255, 255), (5, 5, 35, 15))
    logo.paste((0, 51, 0, 255), (5, 5, 11, 15))
    logo.save(tmp_path / "a.png")
    target = load(tmp_path / "a.png", samples=20)
    assert "80% of what is drawn" in target.notes[0] and "demand: opaque" in target.notes[0]
    assert target.colours.tolist() == [[0, 0.2, 0]] * 20
    logo.convert("LA").convert("RGBA").save(tmp_path / "a.png")
    assert load(tmp_path / "a.png", samples=20).colours is None


CLOUD = np.array(
    [(1, 2, 3, 0xFF0033), (np.nan, np.nan, np.nan, 0), (-4, 5.5, 6, 0x00FF00)],
    [("x", "<f4"), ("y", "<f4"), ("z", "<f8"), ("rgb", "<u4")],
)


def pcd(form, points=3):
    header = (
        "# .PCD v0.7\nFIELDS x y z rgb\nSIZE 4 4 8 4\nTYPE F F F F\nCOUNT 1 1 1 1\n"
        f"WIDTH {points}\nHEIGHT 1\nPOINTS {points}\nDATA {form.split()[0]}\n"
    )
    if form.startswith("ascii"):
        colours = CLOUD["rgb"].view("f4") if form.endswith("floats") else CLOUD["rgb"]
        return (header + "1 2 3 {}\nnan nan nan {}\n-4 5.5 6 {}\n".format(*colours)).encode()
    body = CLOUD.tobytes()
    if form == "binary_compressed":
        packed = lzf.compress(b"".join(CLOUD[name].tobytes() for name in CLOUD.dtype.names), 200)
        body = struct.pack("<II", len(packed), len(body)) + packed
    return header.encode() + body


@pytest.mark.parametrize("form", ["ascii", "ascii floats", "binary", "binary_compressed"])
def test_every_form_of_pcd_gives_the_same_coloured_points(tmp_path, form):
    target = load(tmp_path / "a.pcd", pcd(form))
    assert target.points.tolist() == [[1, 2, 3], [-4, 5.5, 6]]
    assert target.colours.tolist() == [[1, 0, 0.2], [0, 1, 0]]
    with pytest.raises(InputError, match="cut short"):
        load(tmp_path / "a.pcd", pcd(form)[:-25])
    with pytest.raises(LimitError, match="5,000,000 points"):
        load(tmp_path / "a.pcd", pcd(form, 10**10))


def test_a_ply_cloud_keeps_its_colours(tmp_path):
    trimesh.PointCloud([(0, 0, 0), (1, 2, 3)], [(255, 0, 0), (0, 51, 0)]).export(tmp_path / "a.ply")
    assert load(tmp_path / "a.ply").colours.tolist() == [[1, 0, 0], [0, 0.2, 0]]


@pytest.fixture
def towers():
    """Two copies of a box that is 4 m tall in glTF's y."""
    scene = trimesh.Scene(trimesh.creation.box(bounds=[(0, 0, 0), (1, 4, 2)]))
    moved = trimesh.transformations.translation_matrix((10, 0, 0))
    scene.graph.update("copy", matrix=moved, geometry=next(iter(scene.geometry)))
    return scene


@pytest.mark.parametrize("upright", [False, True])
def test_a_glb_scene_stands_up_with_every_copy_in_its_place(tmp_path, towers, upright):
    points = load(tmp_path / "a.glb", towers.export(file_type="glb"), upright=upright).points
    np.testing.assert_allclose([points.min(0), points.max(0)], [(0, -2, 0), (11, 0, 4)], atol=1e-9)
    assert np.mean(points[:, 0] > 5) == pytest.approx(0.5, abs=0.01)


def test_gltf_opens_no_other_file_and_counts_its_triangles_first(tmp_path, towers):
    for name, content in towers.export(file_type="gltf").items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="no other file is opened"):
        load(tmp_path / "model.gltf")
    whole = json.loads(towers.export(file_type="gltf", embed_buffers=True)["model.gltf"])
    assert len(load(tmp_path / "a.gltf", json.dumps(whole), samples=9).points) == 9
    whole["accessors"][0]["count"] = 10**10
    with pytest.raises(LimitError, match="counting every copy"):
        load(tmp_path / "a.gltf", json.dumps(whole))
