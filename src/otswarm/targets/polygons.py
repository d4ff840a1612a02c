"""Even samples of polygons with holes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.errors import InputError, LimitError, MissingDependencyError
from otswarm.targets.request import Request
from otswarm.targets.sampling import sample_triangles, triangle_areas

MOST_CORNERS = 20_000  # of one polygon, since triangulating it can take their number squared


def sample_polygons(
    polygons: list[list[Floats]],
    features: Ints,
    weights: Floats | None,
    request: Request,
    names: Sequence[str] = (),
) -> Floats:
    """(samples, 2) m. Polygon i is its outline, then its holes, and belongs to `features[i]`.

    A feature's weight is spread evenly over its polygons. Without weights, all area counts alike.
    `names` are the features' in messages.
    """
    import shapely

    if not hasattr(shapely, "constrained_delaunay_triangles"):
        raise MissingDependencyError("Polygons need Shapely 2.1: pip install 'shapely>=2.1'.")
    shapes = [
        valid_polygon(rings, f"{request.path}: {names[index] if names else f'features[{index}]'}")
        for rings, index in zip(polygons, features, strict=True)
    ]
    try:
        meshes = shapely.constrained_delaunay_triangles(shapes)
    except shapely.errors.GEOSException as error:
        raise InputError(
            f"{request.path}: a polygon cannot be cut into triangles ({error}). Simplify it."
        ) from None
    triangles, polygon_of = shapely.get_parts(meshes, return_index=True)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    masses, owners = triangle_areas(corners), features[polygon_of]
    if weights is not None:
        masses *= weights[owners] / np.bincount(owners, masses)[owners]
    return sample_triangles(corners, masses, request.samples, request.seed)


def valid_polygon(rings: list[Floats], where: str) -> Any:
    """Shapely's polygon or polygons, from an outline and its holes."""
    import shapely

    if sum(map(len, rings)) > MOST_CORNERS:
        raise LimitError(f"{where}: over the limit of {MOST_CORNERS:,} corners. Simplify it.")
    if min(map(len, rings)) < 3:
        raise InputError(f"{where}: a ring has fewer than three corners. Complete it.")
    shape = shapely.Polygon(rings[0], rings[1:])
    if shape.is_valid:
        return shape
    # Surveyed outlines often touch themselves or have a tiny loop, which leaves no doubt.
    if shape.area and _few_crossings(shape):
        mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if abs(mended.area - shape.area) < 1e-3 * shape.area:
            return mended
    reason = shapely.is_valid_reason(shape).partition("[")[0].lower()
    raise InputError(
        f"{where}: the polygon is not valid ({reason}). List its corners in order, with its holes "
        "inside it."
    )


def _few_crossings(shape: Any) -> bool:
    """Mending a scribble takes its corners squared, and a scribble is far longer than wide."""
    return bool(shape.length < 30 * shape.envelope.length)
