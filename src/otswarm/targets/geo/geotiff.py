"""A raster of measurements as demand, in its place on Earth if it has one."""

import numpy as np

from otswarm.errors import InputError
from otswarm.targets.geo.crs import to_metres
from otswarm.targets.geo.tiff_file import Raster, read_raster
from otswarm.targets.rasters import draft_from_pixels, read_picture_file
from otswarm.targets.request import Request
from otswarm.targets.target import Draft


def read_tiff(request: Request) -> Draft:
    raster = read_raster(request)
    if raster is None:
        return read_picture_file(request)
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


def _demand(raster: Raster, request: Request) -> np.ndarray:
    """(H, W) from 0 to 1, worked out in place."""
    values, notes, known = raster.values, raster.notes, np.isfinite(raster.values)
    if not known.any():
        raise InputError(f"{request.path}: every cell is nodata, so the target is empty.")
    if missing := values.size - np.count_nonzero(known):
        notes.append(f"left out {missing:,} cells that have no data")
        values[~known] = np.nan
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    within_one = low >= 0 and high <= 1
    pictured = raster.is_picture or (raster.transform is None and bool(within_one or raster.top))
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
