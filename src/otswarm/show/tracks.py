"""The motion of a whole fleet, as polynomial pieces on one time grid."""

from collections.abc import Sequence
from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats

DEGREE = 7  # of a planned piece; it is the Crazyflie firmware's, so that nothing needs fitting


class Tracks(NamedTuple):
    """Each piece is a Bézier curve, and so stays inside the hull of its control points."""

    times: Floats  # (P + 1,) s, rising from zero
    points: Floats  # (P, degree + 1, M, 3) m, in the map frame

    @classmethod
    def still(cls, places: Floats, seconds: float) -> "Tracks":
        return cls(np.array([0.0, seconds]), np.tile(places, (1, DEGREE + 1, 1, 1)))

    @classmethod
    def through(cls, times: Floats, samples: Floats) -> "Tracks":
        """Straight pieces between (S, M, 3) samples, which are not copied."""
        windows = np.lib.stride_tricks.sliding_window_view(samples, 2, axis=0)
        return cls(times, np.moveaxis(windows, 3, 1))

    @classmethod
    def joined(cls, parts: Sequence["Tracks"]) -> "Tracks":
        spans = np.concatenate([np.diff(part.times) for part in parts])
        return cls(np.r_[0.0, np.cumsum(spans)], np.concatenate([part.points for part in parts]))

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def lasting(self, seconds: float) -> "Tracks":
        return Tracks(self.times * (seconds / self.duration), self.points)

    def backwards(self) -> "Tracks":
        return Tracks(self.duration - self.times[::-1], self.points[::-1, ::-1])

    def at(self, times: Floats) -> Floats:
        """(S, M, 3) m at (S,) times. The fleet rests before the first and after the last."""
        pieces = self.times[1:-1].searchsorted(times)
        parts = ((times - self.times[pieces]) / np.diff(self.times)[pieces]).clip(0, 1)
        positions = np.empty((len(times), *self.points.shape[2:]))
        for piece in np.unique(pieces):
            points, chosen = self.points[piece], pieces == piece
            # From the first point, so that a coordinate that stands still is exact.
            weights = bernstein(parts[chosen], len(points) - 1)
            positions[chosen] = points[0] + np.tensordot(weights, points - points[0], 1)
        return positions


def bernstein(parts: Floats, degree: int) -> Floats:
    """(S, degree + 1): the weight of each control point at (S,) parts of a piece."""
    orders, parts = np.arange(degree + 1), parts[:, None]
    ways = np.array([comb(degree, order) for order in orders])
    return ways * parts**orders * (1 - parts) ** (degree - orders)


def slopes(points: Floats) -> Floats:
    """The control points of the derivative by the part, for (degree + 1, ...) control points."""
    return (len(points) - 1) * np.diff(points, axis=0)


def halves(points: Floats) -> tuple[Floats, Floats]:
    """The (degree + 1, ...) control points of a piece's first and second half."""
    first = _first_half(len(points))
    return np.tensordot(first, points, 1), np.tensordot(first[::-1, ::-1], points, 1)


def off_chord(points: Floats) -> Floats:
    """(n,): the most that (degree + 1, n, d) curves leave steady motion between their ends."""
    parts = np.linspace(0, 1, len(points))[1:-1, None, None]
    return lengths(points[1:-1] - points[0] - parts * (points[-1] - points[0])).max(0, initial=0.0)


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


@cache
def _first_half(size: int) -> Floats:
    return np.array([[comb(row, column) / 2**row for column in range(size)] for row in range(size)])
