"""Shapefiles and GeoPackages. Neither goes through GDAL, whose drivers can open other sources."""

import io
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from otswarm.errors import InputError, LimitError
from otswarm.files.archive import unzip
from otswarm.files.optional import geo_library
from otswarm.files.text import check_file, decode
from otswarm.targets.geo.layer import MOST_POSITIONS, Kind, Layer, choose_layer
from otswarm.targets.request import Request

MOST_GIS_BYTES = 200_000_000
MOST_SHAPE_BYTES = 20_000_000  # of a .shp file, or of one geometry in a GeoPackage
_MOST_SQL_STEPS = 50_000_000
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_KEYS = ("columns", "units", "crs", "geo_origin", "layer")


def shapefile_layer(request: Request) -> Layer:
    """A .shp file with those beside it, or a zip of them."""
    request.allow("a Shapefile", *_KEYS)
    path, files = request.path, _shapefile_members(request)
    if len(files[".shp"]) > MOST_SHAPE_BYTES:
        raise LimitError(f"{path}: over the limit of {MOST_SHAPE_BYTES / 1e6:g} MB. Simplify it.")
    shapefile = geo_library("shapefile", path, "a Shapefile")
    layer = Layer(path, decode(files[".prj"], path).strip() if files.get(".prj") else None)
    # Names of fields are ASCII in practice, and only numbers and plain labels are used.
    streams = {key[1:]: io.BytesIO(files[key]) for key in (".shp", ".shx", ".dbf") if key in files}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if int.from_bytes(files[".shp"][24:28], "big") * 2 > len(files[".shp"]):
                raise ValueError("it is cut short")
            reader = shapefile.Reader(**streams, encodingErrors="replace")
            for index, shape in enumerate(reader.iterShapes()):
                record: Any = reader.record(index) if "dbf" in streams else {}
                if record is None:  # marked as deleted
                    continue
                layer.begin(f"feature {index}", record.as_dict() if record else {})
                if len(shape.points) > MOST_POSITIONS or len(getattr(shape, "parts", ())) > 5_000:
                    layer.count(MOST_POSITIONS + 1)
                if shape.points:
                    _add_shape(layer, shape)
    except InputError:
        raise
    except Exception as error:  # pyshp and struct raise many kinds on a damaged file.
        raise InputError(f"{path}: the Shapefile is damaged ({error}). Export it again.") from None
    return layer


def _add_shape(layer: Layer, shape: Any) -> None:
    first = len(layer.parts)
    layer.add_geometry(shape.__geo_interface__)
    # pyshp keeps heights apart from the points, in the file's order.
    heights = list(getattr(shape, "z", ()))
    for part in layer.parts[first:]:
        if part.kind != Kind.POLYGON and heights:
            count = len(part.rings[0])
            part.rings[0][:, 2], heights = heights[:count], heights[count:]


def _shapefile_members(request: Request) -> dict[str, bytes]:
    path = request.path
    if path.suffix.lower() == ".shp":
        check_file(path, MOST_SHAPE_BYTES)
        files = {}
        for suffix in _SHAPEFILE:
            spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
            beside = path if suffix == ".shp" else next(filter(Path.is_file, spellings), None)
            if beside and beside.stat().st_size:
                check_file(beside, MOST_GIS_BYTES)
                files[suffix] = beside.read_bytes()
        return files
    members = {Path(name): data for name, data in unzip(path, _SHAPEFILE, MOST_GIS_BYTES).items()}
    shapes = {name.stem: name for name in members if name.suffix.lower() == ".shp"}
    if not shapes:
        raise InputError(
            f"{path}: this is a zip file with no Shapefile in it. Unpack it, and give one file."
        )
    chosen = shapes[choose_layer(list(shapes), request)].with_suffix("")
    return {
        name.suffix.lower(): data
        for name, data in members.items()
        if name.with_suffix("") == chosen
    }


def geopackage_layer(request: Request) -> Layer:
    request.allow("a GeoPackage", *_KEYS)
    import sqlite3  # which some builds of Python lack

    path = request.path
    check_file(path, MOST_GIS_BYTES)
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
        if int.from_bytes(body[1:5], "little" if body[0] else "big") % 1000 > 7:
            raise ValueError("it has curves")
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
