"""Memory is measured in a fresh process. Time is left to benchmarks/targets.py."""

import json
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest
from PIL import Image

from otswarm.errors import LimitError
from otswarm.files import table
from otswarm.targets import TargetSpec, load_target

LOAD = """
import json, sys
from otswarm.errors import LimitError
from otswarm.targets import TargetSpec, load_target
results = []
for path in sys.argv[1:]:
    try:
        target = load_target(TargetSpec(file=path, samples=500))
        results.append(target.weights[target.points[:, 0] < 5].sum())
    except LimitError as error:
        results.append(str(error))
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1000
print(json.dumps([results, peak, list(sys.modules)]))
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")


def load_apart(*paths):
    """Each file's mass left of x = 5 or its refusal, the peak MB, and the modules imported."""
    return json.loads(subprocess.check_output([sys.executable, "-c", LOAD, *paths]))


def png_claiming(side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 6, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(bytes(10**6)))


def test_importing_is_light():
    heavy = {"PIL", "scipy", "shapely", "trimesh", "sklearn", "matplotlib", "numba", "ot"}
    assert heavy.isdisjoint(load_apart()[2])


def test_a_large_picture_and_a_million_rows_keep_their_mass_in_under_a_gigabyte(tmp_path):
    picture = Image.new("L", (4_000, 4_000), 170)
    picture.paste(0, (0, 0, 2_000, 4_000))
    picture.save(tmp_path / "a.png", compress_level=1)
    rows = np.random.default_rng(0).random((10_000, 2)).round(4)
    block = "".join(f"{x},{y},3\n{x + 9},{y},1\n" for x, y in rows.tolist())
    (tmp_path / "a.csv").write_text("x,y,weight\n" + block * 50)
    masses, peak, _ = load_apart(tmp_path / "a.png", tmp_path / "a.csv")
    assert masses == [pytest.approx(0.75, abs=0.01), pytest.approx(0.75, abs=1e-9)]
    assert peak < 1_000


def test_bombs_are_refused_in_little_memory(tmp_path):
    (tmp_path / "large.png").write_bytes(png_claiming(10_000))
    (tmp_path / "huge.png").write_bytes(png_claiming(100_000))
    (tmp_path / "huge.pgm").write_bytes(b"P5\n9000 9000\n255\n\0")
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("a.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 2)}
        np.lib.format.write_array_header_1_0(member, header)
    (tmp_path / "thin.pgm").write_bytes(b"P5\n1 30000000\n255\n\0")
    levels = (f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(10))
    (tmp_path / "a.yaml").write_text("a0: &a0 [1]\n" + "".join(levels))
    (tmp_path / "deep.json").write_text("[" * 1_000_000)
    (tmp_path / "wide.csv").write_text("1," * 1_000_000)
    for name in ("big.csv", "big.stl", "big.obj", "big.geojson", "big.npy"):
        with (tmp_path / name).open("wb") as stream:
            stream.truncate(10**9)
    paths = sorted(tmp_path.iterdir())
    messages, peak, _ = load_apart(*paths)
    assert [message.split(": ")[0] for message in messages] == list(map(str, paths))
    assert peak < 200


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 10)
    (tmp_path / "a.csv").write_text("1,2\n" * 11)
    with pytest.raises(LimitError, match="Thin the table"):
        load_target(TargetSpec(file=tmp_path / "a.csv"))
