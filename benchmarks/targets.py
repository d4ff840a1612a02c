"""Time, memory and sampling noise of the target readers.

    python benchmarks/targets.py            # the sizes that users meet, and the noise
    python benchmarks/targets.py --limits   # also the largest files that are accepted

Each load runs in a fresh process. The peer only reads the same file, with the usual library call.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np

from otswarm.targets import TargetSpec, load_target


def write_picture(path: Path, side: int) -> None:
    from PIL import Image

    ramp = Image.radial_gradient("L").resize((side, side))
    Image.merge("RGBA", [ramp, ramp, ramp, ramp]).save(path, compress_level=1)


def write_table(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as stream:
        stream.write("x,y,weight\n")
        for _ in range(rows // 50_000):
            values = np.column_stack([rng.normal(0, 20, (50_000, 2)), rng.random(50_000)])
            stream.write("%.4f,%.4f,%.4f\n" * 50_000 % tuple(values.ravel().tolist()))


def write_mesh(path: Path, triangles: int) -> None:
    import trimesh

    corners = np.random.default_rng(0).random((3 * triangles, 3))
    trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False).export(path)


def write_polygon(path: Path, corners: int) -> None:
    angles = np.linspace(0, 2 * np.pi, corners)
    radii = 0.01 * (1 + 0.3 * np.sin(50 * angles))
    ring = np.column_stack([8 + radii * np.cos(angles), 47 + radii * np.sin(angles)]).round(9)
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]}))


def write_markers(path: Path, count: int) -> None:
    places = (np.random.default_rng(0).random((count, 2)) / 100 + (8, 47)).round(6).tolist()
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": p}} for p in places
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_raster(path: Path, side: int) -> None:
    import rasterio

    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(1, 0, 465_000, 0, -1, 5_250_000)}
    with rasterio.open(path, "w", "GTiff", side, side, 1, dtype="float32", **place) as file:
        file.write(np.random.default_rng(0).random((side, side), "f4"), 1)


def write_track(path: Path, count: int) -> None:
    steps = np.random.default_rng(0).normal(0, 1e-5, (count, 2))
    places = np.add(steps.cumsum(axis=0), (8, 47)).round(7)
    fixes = "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lon, lat in places.tolist())
    path.write_text(f"<gpx><trk><trkseg>{fixes}</trkseg></trk></gpx>")


# Label, suffix, writer, usual sizes, size at the limit.
CASES: list[tuple[str, str, Callable[[Path, int], None], list[int], int]] = [
    ("RGBA picture, pixels a side", ".png", write_picture, [2_000, 4_000], 6_000),
    ("table, rows", ".csv", write_table, [250_000, 1_000_000], 5_000_000),
    ("binary STL, triangles", ".stl", write_mesh, [250_000], 1_000_000),
    ("polygon, corners", ".geojson", write_polygon, [5_000], 20_000),
    ("GeoJSON, points", ".geojson", write_markers, [50_000], 200_000),
    ("GeoTIFF, cells a side", ".tif", write_raster, [2_000], 6_000),
    ("GPX track, points", ".gpx", write_track, [50_000], 250_000),
]
PEERS: dict[str, Callable[[Path], object]] = {
    ".png": lambda path: np.asarray(import_module("PIL.Image").open(path)),
    ".csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1),
    ".stl": lambda path: import_module("trimesh").load(path, process=False),
    ".geojson": lambda path: json.loads(path.read_text()),
    ".tif": lambda path: import_module("rasterio").open(path).read(),
    ".gpx": lambda path: import_module("xml.etree.ElementTree").parse(path),
}


def measure(path: Path) -> None:
    """Prints CPU seconds, peak MB and the peer's CPU seconds."""
    start = time.process_time()
    load_target(TargetSpec(file=path, samples=2_000))
    seconds = time.process_time() - start
    # Unlike ru_maxrss, this does not start from the parent's peak.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    start = time.process_time()
    PEERS[path.suffix](path)
    print(json.dumps([seconds, peak, time.process_time() - start]))


def report_loading(limits: bool) -> None:
    print("| source | size | CPU s | peak MB | time / peer's |\n| --- | --- | --- | --- | --- |")
    for label, suffix, write, sizes, limit in CASES:
        for size in [*sizes, limit] if limits else sizes:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"target{suffix}")
                write(path, size)
                output = subprocess.check_output([sys.executable, __file__, "--measure", path])
            seconds, peak, peer = json.loads(output)
            print(f"| {label} | {size:,} | {seconds:.2f} | {peak:.0f} | {seconds / peer:.1f} |")


def report_noise() -> None:
    """W₂ to a 100 x 100 grid of two Gaussians' density, ours against independent draws."""
    import ot

    cells = np.stack(np.meshgrid(np.arange(100) + 0.5, np.arange(100) + 0.5), axis=-1)
    density = sum(
        np.exp(-((cells - mean) ** 2).sum(axis=-1) / (2 * std**2))
        for mean, std in (((30, 35), 9), ((70, 65), 12))
    )
    centres, masses = cells.reshape(-1, 2) / 10, density.ravel() / density.sum()

    def distance(points: np.ndarray) -> float:
        cost, log = ot.emd2([], masses, ot.dist(points, centres), numItermax=10**8, log=True)
        assert log["warning"] is None
        return float(np.sqrt(cost))

    print("\n| samples | W₂, m | independent draws | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "density.npy")
        np.save(path, density[::-1])
        for count in (30, 100, 500):
            ours, theirs = [], []
            for seed in range(5):
                ours.append(
                    distance(load_target(TargetSpec(file=path, samples=count), seed).points)
                )
                rng = np.random.default_rng(seed)
                drawn = rng.choice(centres, count, p=masses) + rng.uniform(-0.05, 0.05, (count, 2))
                theirs.append(distance(drawn))
            even, random = np.median(ours), np.median(theirs)
            print(f"| {count} | {even:.3f} | {random:.3f} | {even / random:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limits", action="store_true", help="also load files at the limits")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.measure)
    else:
        report_loading(arguments.limits)
        report_noise()
