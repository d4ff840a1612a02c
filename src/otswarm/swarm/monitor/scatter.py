"""Tells pose noise from motion, in a stream of positions."""

import math

import numpy as np

from otswarm.arrays import Floats

_MOST_ROBOTS = 16  # a fleet shares its kind of localisation, so a few robots speak for all
_SAMPLES = 600  # products for one estimate
_FEWEST_SAMPLES = 60
_MEDIAN_PRODUCT = 1.49  # σ²; of two successive second differences of white noise, negated


class Scatter:
    """`metres` is the standard deviation of each coordinate's noise, and 0 until it is known.

    Noise bends a path one way and straight back. A robot's own motion bends it the same way for
    several steps, and a jump is too rare to move a median.
    """

    def __init__(self) -> None:
        self.metres = 0.0
        self._recent: Floats | None = None
        self._products: Floats = np.zeros(0)

    def see(self, positions: Floats) -> None:
        """Takes (S, R, d) positions at consecutive steps, with NaN for a robot that is absent."""
        steps = positions[:, :: positions.shape[1] // _MOST_ROBOTS + 1, :2]
        if self._recent is not None:
            steps = np.concatenate([self._recent, steps])
        self._recent = steps[-3:]
        bends = np.diff(steps, 2, axis=0)
        products = -(bends[1:] * bends[:-1]).ravel()
        self._products = np.append(self._products, products[np.isfinite(products)])[-_SAMPLES:]
        if len(self._products) >= _FEWEST_SAMPLES:
            self.metres = math.sqrt(max(float(np.median(self._products)), 0) / _MEDIAN_PRODUCT)
