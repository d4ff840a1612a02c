"""TIFF files that hold measurements or a place on Earth, rather than only a picture."""

import io
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from otswarm.arrays import Floats
from otswarm.errors import InputError, LimitError
from otswarm.files.optional import geo_library
from otswarm.files.picture import MOST_PICTURE_BYTES, MOST_PIXELS, MOST_SIDE
from otswarm.files.text import check_file, read_text
from otswarm.targets.geo.crs import to_metres
from otswarm.targets.rasters import draft_from_pixels, read_picture_file
from otswarm.targets.request import Request
from otswarm.targets.target import Draft

_GEO_TAGS = {33550, 33922, 34264, 34735, 42113}  # scale, tie points, matrix, keys, nodata
_BITS, _SAMPLE_FORMAT = 258, 339
_MOST_BLOCK_BYTES = 300_000_000
_LARGEST_FLOAT32 = 3.4e38  # stands for no data, whether or not the file says so
# GDAL would otherwise open the masks and overviews beside a file, which can name any source.
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}


@dataclass
class _Raster:
    values: np.ndarray  # (H, W), row 0 first; NaN where there is no data
    is_picture: bool = False  # the values are brightness from 0 to 1
    top: float | None = None  # the largest value that the type can hold, for 8 bits
    rgb: np.ndarray | None = None
    transform: Floats | None = None  # (2, 3): column, row and 1, to x and y
    crs: str | None = None
    notes: list[str] = field(default_factory=list)


def read_tiff(request: Request) -> Draft:
    path = request.path
    check_file(path, MOST_PICTURE_BYTES)
    tags, world = _tags(path), _beside(path, ".tfw", ".tifw", ".wld")
    placed = world is not None or not _GEO_TAGS.isdisjoint(tags)
    signed = np.max(tags.get(_SAMPLE_FORMAT, 1)) > 1
    if not (placed or signed or np.max(tags.get(_BITS, 1)) > 16 or request.spec.band):
        return read_picture_file(request)
    raster = (None if placed else _read_with_pillow(request)) or _read_with_rasterio(request)
    if world is not None and raster.transform is None:
        raster.transform = _world_file(world)
        projection = _beside(path, ".prj")
        raster.crs = raster.crs or (read_text(projection).strip() if projection else None)
    if raster.transform is None:
        request.allow("a raster with no place on Earth", "demand", "threshold", "band")
    request.allow("a raster", "demand", "threshold", "band", "units", "crs", "geo_origin")
    draft = draft_from_pixels(_demand(raster, request), request, raster.rgb)
    draft.notes = raster.notes
    if raster.transform is not None:
        height, width = raster.values.shape
        cells = np.vstack([[(0, 0), (width, 0), (0, height), (width, height)], draft.points])
        cells[:, 1] = height - cells[:, 1]
        places = cells @ raster.transform[:, :2].T + raster.transform[:, 2]
        if (places[:, 0] > 180).any() and "GEOG" in (raster.crs or "")[:4]:
            places[:, 0] = (places[:, 0] + 180) % 360 - 180
        metres, draft.geo_origin = to_metres(
            places, raster.crs, request, lambda _: "its extent", draft.notes
        )
        draft.points, draft.in_metres = metres[4:], True
        draft.box = np.array([metres.min(axis=0), metres.max(axis=0)])
    return draft


def _demand(raster: _Raster, request: Request) -> np.ndarray:
    """(H, W) from 0 to 1, worked out in place."""
    values, notes, known = raster.values, raster.notes, np.isfinite(raster.values)
    if not known.any():
        raise InputError(f"{request.path}: every cell is nodata, so the target is empty.")
    if missing := values.size - np.count_nonzero(known):
        notes.append(f"left out {missing:,} cells that have no data")
        values[~known] = np.nan
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    within_one = low >= 0 and high <= 1
    pictured = raster.is_picture or (raster.transform is None and within_one)
    demand = request.demand(
        "a raster", *(("dark", "light") if pictured else ("light", "dark")), "opaque"
    )
    if request.spec.demand is None and not raster.is_picture:
        more, other = ("smaller", "light") if pictured else ("larger", "dark")
        notes.append(
            f"the values span {low:.6g} to {high:.6g}, and a {more} one is more demand; set "
            f"demand: {other} for the opposite"
        )
    if demand == "opaque":
        return known
    if demand == "dark":
        np.subtract(raster.top or (1.0 if within_one else high), values, out=values)
    elif high < 0:
        values -= low
        notes.append(f"every value is negative, so demand counts from the lowest, {low:.6g}")
    elif low < 0:
        notes.append(f"{np.count_nonzero(values < 0):,} cells below 0 have no demand")
    np.fmax(values, 0, out=values)
    # An index such as NDVI is compared with the threshold as it is.
    scale = 1.0 if low >= -1 and high <= 1 else float(values.max())
    if request.spec.threshold:
        values[values <= request.spec.threshold * scale] = 0
    if not values.any():
        raise InputError(
            f"{request.path}: no cell has any demand, so the target is empty: the values span "
            f"{low:.6g} to {high:.6g}. Change demand or threshold."
        )
    values /= values.max()
    return values


