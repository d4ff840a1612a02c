import sys

import numpy as np
import pytest
from PIL import Image

from otswarm.errors import InputError, LimitError, MissingDependencyError
from otswarm.targets import TargetSpec, load_target
from otswarm.targets.spec import GeoOrigin
from support.earth import METRES_A_DEGREE, ORIGIN, within

pyproj = pytest.importorskip("pyproj", reason="needs the extra geo")
rasterio = pytest.importorskip("rasterio", reason="needs the extra geo")
pytestmark = pytest.mark.filterwarnings("ignore:Dataset has no geotransform")

# Each gives cells of 4 m on the ground, with the top-left corner at the origin.
WEST, NORTH = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(7, 45)
MERCATOR = 4 / METRES_A_DEGREE * 111_319.5 * (1, np.sqrt(2))
PLACED = {
    "EPSG:3857": rasterio.Affine(MERCATOR[0], 0, WEST, 0, -MERCATOR[1], NORTH),
    "EPSG:4326": rasterio.Affine(4 / METRES_A_DEGREE[0], 0, 7, 0, -4 / METRES_A_DEGREE[1], 45),
}


def thirds(values, dtype):
    """30 x 10 cells: a value each for the top, the middle and the bottom."""
    return np.repeat(np.array(values, dtype), 100).reshape(1, 30, 10)


def write(path, bands, crs="EPSG:3857", **options):
    count, height, width = bands.shape
    place = {"crs": crs, "transform": PLACED[crs]} if crs else {}
    with rasterio.open(
        path, "w", "GTiff", width, height, count, dtype=bands.dtype, **place, **options
    ) as file:
        file.write(bands)
    return path


def shares(path, **keys):
    target = load_target(TargetSpec(file=path, geo_origin=ORIGIN, samples=300, **keys))
    assert within(target.points, -0.01, -120.01, 40.01, 0.01).all()
    return np.bincount((target.points[:, 1] / -40).astype(int), target.weights, 3)


@pytest.mark.parametrize("crs", PLACED)
@pytest.mark.parametrize(
    ("values", "dtype", "options"),
    [
        ((40, 80, 255), "uint8", {"nodata": 255}),
        ((1e-9, 2e-9, -9999), "float32", {"nodata": -9999, "compress": "lzw"}),
        ((1e-200, 2e-200, np.nan), "float64", {"bigtiff": "yes"}),
        ((3e7, 6e7, 3.4028e38), "float32", {}),
        ((300, 600, -5), "int16", {"endianness": "big"}),
    ],
)
def test_larger_is_more_and_nodata_is_none_in_cells_of_true_size(
    tmp_path, crs, values, dtype, options
):
    path = write(tmp_path / "a.tif", thirds(values, dtype), crs, **options)
    np.testing.assert_allclose(shares(path), [1 / 3, 2 / 3, 0], atol=0.01)


def test_keys_choose_the_band_and_what_counts(tmp_path):
    bands = np.concatenate([thirds((1, 1, 1), "f4"), thirds((0.2, 0.6, np.nan), "f4")])
    path = write(tmp_path / "a.tif", bands)
    with pytest.raises(InputError, match=r"2 bands. Set band"):
        shares(path)
    for keys, right in (
        ({"demand": "dark"}, [2 / 3, 1 / 3, 0]),
        ({"demand": "opaque"}, [0.5, 0.5, 0]),
        ({"threshold": 0.3}, [0, 1, 0]),
    ):
        np.testing.assert_allclose(shares(path, band=2, **keys), right, atol=0.01)


def test_a_bands_scale_and_offset_apply(tmp_path):
    with rasterio.open(write(tmp_path / "a.tif", thirds((200, 400, 100), "u2")), "r+") as file:
        file.scales, file.offsets = (0.01,), (-1,)
    np.testing.assert_allclose(shares(tmp_path / "a.tif"), [0.25, 0.75, 0], atol=0.01)


