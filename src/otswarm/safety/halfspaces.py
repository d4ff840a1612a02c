"""The nearest velocity inside a few half-spaces, found exactly."""

import math
from collections.abc import Sequence

from otswarm.arrays import Floats, Vector

# (nx, ny, nz, limit): velocities v with n·v <= limit, where n has unit length.
HalfSpace = tuple[float, float, float, float]

_SLACK = 1e-9
_PARALLEL = 1e-12


def listed(rows: Floats) -> list[HalfSpace]:
    """The rows of a (k, 4) array."""
    return rows.tolist()


def nearest_inside(wanted: Vector, spaces: Sequence[HalfSpace]) -> Vector | None:
    """The point of the intersection that is nearest to `wanted`; None if it is empty.

    Half-spaces are added one by one. If the best point so far breaks the new one, the new best
    lies on its boundary, which leaves the same problem in one dimension fewer.
    """
    x, y, z = wanted
    for index, (nx, ny, nz, limit) in enumerate(spaces):
        if nx * x + ny * y + nz * z > limit + _SLACK:
            best = _nearest_on_plane(wanted, spaces[index], spaces[:index])
            if best is None:
                return None
            x, y, z = best
    return (x, y, z)


def scale_inside(direction: Vector, wanted: float, spaces: Sequence[HalfSpace]) -> float | None:
    """The s nearest to `wanted` for which s * direction is inside; None if there is none."""
    return _nearest_on_line((0.0, 0.0, 0.0), direction, wanted, spaces)


def _nearest_on_plane(
    wanted: Vector, plane: HalfSpace, spaces: Sequence[HalfSpace]
) -> Vector | None:
    px, py, pz, offset = plane
    excess = px * wanted[0] + py * wanted[1] + pz * wanted[2] - offset
    foot = best = (wanted[0] - excess * px, wanted[1] - excess * py, wanted[2] - excess * pz)
    for index, (nx, ny, nz, limit) in enumerate(spaces):
        if nx * best[0] + ny * best[1] + nz * best[2] <= limit + _SLACK:
            continue
        along = nx * px + ny * py + nz * pz
        tx, ty, tz = nx - along * px, ny - along * py, nz - along * pz
        squared = tx * tx + ty * ty + tz * tz
        if squared < _PARALLEL:
            return None
        shift = (nx * foot[0] + ny * foot[1] + nz * foot[2] - limit) / squared
        x, y, z = foot[0] - shift * tx, foot[1] - shift * ty, foot[2] - shift * tz
        length = math.sqrt(squared)
        dx, dy, dz = (
            (py * tz - pz * ty) / length,
            (pz * tx - px * tz) / length,
            (px * ty - py * tx) / length,
        )
        step = _nearest_on_line((x, y, z), (dx, dy, dz), 0.0, spaces[:index])
        if step is None:
            return None
        best = (x + step * dx, y + step * dy, z + step * dz)
    return best


def _nearest_on_line(
    point: Vector, direction: Vector, wanted: float, spaces: Sequence[HalfSpace]
) -> float | None:
    low, high = -math.inf, math.inf
    for nx, ny, nz, limit in spaces:
        slope = nx * direction[0] + ny * direction[1] + nz * direction[2]
        room = limit - (nx * point[0] + ny * point[1] + nz * point[2])
        if slope > _PARALLEL:
            high = min(high, room / slope)
        elif slope < -_PARALLEL:
            low = max(low, room / slope)
        elif room < -_SLACK:
            return None
    return min(max(wanted, low), high) if low <= high + _SLACK else None
