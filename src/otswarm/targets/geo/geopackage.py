"""GeoPackages, through SQLite and Shapely: GDAL's drivers can open other sources."""

import struct
from contextlib import closing
from typing import Any

from otswarm.errors import InputError, LimitError
from otswarm.files.text import check_file
from otswarm.targets.geo.layer import MOST_POSITIONS, Layer, choose_layer
from otswarm.targets.request import Request

MOST_GEOPACKAGE_BYTES = 200_000_000
MOST_SHAPE_BYTES = 20_000_000  # of one geometry
_MOST_SQL_STEPS = 50_000_000


def geopackage_layer(request: Request) -> Layer:
    request.allow("a GeoPackage", "columns", "units", "crs", "geo_origin", "layer")
    import sqlite3  # which some builds of Python lack

    path = request.path
    check_file(path, MOST_GEOPACKAGE_BYTES)
    try:
        # A GIS that has the file open keeps its latest edits in a log beside it.
        logged = path.with_name(f"{path.name}-wal").exists()
        address = f"{path.absolute().as_uri()}?mode=ro&immutable={int(not logged)}"
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = lambda data: data.decode(errors="replace")
            database.execute("PRAGMA trusted_schema = OFF")
            # A view is a program, and need never end.
            database.set_progress_handler(lambda: 1, _MOST_SQL_STEPS)
            return _read_geopackage(database, request)
    except sqlite3.Error as error:
        if "interrupted" in str(error):
            raise LimitError(f"{path}: a layer takes too long to read. Export it again.") from None
        raise InputError(
            f"{path}: not a GeoPackage of points, lines or polygons ({error}). Export it again; "
            "a raster as GeoTIFF."
        ) from None


def _read_geopackage(database: Any, request: Request) -> Layer:
    import sqlite3

    tables = {
        name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
    }
    if not {"gpkg_geometry_columns", "gpkg_spatial_ref_sys"} <= tables:
        raise sqlite3.DatabaseError("it lists no shapes")
    listed = database.execute(
        "SELECT table_name, column_name, organization, organization_coordsys_id, definition "
        "FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) LIMIT 1000"
    )
    layers = {row[0]: row[1:] for row in listed if row[0] in tables}
    if not layers:
        raise sqlite3.DatabaseError("it has no table of shapes, and views are not run")
    table = choose_layer(list(layers), request)
    column, authority, code, definition = layers[table]
    layer = Layer(request.path, f"EPSG:{code}" if str(authority).upper() == "EPSG" else definition)
    if not isinstance(layer.crs, str) or "undefined" in layer.crs[:30].lower():
        layer.crs = None
    rows = database.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
    fields = [field[0] for field in rows.description]
    if column not in fields:
        raise sqlite3.DatabaseError("the column of shapes is missing")
    for number, row in enumerate(rows, 1):
        properties = dict(zip(fields, row, strict=True))
        blob = properties.pop(column)
        layer.begin(f"feature {properties.pop('fid', number)}", properties)
        if blob is not None:
            layer.add_geometry(_geometry(blob, layer))
    return layer


def _geometry(blob: Any, layer: Layer) -> Any:
    """GeoPackage's header, an envelope of the size that its flags give, and well-known binary."""
    import shapely

    try:
        if len(blob) > MOST_SHAPE_BYTES:
            layer.count(MOST_POSITIONS + 1)
        body = blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7] :]
        _end_of(body, 0, 0)
        shape = shapely.from_wkb(body)
        if shapely.get_num_coordinates(shape) > MOST_POSITIONS:
            layer.count(MOST_POSITIONS + 1)
        flat = shape if shape.has_z else shapely.force_2d(shape)  # without measures
        return None if shape.is_empty else shapely.geometry.mapping(flat)
    except InputError:
        raise
    except Exception as error:  # GEOS has its own kinds.
        raise layer.fault(
            f"the shape cannot be read ({error}). Export it with straight sides."
        ) from None


def _end_of(body: bytes, at: int, depth: int) -> int:
    """Walks well-known binary, since GEOS crashes on collections that are nested deeply."""
    number = struct.Struct("<I" if body[at] else ">I")
    extras, kind = divmod(number.unpack_from(body, at + 1)[0], 1000)
    if not 1 <= kind <= 7 or extras > 3 or depth > 8:
        raise ValueError("it has curves, or is nested too deeply")
    width, at = (16, 24, 24, 32)[extras], at + 5
    if kind == 1:
        return at + width
    count, at = number.unpack_from(body, at)[0], at + 4
    if kind == 2:
        return at + count * width
    for _ in range(count):
        if kind == 3:
            at += 4 + number.unpack_from(body, at)[0] * width
        else:
            at = _end_of(body, at, depth + 1)
    return at