def test_a_coloured_geotiff_is_a_picture_in_its_place(tmp_path):
    bands = np.concatenate([thirds((value, 255, 255), "u1") for value in (255, 0, 0)])
    path = write(tmp_path / "a.tif", bands)
    np.testing.assert_allclose(shares(path), [1, 0, 0], atol=0.001)
    assert load_target(TargetSpec(file=path, samples=2)).colours.tolist() == [[1, 0, 0]] * 2


def test_a_world_file_places_a_plain_tiff(tmp_path):
    path = write(tmp_path / "a.tif", thirds((5, 15, 0), "u1"), None)
    across, down = MERCATOR
    numbers = (across, 0, 0, -down, WEST + across / 2, NORTH - down / 2)
    (tmp_path / "a.tfw").write_text("\n".join(map(str, numbers)))
    np.testing.assert_allclose(shares(path, crs=3857), [0.25, 0.75, 0], atol=0.01)


def test_without_the_extra_plain_values_are_read_and_a_geotiff_is_named(tmp_path, monkeypatch):
    placed = write(tmp_path / "placed.tif", thirds((1, 2, 3), "u1"))
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(MissingDependencyError, match="extra 'geo'"):
        shares(placed)
    for values, keys in (
        (thirds((1e-6, 3e-6, 0), "f4"), {"demand": "light"}),
        (thirds((20, 60, 0), "f4"), {}),
        (thirds((0.75, 0.25, 1), "f4"), {}),
        (thirds((55535, 35535, 65535), "i4"), {}),
        (thirds((1e5, 3e5, 0), "i4"), {}),
    ):
        Image.fromarray(values[0]).save(tmp_path / "a.tif")
        target = load_target(TargetSpec(file=tmp_path / "a.tif", size=3, samples=300, **keys))
        found = np.bincount(target.points[:, 1].astype(int), target.weights)
        np.testing.assert_allclose(found, [0, 0.75, 0.25], atol=0.01)


def test_no_other_file_is_opened_and_a_huge_raster_is_refused_unread(tmp_path):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        path = write(tmp_path / "a.tif", thirds((1, 1, 2), "u1"))
        with rasterio.open(path, "r+") as file:
            file.write_mask(False)
    assert (tmp_path / "a.tif.msk").exists()
    np.testing.assert_allclose(shares(path), [0.25, 0.25, 0.5], atol=0.01)
    (tmp_path / "b.tif").write_text("<VRTDataset><SourceFilename>a.tif</SourceFilename>")
    with pytest.raises(InputError, match="GDAL virtual file"):
        shares(tmp_path / "b.tif")
    empty = {"dtype": "uint8", "sparse_ok": True, "tiled": True, "transform": PLACED["EPSG:3857"]}
    rasterio.open(tmp_path / "c.tif", "w", "GTiff", 50_000, 50_000, 1, **empty).close()
    with pytest.raises(LimitError, match="50,000 x 50,000"):
        shares(tmp_path / "c.tif")


def test_only_the_part_round_a_fence_is_read_of_a_huge_raster(tmp_path):
    across, down = MERCATOR
    place = {
        "crs": "EPSG:3857",
        "transform": rasterio.Affine(across, 0, WEST - 700 * across, 0, -down, NORTH + 900 * down),
    }
    sparse = {"dtype": "uint8", "sparse_ok": True, "tiled": True}
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 50_000, 50_000, 1, **sparse, **place
    ) as file:
        file.write(thirds((10, 30, 90), "u1"), window=((900, 930), (700, 710)))
    spec, fence = TargetSpec(file=tmp_path / "a.tif", samples=200), np.array([(1, -1), (39, -79)])
    points = load_target(spec, frame=GeoOrigin(**ORIGIN), fence=fence).points
    assert within(points, -0.01, -80.01, 40.01, 0.01).all()
    assert np.mean(points[:, 1] > -40) == pytest.approx(0.25, abs=0.01)
    with pytest.raises(InputError, match="wholly outside the geofence"):
        load_target(spec, frame=GeoOrigin(**ORIGIN), fence=fence - 9_000)
