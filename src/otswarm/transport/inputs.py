"""Checks callers' arrays, and turns weights into whole numbers so that masses balance exactly."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from otswarm.arrays import Floats, Ints
from otswarm.errors import InputError
from otswarm.transport.limits import check_samples

# Squared distances, and sums of them, stay far from overflow.
MAX_COORDINATE = 1e100
TOTAL_MASS = 2**60


class Target:
    """A private, checked copy of the samples that have weight."""

    def __init__(self, targets: ArrayLike, weights: ArrayLike | None) -> None:
        given = as_rows(targets, "targets")
        self.count, self.dimension = given.shape
        check_samples(self.count)
        points = in_space(given, "targets")
        if weights is None:
            self.columns, self.points, self._weights = np.arange(self.count), points, None
        else:
            checked = _checked_weights(weights, self.count)
            self.columns = np.flatnonzero(checked)
            self.points, self._weights = points[self.columns], checked[self.columns]

    def rows_of(self, positions: ArrayLike) -> Floats:
        """`positions` as (M, d) rows, with the target's d. Nothing is copied yet."""
        rows = as_rows(positions, "positions")
        if rows.shape[1] != self.dimension:
            raise InputError(
                f"positions have {rows.shape[1]} coordinates and targets have {self.dimension}; "
                "give both the same number"
            )
        return rows

    def masses(self, robots: int) -> Ints:
        """Whole masses in proportion to the weights, whose sum `robots` divides."""
        if self._weights is None:
            return np.full(self.count, robots, dtype=np.int64)
        weights = self._weights
        # Weights in whole ratios stay exact: rounding would send specks of mass between islands.
        for unit in (float(weights.min()), 1.0):
            if float(weights.max()) / unit * robots * len(weights) < TOTAL_MASS:
                ratios = weights / unit
                whole = np.rint(ratios)
                if np.all(np.abs(ratios - whole) <= 1e-15 * ratios):
                    return whole.astype(np.int64) * robots
        total = TOTAL_MASS // robots * robots
        shares = weights / weights.max()
        masses = np.maximum((shares * (total / shares.sum())).astype(np.int64), 1)
        masses[masses.argmax()] += total - masses.sum()
        return masses


def as_rows(values: ArrayLike, name: str) -> Floats:
    """`values` as an (n, d) array with d from 1 to 3."""
    rows = _as_numbers(values, name)
    if rows.size == 0:
        raise InputError(f"{name} is empty; give at least one point")
    if rows.ndim != 2 or rows.shape[1] > 3:
        raise InputError(f"{name} has shape {rows.shape}; give one row of x, y[, z] for each point")
    return rows


def in_space(rows: Floats, name: str) -> Floats:
    """A finite (n, 3) copy of `rows`, padded with zeros, so that one kernel serves 2-D and 3-D."""
    points = np.zeros((len(rows), 3))
    points[:, : rows.shape[1]] = rows
    if not np.abs(points).max() <= MAX_COORDINATE:
        row = int(np.argmin((np.abs(points) <= MAX_COORDINATE).all(axis=1)))
        raise InputError(
            f"{name} row {row} is {rows[row].tolist()}; "
            f"give finite coordinates no larger than {MAX_COORDINATE:g}"
        )
    return points


def checked_budget(time_budget: float | None) -> float:
    """The budget in seconds, infinite where there is none."""
    if time_budget is None:
        return math.inf
    if isinstance(time_budget, bool) or not isinstance(time_budget, Real) or not time_budget >= 0:
        raise InputError(f"time_budget is {time_budget!r}; give seconds from 0 up, or None")
    return float(time_budget)


def _as_numbers(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error})") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype.name} values; give real numbers")
    return array


def _checked_weights(weights: ArrayLike, count: int) -> Floats:
    values = _as_numbers(weights, "weights")
    if values.shape != (count,):
        raise InputError(f"weights has shape {values.shape}; give one for each of {count} targets")
    values = values.astype(np.float64)
    valid = np.isfinite(values) & (values >= 0)
    if not valid.all():
        row = int(np.argmin(valid))
        raise InputError(f"weights row {row} is {values[row]}; give a finite weight from 0 up")
    if not values.any():
        raise InputError("every weight is zero; give at least one target a positive weight")
    return values
