"""Even samples of polygons with holes."""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.errors import InputError, LimitError, MissingDependencyError
from otswarm.targets.request import Request
from otswarm.targets.sampling import sample_triangles, triangle_areas

MOST_CORNERS = 20_000  # of one polygon, since triangulating it can take their number squared


def sample_polygons(
    polygons: list[list[Floats]], features: Ints, weights: Floats | None, request: Request
) -> Floats:
    """(samples, 2) m. Polygon i is its outline, then its holes, and belongs to `features[i]`.

    A feature's weight is spread evenly over its polygons. Without weights, all area counts alike.
    """
    import shapely

    if not hasattr(shapely, "constrained_delaunay_triangles"):
        raise MissingDependencyError("Polygons need Shapely 2.1: pip install 'shapely>=2.1'.")
    shapes = []
    for rings, feature in zip(polygons, features, strict=True):
        where = f"{request.path}: features[{feature}]"
        if sum(map(len, rings)) > MOST_CORNERS:
            raise LimitError(f"{where}: over the limit of {MOST_CORNERS:,} corners. Simplify it.")
        if min(map(len, rings)) < 3:
            raise InputError(f"{where}: a ring has fewer than three corners. Complete it.")
        shapes.append(shapely.Polygon(rings[0], rings[1:]))
        if not shapes[-1].is_valid:
            reason = shapely.is_valid_reason(shapes[-1]).partition("[")[0].lower()
            raise InputError(
                f"{where}: the polygon is not valid ({reason}). List its corners in order, with "
                "its holes inside it."
            )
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
