"""Latitude and longitude as metres east and north, on a plane tangent to WGS 84."""

from collections.abc import Callable

import numpy as np

from otswarm.arrays import Floats
from otswarm.errors import InputError, LimitError
from otswarm.targets.request import Request
from otswarm.targets.spec import GeoOrigin

MOST_RANGE = 100_000.0  # m; the plane shortens this distance by 4 m

_EQUATORIAL_RADIUS = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def to_local(
    degrees: Floats, request: Request, name_row: Callable[[int], str], notes: list[str]
) -> Floats:
    """(n, 2) longitude and latitude, with an altitude if (n, 3), to (n, 2) or (n, 3) metres."""
    for column, name, most in ((1, "latitude", 90), (0, "longitude", 180)):
        good = np.abs(degrees[:, column]) <= most
        if not good.all():
            row = int(np.argmin(good))
            raise InputError(
                f"{request.source}: {name_row(row)}: {name} {degrees[row, column]:.10g} is out of "
                f"range, -{most} to {most}. Use decimal degrees, and check that latitude and "
                "longitude are not swapped."
            )
    places = _earth_centred(*np.radians(degrees[:, :2]).T)
    origin = request.spec.geo_origin or _middle(places, notes)
    longitude, latitude = np.radians([origin.longitude, origin.latitude])
    places -= _earth_centred(longitude, latitude)
    ranges = np.linalg.norm(places, axis=1)
    if ranges.max() > MOST_RANGE:
        row = int(ranges.argmax())
        raise LimitError(
            f"{request.source}: {name_row(row)}: {ranges[row] / 1000:,.0f} km from geo_origin is "
            f"over the limit of {MOST_RANGE / 1000:g} km. Check geo_origin, and that the numbers "
            "are degrees with latitude and longitude not swapped."
        )
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.array([-np.sin(latitude) * east[1], np.sin(latitude) * east[0], np.cos(latitude)])
    local = [places @ east, places @ north]
    if degrees.shape[1] == 3:
        # An altitude above the sea, taken as one above the ground, would send drones far up.
        if origin.altitude is None:
            notes.append(
                "ignored the altitudes; set geo_origin.altitude to the ground's to use them"
            )
        else:
            local.append(degrees[:, 2] - origin.altitude)
    return np.column_stack(local)


def _earth_centred(longitude: Floats, latitude: Floats) -> Floats:
    radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    across, up = radius * np.cos(latitude), radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), up])


def _middle(places: Floats, notes: list[str]) -> GeoOrigin:
    # Found in space rather than in degrees, so that it holds across the date line.
    x, y, z = (places.min(axis=0) + places.max(axis=0)) / 2
    angles = np.arctan2([z, y], [np.hypot(x, y) * (1 - _ECCENTRICITY_SQUARED), x])
    latitude, longitude = np.degrees(angles).round(7).tolist()
    notes.append(
        f"took the middle of the data as x = 0, y = 0: geo_origin: {{latitude: {latitude}, "
        f"longitude: {longitude}}}; set it to the origin of your map frame"
    )
    return GeoOrigin(latitude=latitude, longitude=longitude)
