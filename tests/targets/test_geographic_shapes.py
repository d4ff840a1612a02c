"""One field with a pond, in every format that can hold it."""

import sqlite3
import struct
import sys
import zipfile

import numpy as np
import pytest
import shapely

from otswarm.errors import InputError, LimitError, MissingDependencyError
from otswarm.targets import TargetSpec, load_target
from otswarm.targets.fences import read_fence
from support.earth import (
    ORIGIN,
    degrees,
    latitude_first,
    rectangle,
    within,
    write_geojson,
    write_plan,
)

pyproj = pytest.importorskip("pyproj", reason="needs the extra geo")
shapefile = pytest.importorskip("shapefile", reason="needs the extra geo")

FIELD, POND = rectangle(0, 0, 120, 80), rectangle(10, 20, 50, 60)


def load(path, dimensions=None, **keys):
    spec = TargetSpec(**{"file": path, "geo_origin": ORIGIN, "samples": 400, **keys})
    return load_target(spec, dimensions=dimensions)


def projected(metres, code):
    transformer = pyproj.Transformer.from_crs(4326, code, always_xy=True)
    return [list(transformer.transform(*place)) for place in degrees(metres)]


def geojson(folder, code=3857):
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    rings = [projected(FIELD, code), projected(POND, code)]
    return write_geojson(folder / "a.geojson", ("Polygon", rings, {}), crs=crs)


def coordinates(metres):
    return f"<coordinates>{' '.join(f'{x}, {y},0' for x, y in degrees(metres))}</coordinates>"


def kml(folder):
    sides = (("outer", FIELD), ("inner", POND))
    rings = (
        f"<{s}BoundaryIs><LinearRing>{coordinates(r)}</LinearRing></{s}BoundaryIs>"
        for s, r in sides
    )
    (folder / "a.kml").write_text(
        '\n<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder><Placemark>'
        f"<MultiGeometry><Point>{coordinates([(30, 40)])}</Point><Polygon>{''.join(rings)}"
        "</Polygon></MultiGeometry></Placemark></Folder></kml>"
    )
    return folder / "a.kml"


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            archive.write(member, member.name)
    return path


def kmz(folder):
    return zipped(folder / "a.kmz", [kml(folder)])


def shp(folder):
    with shapefile.Writer(folder / "a") as writer:
        writer.field("crop", "C")
        writer.poly([projected(FIELD, 32632)[::-1], projected(POND, 32632)])
        writer.record("wheat")
    (folder / "a.prj").write_text(pyproj.CRS(32632).to_wkt("WKT1_ESRI"))
    return folder / "a.shp"


def zipped_shp(folder):
    shp(folder)
    return zipped(folder / "b.zip", sorted(folder.glob("a.*")))


def gpkg(folder, layers=("field",)):
    # This system lists north before east, and a GeoPackage stores east first all the same.
    shape = shapely.Polygon(projected(FIELD, 3035), [projected(POND, 3035)])
    blob = b"GP\0\3" + struct.pack("<i4d", 3035, 0, 0, 0, 0) + shape.wkb
    database = sqlite3.connect(folder / "a.gpkg")
    database.executescript(
        "CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, "
        "definition); INSERT INTO gpkg_spatial_ref_sys VALUES (3035, 'EPSG', 3035, '');"
        "CREATE TABLE gpkg_geometry_columns (table_name, column_name, srs_id);"
    )
    for name in layers:
        database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 3035)", [name])
        database.execute(f"CREATE TABLE {name} (fid, geom)")
        database.execute(f"INSERT INTO {name} VALUES (1, ?)", [blob])
    database.commit()
    database.close()
    return folder / "a.gpkg"


def plan(folder):
    return write_plan(folder / "a.plan", polygons=[(FIELD[:4], True), (POND[:4], False)])


def write_items(path, items):
    """Each is a frame, a command, its first parameter, metres east and north, and an altitude."""
    rows = [
        [index, 0, frame, command, first, 0, 0, 0, *latitude_first([place])[0], altitude, 1]
        for index, (frame, command, first, place, altitude) in enumerate(items)
    ]
    path.write_text("\n".join(["QGC WPL 110", *("\t".join(map(str, row)) for row in rows)]))
    return path


def fence_items(folder):
    rings = ((5001, FIELD[:4]), (5002, POND[:4]))
    return write_items(
        folder / "a.txt", [(0, kind, 4, at, 0) for kind, ring in rings for at in ring]
    )


