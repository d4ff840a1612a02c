"""Keeps a set of places apart: goals that are too close, and starts."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from otswarm.arrays import Floats, Ints

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_PACKING_ROUNDS = 60
_MOST_ROUNDS = 500
_STIFFNESS = 500.0
_PACKING_STEPS = 60
_CLOSE_ENOUGH = 0.99


def squashed(points: Floats, downwash: float) -> Floats:
    """(n, d) points with heights divided by `downwash`, so that safe distances are spheres."""
    return points / np.array([1.0, 1.0, downwash])[: points.shape[1]]


def spread_apart(
    points: Floats,
    spacing: float,
    confine: Callable[[Floats], Floats],
    fixed: Floats,
    fixed_spacing: Floats,
    downwash: float = 1.0,
) -> Floats:
    """(n, d) points, pushed until they are `spacing` apart; points with room stay as they are.

    `confine` brings points back into the allowed space. Each of the (k, d) `fixed` points keeps
    the others its (k,) `fixed_spacing` away. Where there is no room, the best try is returned.
    """
    count, dimensions = points.shape
    needed_from = np.r_[np.full(count, spacing), fixed_spacing]
    turns = _GOLDEN_ANGLE * np.arange(count)
    # Points on one spot or one line have no sideways direction to part in, so they are lent one.
    aside = np.column_stack([np.cos(turns), np.sin(turns), np.zeros(count)])[:, :dimensions]
    aside *= 0.05 * spacing * np.sqrt((np.arange(count)[:, None] + 1) / count)
    unsquash = 1 / squashed(np.ones((1, dimensions)), downwash)
    wanted, drift = points, np.zeros_like(points)
    for attempt in range(_MOST_ROUNDS):
        everyone = squashed(np.vstack([points, fixed]), downwash)
        pairs = cKDTree(everyone, balanced_tree=False).query_pairs(
            needed_from.max(), output_type="ndarray"
        )
        first, second = pairs[pairs[:, 0] < count].T
        offsets = everyone[first] - everyone[second]
        distances = np.linalg.norm(offsets, axis=1)
        needed = needed_from[second]
        # A fading pull back to where they were wanted packs the points tightly.
        pull = 0.1 * max(1 - attempt / _PACKING_ROUNDS, 0.0)
        if (attempt == 0 or not pull) and (distances >= _CLOSE_ENOUGH * needed).all():
            break
        overlap = np.maximum(1.02 * needed - distances, 0.0)
        pushes = offsets * (overlap / 2 / np.maximum(distances, 1e-9))[:, None]
        size = len(everyone)
        moves = np.column_stack(
            [np.bincount(first, push, size) - np.bincount(second, push, size) for push in pushes.T]
        )
        contacts = np.bincount(np.r_[first, second], minlength=len(everyone))[:count, None]
        # Momentum carries a push through a crowd in far fewer rounds.
        drift = (contacts > 0) * 0.6 * drift + moves[:count] / np.sqrt(np.maximum(contacts, 1))
        nudge = (contacts > 0) * aside if attempt % 25 == 0 else 0.0
        points = confine(points + drift * unsquash + nudge + pull * (wanted - points))
    return points


def pack_towards(
    wanted: Floats, points: Floats, spacing: float, heights: tuple[float, float], downwash: float
) -> Floats:
    """(n, d) points that are about `spacing` apart, slid nearer to where they are `wanted`.

    It minimises the squared distances, with a stiff penalty on overlap and on leaving `heights`.
    """
    from scipy.optimize import minimize

    count, squash = len(points), squashed(np.ones((1, points.shape[1])), downwash)
    origin = wanted.mean(axis=0)
    goals, low, high = wanted - origin, heights[0] - origin[2:], heights[1] - origin[2:]

    def energy(values: Floats, first: Ints, second: Ints) -> tuple[float, Floats]:
        places = values.reshape(count, -1)
        apart = (places[first] - places[second]) * squash
        distances = np.maximum(np.linalg.norm(apart, axis=1), 1e-9)
        overlaps = np.maximum(spacing - distances, 0.0)
        outside = places[:, 2:] - places[:, 2:].clip(low, high)
        pushes = (_STIFFNESS * overlaps / distances)[:, None] * apart * squash
        slope = places - goals
        total = np.vdot(slope, slope) + _STIFFNESS * (
            overlaps @ overlaps + np.vdot(outside, outside)
        )
        slope[:, 2:] += _STIFFNESS * outside
        for axis, push in enumerate(pushes.T):
            slope[:, axis] += np.bincount(second, push, count) - np.bincount(first, push, count)
        return float(total) / 2, slope.ravel()

    places = points - origin
    for _ in range(2):
        pairs = cKDTree(places * squash).query_pairs(1.8 * spacing, output_type="ndarray")
        options = {"maxiter": _PACKING_STEPS}
        found = minimize(energy, places.ravel(), tuple(pairs.T), "L-BFGS-B", True, options=options)
        places = found.x.reshape(count, -1)
    return places + origin


def pick_apart(candidates: Floats, count: int, spacing: float) -> Floats:
    """Up to `count` of the (n, d) candidates, `spacing` apart, preferring the earlier ones."""
    tree = cKDTree(candidates)
    taken = np.zeros(len(candidates), bool)
    chosen: list[int] = []
    for index in range(len(candidates)):
        if len(chosen) == count:
            break
        if not taken[index]:
            chosen.append(index)
            taken[tree.query_ball_point(candidates[index], spacing * (1 - 1e-9))] = True
    return candidates[chosen]
