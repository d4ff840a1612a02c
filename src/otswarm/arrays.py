"""Array type names shared by every layer."""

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