WRITERS = [geojson, kml, kmz, shp, zipped_shp, gpkg, plan, fence_items]


@pytest.mark.parametrize("write", WRITERS)
def test_every_format_gives_the_same_target_and_the_same_fence(tmp_path, write):
    path = write(tmp_path)
    target = load(path)
    assert within(target.points, 0, 0, 120, 80).all()
    assert not within(target.points, 10, 20, 50, 60).any()
    # 9,600 m² about x = 60, less 1,600 m² about x = 30.
    np.testing.assert_allclose(target.weights @ target.points, (66, 40), atol=0.3)
    region = read_fence(TargetSpec(file=path, geo_origin=ORIGIN))
    for found, right in zip([region.outline, *region.exclusions], (FIELD, POND), strict=True):
        assert shapely.Polygon(found).hausdorff_distance(shapely.Polygon(right)) < 0.01


@pytest.mark.parametrize(
    ("name", "first", "mark"), [("a.poly", [], "."), ("a.fen", [(60, 40)], ",")]
)
def test_mission_planners_polygons_are_filled(tmp_path, name, first, mark):
    rows = (f"{lat} {lon}\n".replace(".", mark) for lat, lon in latitude_first(first + FIELD))
    (tmp_path / name).write_text("#saved by Mission Planner 1.3\n" + "".join(rows))
    points = load(tmp_path / name).points
    np.testing.assert_allclose([points.mean(0), points.var(0)], [(60, 40), (1200, 533)], rtol=0.02)


def test_waypoints_lose_home_and_other_commands_and_keep_heights_for_drones(tmp_path):
    items = [
        (0, 16, 0, (9, 9), 412),
        (3, 16, 0, (0, 0), 20),
        (3, 201, 0, (7, 7), 0),
        (3, 16, 0, (30, 10), 25),
    ]
    simple = [
        {
            "command": command,
            "frame": frame,
            "params": [0, 0, 0, None, *latitude_first([at])[0], up],
        }
        for frame, command, _, at, up in items[1:]
    ]
    for path in (
        write_items(tmp_path / "a.waypoints", items),
        write_plan(tmp_path / "a.plan", simple),
    ):
        np.testing.assert_allclose(load(path, 3).points, [[0, 0, 20], [30, 10, 25]], atol=0.01)
        np.testing.assert_allclose(load(path, 2).points, [[0, 0], [30, 10]], atol=0.01)


def test_a_plans_survey_is_the_target_and_its_circles_err_on_the_safe_side(tmp_path):
    survey = {"complexItemType": "survey", "polygon": latitude_first(POND[:4])}
    circles = [((0, 0), 100, True), ((-20, 0), 10, False)]
    path = write_plan(tmp_path / "a.plan", [survey], circles=circles)
    assert within(load(path).points, 10, 20, 50, 60).all()
    region = read_fence(TargetSpec(file=path, geo_origin=ORIGIN))
    assert 99.9 < shapely.LinearRing(region.outline).distance(shapely.Point(0, 0)) < 100
    assert 9.999 < shapely.LinearRing(region.exclusions[0]).distance(shapely.Point(-20, 0)) < 10.01


def test_lines_are_demand_along_their_length(tmp_path):
    long, short = [(0, 0), (1, 0), (90, 0)], [(0, 50), (0, 80)]
    segments = (
        "".join(
            f'<trkpt lat="{lat}" lon="{lon}"><ele>300</ele></trkpt>' for lon, lat in degrees(run)
        )
        for run in (long, short)
    )
    (tmp_path / "a.gpx").write_text(
        f"<gpx><trk><trkseg>{'</trkseg><trkseg>'.join(segments)}</trkseg></trk></gpx>"
    )
    lines = [("LineString", degrees(run), {"cars": 1}) for run in (long, short)]
    roads = write_geojson(tmp_path / "a.json", *lines)
    for target, share in (
        (load(tmp_path / "a.gpx"), 0.75),
        (load(roads), 0.75),
        (load(roads, columns={"weight": "cars"}), 0.5),
    ):
        along = np.abs(target.points[:, 1]) < 0.01
        assert target.weights[along].sum() == pytest.approx(share, abs=0.005)
        assert target.points[along, 0].mean() == pytest.approx(45, abs=0.5)
        assert np.abs(target.points[~along, 0]).max() < 0.01


