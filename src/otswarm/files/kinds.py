"""Names a file that is of another kind than was wanted, and says what to do with it."""

from pathlib import Path
from typing import Any

from otswarm.errors import InputError

SCENARIO, MAP, FLEET = "an otswarm scenario", "a Nav2 map", "a Crazyswarm fleet file"

_USES = {
    SCENARIO: "Give it to otswarm check or run; here, name the file that it refers to.",
    MAP: "Name it as a scenario's map or target, or start one with: otswarm init {name}",
    FLEET: "Take its drones with: otswarm init TARGET --fleet {name}",
    "a ROS parameter file": "Give it to the node that it is for.",
    "an RViz configuration": "Open it with rviz2 -d.",
    "a rosbag's metadata": "Export the points of the bag as CSV or PCD.",
}
_EXPORT_AS = {
    "CSV": ".xlsx .xls .ods .numbers .parquet .mat .pkl",
    "PNG or SVG": ".pdf .eps .heic .ai .psd .dxf .dwg .svgz",
    "GeoTIFF": ".vrt .nc .hdf .h5 .jp2 .img .ecw .sid .hgt .mbtiles",
    "GeoJSON": ".gml .osm .pbf .gdb .fgb .topojson .tab .mif",
    "GLB or STL": ".dae .fbx .step .stp .3mf .blend .usdz",
    "PCD or PLY": ".las .laz .e57",
}
_STARTS = {
    "a PDF": ((b"%pdf",), "Export it as PNG or SVG."),
    "a web page": ((b"<!doctype html", b"<html"), "Download the file itself, not its page."),
    "a Git LFS pointer": ((b"version https://git-lfs",), "Get the file itself with git lfs pull."),
    "a GDAL virtual file, which refers to others": (
        (b"<vrtdataset", b"<ogrvrtdatasource", b"<gdal_wm"),
        "Export it as GeoTIFF or GeoJSON.",
    ),
    "an ESRI ASCII grid": ((b"ncols ", b"ncols\t"), "Export it as GeoTIFF."),
    "a ROS bag": ((b"#rosbag", b"\x89mcap"), "Export its points as CSV or PCD."),
    "a LAS point cloud": ((b"lasf\0",), "Export it as PCD or PLY."),
    "compressed with gzip": ((b"\x1f\x8b",), "Unpack it."),
}
_COMPANIONS = {".dbf": ".shp", ".shx": ".shp", ".prj": ".shp", ".tfw": ".tif"}


def yaml_kind(data: Any) -> str | None:
    if not isinstance(data, dict):
        return None
    if "target" in data:
        return SCENARIO
    if "image" in data and "resolution" in data:
        return MAP
    robots = data.get("robots")
    drones = robots.values() if isinstance(robots, dict) else ()
    if "crazyflies" in data or any(_holds(drone, "initial_position") for drone in drones):
        return FLEET
    if any(_holds(node, "ros__parameters") for node in data.values()):
        return "a ROS parameter file"
    if "Visualization Manager" in data:
        return "an RViz configuration"
    return "a rosbag's metadata" if "rosbag2_bagfile_information" in data else None


def expect_yaml(path: Path, data: Any, wanted: str) -> None:
    """Raises InputError if the YAML is plainly of another kind than `wanted`."""
    if (kind := yaml_kind(data)) not in (None, wanted):
        assert kind is not None
        raise InputError(
            f"{path}: this is {kind}, not {wanted}. {_USES[kind].format(name=path.name)}"
        )


def refuse_foreign(path: Path, head: bytes) -> None:
    """Raises InputError for a kind that no reader takes. `head` is the file's first bytes."""
    suffix, start = path.suffix.lower(), head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    for kind, suffixes in _EXPORT_AS.items():
        if suffix in suffixes.split():
            raise InputError(f"{path}: {suffix} files are not read. Export it as {kind}.")
    if suffix in _COMPANIONS:
        main = path.with_suffix(_COMPANIONS[suffix]).name
        raise InputError(f"{path}: this file only accompanies another. Give {main}.")
    for kind, (starts, remedy) in _STARTS.items():
        if start.startswith(starts):
            raise InputError(f"{path}: this is {kind}. {remedy}")


def _holds(block: Any, key: str) -> bool:
    return isinstance(block, dict) and key in block
