"""Array type names, and vectors of plain floats, shared by every layer."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# One robot's position or velocity. Plain floats are faster than arrays at this size.
Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)


def as_vector(values: Floats) -> Vector:
    """The first three values, filled up with zeros."""
    x, y, z = (*values.tolist(), *ZERO)[:3]
    return (x, y, z)


def turned(vector: Vector, angle: float) -> Vector:
    """Anticlockwise about z, by radians."""
    cos, sin = math.cos(angle), math.sin(angle)
    return (cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2])