def test_a_tables_eastings_follow_the_crs_key(tmp_path):
    rows = "".join(f"{x},{y}\n" for x, y in projected(FIELD, 32632))
    (tmp_path / "a.csv").write_text(f"easting,northing\n{rows}")
    np.testing.assert_allclose(load(tmp_path / "a.csv", crs="EPSG:32632").points, FIELD, atol=0.01)


def test_units_override_a_crs_with_a_note(tmp_path):
    target = load(geojson(tmp_path), units="m", geo_origin=None)
    assert np.ptp(target.points[:, 0]) > 160  # Web Mercator stretches 120 m by √2 here
    assert "true distances" in target.notes[0]


def test_what_a_file_leaves_open_is_asked_for(tmp_path):
    with pytest.raises(InputError, match=r"layers 'north', 'south'. Set layer"):
        load(gpkg(tmp_path, ("north", "south")))
    assert len(load(tmp_path / "a.gpkg", layer="south").points) == 400
    shp(tmp_path).with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="does not say where on Earth"):
        load(tmp_path / "a.shp")
    assert within(load(tmp_path / "a.shp", crs=32632).points, 0, 0, 120, 80).all()


def test_without_the_extra_degrees_are_read_and_the_rest_is_named(tmp_path, monkeypatch):
    needing = [geojson(tmp_path).rename(tmp_path / "b.json"), shp(tmp_path), gpkg(tmp_path)]
    plain = [geojson(tmp_path, 4258), kmz(tmp_path), plan(tmp_path)]
    for module in ("pyproj", "shapefile"):
        monkeypatch.setitem(sys.modules, module, None)
    for path in needing:
        with pytest.raises(MissingDependencyError, match="extra 'geo'"):
            load(path)
    assert all(within(load(path).points, 0, 0, 120, 80).all() for path in plain)


@pytest.mark.parametrize("write", WRITERS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, write):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=path.name):
        load(path)


LAUGHS = "".join(f'<!ENTITY a{i + 1} "{f"&a{i};" * 10}">' for i in range(9))


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        (f'<!DOCTYPE kml [<!ENTITY a0 "ha">{LAUGHS}]><kml>&a9;</kml>', LimitError, "could expand"),
        (
            f'<!DOCTYPE kml [<!ENTITY a "{"a" * 9000}">]><kml>{"&a;" * 9000}</kml>',
            LimitError,
            "could expand",
        ),
        (
            '<!DOCTYPE kml [<!ENTITY a SYSTEM "a.kml">]><kml>&a;</kml>',
            InputError,
            "none is fetched",
        ),
        ("<kml>" + "<Folder>" * 500, LimitError, "deep"),
        (
            "<kml><NetworkLink><Link><href>a.kml</href></Link></NetworkLink></kml>",
            InputError,
            "never followed",
        ),
        ("<OGRVRTDataSource><SrcDataSource>a.kml</SrcDataSource>", InputError, "GDAL virtual file"),
        ("<!DOCTYPE html><html>", InputError, "a web page"),
    ],
    ids=range(7),
)
def test_xml_fetches_nothing_and_expands_within_limits(tmp_path, text, error, message):
    kml(tmp_path)
    (tmp_path / "b.kml").write_text(text)
    with pytest.raises(error, match=message):
        load(tmp_path / "b.kml")


def test_an_archive_and_a_database_are_held_to_their_limits(tmp_path):
    with (tmp_path / "doc.kml").open("wb") as stream:
        stream.truncate(51_000_000)
    with pytest.raises(LimitError, match="unpacks to over"):
        load(zipped(tmp_path / "a.kmz", [tmp_path / "doc.kml"]))
    database = sqlite3.connect(gpkg(tmp_path))
    nested = struct.pack("<BII", 1, 7, 1) * 200_000 + shapely.Point(0, 0).wkb
    database.execute("UPDATE field SET geom = ?", [b"GP\0\1\0\0\0\0" + nested])
    database.commit()
    with pytest.raises(InputError, match="nested too deeply"):
        load(tmp_path / "a.gpkg")
    database.executescript(
        "DROP TABLE field; CREATE VIEW field AS WITH RECURSIVE r(n) AS "
        "(SELECT 1 UNION ALL SELECT n FROM r) SELECT n AS geom FROM r WHERE n = 0"
    )
    database.close()
    with pytest.raises(InputError, match="views are not run"):
        load(tmp_path / "a.gpkg")
