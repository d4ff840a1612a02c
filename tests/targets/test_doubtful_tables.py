"""Tables whose columns could be taken for something else."""

import numpy as np
import pytest

from otswarm.errors import InputError, LimitError
from otswarm.targets import TargetSpec, load_target

# On WGS 84 at 45°, a degree is 78,847 m of longitude and 111,132 m of latitude.
CORNERS = [(7.001, 44.9995), (7.003, 44.9995), (7.003, 45.0005), (7.001, 45.0005)]
SIDES = (157.69, 111.13)


@pytest.fixture
def load(tmp_path):
    def load(text, name="a.csv", dimensions=None, **keys):
        (tmp_path / name).write_text(text)
        return load_target(TargetSpec(file=tmp_path / name, **keys), dimensions=dimensions)

    return load


def field(header, row):
    return "\n".join([header, *(row.format(lon=lon, lat=lat) for lon, lat in CORNERS)])


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("X,Y,FID,LAT,LON", "{lon},{lat},1,{lat},{lon}", {}),
        ("X,Y,Latitude,Longitude", "779348,5621442,{lat},{lon}", {}),
        ("site,site_lat,site_lng", "a,{lat},{lon}", {}),
        ("decimalLatitude,decimalLongitude", "{lat},{lon}", {}),
        ("x (deg),y (deg)", "{lon},{lat}", {}),
        ("X,Y", "{lon},{lat}", {"crs": 4326}),
        ("X,Y", "{lon},{lat}", {"geo_origin": {"latitude": 45, "longitude": 7}}),
        ("X,Y", "{lon},{lat}", {"columns": {"longitude": "x", "latitude": "y"}}),
    ],
)
def test_degrees_are_read_where_a_name_or_a_key_says_so(load, header, row, keys):
    points = load(field(header, row), **keys).points
    np.testing.assert_allclose(np.ptp(points, axis=0), SIDES, atol=0.02)


@pytest.mark.parametrize(("header", "row"), [("X,Y", "{lon},{lat}"), ("", "{lat} {lon}")])
def test_what_only_looks_like_degrees_is_ambiguous(load, header, row):
    with pytest.raises(InputError, match="ambiguous: they look like degrees"):
        load(field(header, row))
    assert np.ptp(load(field(header, row), units="m").points, axis=0).max() == pytest.approx(0.002)
    assert "look like degrees" in load(field(header, row), size=5).notes[-1]


def test_metres_stay_metres(load):
    logged = load("x,y,lat,lon\n1,2,45,7\n3,4,45.00002,7.00002\n")
    assert logged.points.tolist() == [[1, 2], [3, 4]]
    assert load("x,y\n30,20\n30.5,20.25\n").notes == ()


def test_a_wide_table_is_scaled_about_its_middle_or_refused_for_what_it_is(load):
    towns = "lat,lon\n40,-4\n43,2\n38,1\n"
    points = load(towns, size=10).points
    assert np.ptp(points, axis=0).max() == pytest.approx(10)
    np.testing.assert_allclose(points.min(axis=0), -points.max(axis=0))
    with pytest.raises(LimitError, match=r"from the middle of the data .* set size"):
        load(towns)


@pytest.mark.parametrize("others", ["qx,qy,qz", "q_x,q_y,q_z", "u,v,id", "i,j,k", "h,id,n"])
def test_w_is_no_weight_beside_its_kin(load, others):
    assert load(f"x,y,{others},w\n0,0,0,0,0,1\n5,5,0,0,1,0\n").weights.tolist() == [0.5, 0.5]
    assert load("x,y,w\n0,0,3\n5,5,1\n").weights.tolist() == [0.75, 0.25]


FORMATION = [[-2.5, 0, 8], [0, 0, 9], [2.5, 1, 8], [0, 0, 12]]


@pytest.mark.parametrize("header", ["", "Name,x_m,y_m,z_m,Red,Green,Blue\n"])
@pytest.mark.parametrize("name", ["Drone {}", "{}"])
@pytest.mark.parametrize("between", ",\t")
def test_a_formation_keeps_its_points_and_its_linear_colours(load, header, name, between):
    rows = (f"{name.format(i)},{x},{y},{z},255,55,0\n" for i, (x, y, z) in enumerate(FORMATION, 1))
    target = load((header + "".join(rows)).replace(",", between))
    assert (target.points.tolist(), target.weights.tolist()) == (FORMATION, [0.25] * 4)
    # sRGB's 128 is 21.6% of full light, and 55 of 255.
    np.testing.assert_allclose(target.colours, [[1, 128 / 255, 0]] * 4, atol=1e-3)


def test_a_first_column_that_counts_the_rows_is_named_as_the_doubt(load):
    named = "".join(f"d{i},{x},{y},{z}\n" for i, (x, y, z) in enumerate(FORMATION, 1))
    assert load(named).points.tolist() == FORMATION
    numbered = named.replace("d", "")
    with pytest.raises(InputError, match=r"drone's number.*columns: \{x: 2, y: 3, z: 4\}"):
        load(numbered)
    assert load(numbered, columns={"x": 2, "y": 3, "z": 4}).points.tolist() == FORMATION
    assert load("0,0,1\n1,0,2\n2,0,3\n3,0,4\n", dimensions=2).weights[-1] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("rest", "colour"),
    [
        ("", None),
        (" 51 0 255", [0.2, 0, 1]),
        (" 0.6 0.0 -0.8", None),
        (" -900 51 0 255", [0.2, 0, 1]),
    ],
)
def test_an_xyz_file_starts_with_x_y_and_z(load, rest, colour):
    target = load(f"0 1 2{rest}\n3 4 5{rest}\n", "a.xyz", dimensions=2)
    assert target.points.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert (target.colours if colour is None else target.colours[0].tolist()) == colour


def test_six_unnamed_columns_need_not_end_in_a_colour(load):
    with pytest.raises(InputError, match="ambiguous"):
        load("0.1,4,5,0,0,0\n0.2,4,6,0.3,0.1,0\n")


def test_colours_follow_their_points_through_merging_and_placement(load):
    places = np.random.default_rng(0).uniform(-1, 1, (400, 2)).round(4)
    rows = (f"{x},{y},{i % 2},{255 * (x > 0)},0,9\n" for i, (x, y) in enumerate(places))
    target = load("x,y,weight,r,g,b\n" + "".join(rows), samples=30, yaw=np.pi, units="m")
    assert len(target.colours) == 30
    assert ((target.points[:, 0] < 0) == (target.colours[:, 0] == 1)).all()