def _tags(path: Path) -> dict[int, Any]:
    """Which tags the first picture has, with the values of the two that give its type."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            head = stream.read(16)
            if head[:4] == b"MM\0+":  # a big-endian BigTIFF, which Pillow does not know
                return dict.fromkeys(_GEO_TAGS)
            directory = ImageFileDirectory_v2(head if head[2] == 43 else head[:8])
            stream.seek(directory.next)
            directory.load(stream)
            typed = (_BITS, _SAMPLE_FORMAT)
            return {tag: int(np.max(directory[tag])) if tag in typed else None for tag in directory}
    except Exception:  # The picture reader says what is wrong with it.
        return {}


def _check_size(path: Path, width: int, height: int) -> None:
    if width * height > MOST_PIXELS or max(width, height) > MOST_SIDE:
        raise LimitError(
            f"{path}: {width:,} x {height:,} is over the limit of {MOST_PIXELS:,} cells, "
            f"{MOST_SIDE:,} a side. Crop it or make it coarser, as with gdalwarp -r average -tr."
        )


def _read_with_pillow(request: Request) -> _Raster | None:
    """Single-precision floats, which need no extra. None for any other type."""
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(request.path, formats=["TIFF"]) as image:
                _check_size(request.path, *image.size)
                if image.mode != "F" or request.spec.band not in (None, 1):
                    return None
                frames = getattr(image, "n_frames", 1)
                ImageOps.exif_transpose(image, in_place=True)
                values = np.array(image)
    except InputError:
        raise
    except Exception:  # GDAL knows more kinds, and says what is wrong with the rest.
        return None
    values[np.abs(values) >= _LARGEST_FLOAT32] = np.nan
    return _Raster(values, notes=[f"used the first of {frames} frames"] if frames > 1 else [])


def _read_with_rasterio(request: Request) -> _Raster:
    path = request.path
    rasterio = geo_library("rasterio", path, "a GeoTIFF, or a TIFF of this type,")
    try:
        with warnings.catch_warnings(), rasterio.Env(**_ALONE):
            warnings.simplefilter("ignore")
            with rasterio.open(path.absolute(), driver="GTiff") as dataset:
                _check_size(path, dataset.width, dataset.height)
                rows, columns = dataset.block_shapes[0]
                cell = np.dtype(dataset.dtypes[0]).itemsize * dataset.count
                if (
                    max(rows * columns, dataset.width * dataset.height / 4) * cell
                    > _MOST_BLOCK_BYTES
                ):
                    raise LimitError(
                        f"{path}: its {dataset.count} bands or its tiles unpack to over the limit "
                        f"of {4 * _MOST_BLOCK_BYTES / 1e9:g} GB. Export one band, in small tiles."
                    )
                raster = _bands(dataset, request)
                if not dataset.transform.is_identity:
                    raster.transform = np.reshape(tuple(dataset.transform)[:6], (2, 3))
                elif dataset.gcps[0] or dataset.rpcs:
                    raise InputError(
                        f"{path}: only control points place it. Rectify it, as with gdalwarp."
                    )
                raster.crs = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None
                return raster
    except InputError:
        raise
    except Exception as error:  # GDAL's errors come in many kinds.
        cause = str(error.__cause__ or error)[-120:]
        raise InputError(f"{path}: the raster is damaged ({cause}). Export it again.") from None


def _bands(dataset: Any, request: Request) -> _Raster:
    band, meanings = request.spec.band, [meaning.name for meaning in dataset.colorinterp]
    if band is None and meanings[:3] == ["red", "green", "blue"] and dataset.dtypes[0] == "uint8":
        rgb = np.moveaxis(dataset.read([1, 2, 3]), 0, -1)
        brightness = np.einsum("ijk,k->ij", rgb, np.array([299, 587, 114], "f4")) / 255_000
        brightness[dataset.dataset_mask() == 0] = np.nan
        note = "read the colours as a picture; set band to use one band's values"
        return _Raster(brightness, is_picture=True, rgb=rgb, notes=[note])
    if (band or 0) > dataset.count or (
        band is None and dataset.count - meanings.count("alpha") > 1
    ):
        raise InputError(
            f"{request.path}: it has {dataset.count} bands. Set band to the one that holds the "
            f"demand, from 1 to {dataset.count}."
        )
    band = band or 1
    kind = np.dtype(dataset.dtypes[band - 1])
    if kind.kind == "c":
        raise InputError(f"{request.path}: its values are complex. Export their magnitude.")
    values = dataset.read(band, out_dtype=np.result_type(kind, "f4"))
    values[dataset.read_masks(band) == 0] = np.nan
    values[np.abs(np.abs(values) / _LARGEST_FLOAT32 - 1) < 1e-3] = np.nan
    scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
    if (scale, offset) == (1, 0):
        return _Raster(values, top=255 if kind == np.uint8 and np.nanmax(values) > 1 else None)
    values *= scale
    values += offset
    return _Raster(values)


def _beside(path: Path, *suffixes: str) -> Path | None:
    spellings = (path.with_suffix(case) for each in suffixes for case in (each, each.upper()))
    return next(filter(Path.is_file, spellings), None)


def _world_file(path: Path) -> Floats:
    """Six numbers, of which the last two place the first cell's centre."""
    try:
        transform = np.loadtxt(io.StringIO(read_text(path, 10_000))).reshape(3, 2).T
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: a world file holds six numbers. Export it again.") from None
    transform[:, 2] -= transform[:, :2].sum(axis=1) / 2
    return transform
