"""A seeded search for inputs that are slow, or that the solver gets wrong.

Each draw is a start, a target, weights, shares, a way of moving, a ratio of samples to robots, and
a turn, stretch and offset of the scene. Its time is set against a plain Gaussian of the same size
that moves in the same way, and its first and last cycles are certified.
"""

import time
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import special_ortho_group

from otswarm import Assigner
from otswarm.arrays import Floats
from transport_certificate import certify
from transport_shapes import SHAPES, WEIGHTS, Input

PLAIN = Input("gaussian", "gaussian")
UTM = np.array([500_000.0, 5_000_000.0, 100.0])


class Times(NamedTuple):
    """Seconds: the first cycle's, and each later one's."""

    first: float
    later: list[float]

    @property
    def total(self) -> float:
        return self.first + sum(self.later)


def run_cycles(
    positions: Floats,
    targets: Floats,
    weights: Floats | None,
    cycles: int,
    stride: float = 1.0,
    shares: Floats | None = None,
    clock: Callable[[], float] = time.process_time,
) -> Times:
    """Robots go `stride` of the way to their goals. The first and last cycles are certified."""
    times, start = [], clock()
    assigner = Assigner(targets, weights, shares=shares)
    for cycle in range(cycles):
        result = assigner.assign(positions)
        times.append(clock() - start)
        if result.prices is None:
            raise RuntimeError(f"the assigner returned {result}")
        if cycle in (0, cycles - 1):
            certify(positions, targets, result.coupling, result.prices, weights, shares)
        positions, start = positions + stride * (result.goals - positions), clock()
    return Times(times[0], times[1:])


@cache
def plain_times(robots: int, samples: int, cycles: int, stride: float = 1.0) -> Times:
    """The middle one of three draws."""
    runs = [run_cycles(*PLAIN.make(robots, samples, seed), cycles, stride) for seed in range(3)]
    return sorted(runs, key=lambda times: times.total)[1]


def try_draw(seed: int, robots: int, cycles: int = 3) -> tuple[float, float, str]:
    """The first cycle's time and the whole run's, over the plain ones; and what was drawn."""
    rng = np.random.default_rng([seed, 2])
    start, target = (str(name) for name in rng.choice(list(SHAPES), 2))
    drawn = Input(start, target, str(rng.choice(["equal", "equal", *WEIGHTS])))
    samples, stride = int(robots * rng.choice([1, 3, 10, 10, 10])), float(rng.choice([0.5, 1.0]))
    positions, targets, weights = drawn.make(robots, samples, seed)
    notes, shares, width = (
        [f"{drawn}, {samples:,} samples, stride {stride}"],
        None,
        targets.shape[1],
    )
    if rng.random() < 0.2:
        targets = targets * 10 ** rng.uniform(-2, 0, width)
        notes.append("stretched")
    if rng.random() < 0.4:
        turn = special_ortho_group.rvs(width, random_state=rng)
        positions, targets = (50 * side @ turn + UTM[:width] for side in (positions, targets))
        notes.append("turned, in UTM")
    if rng.random() < 0.2:
        shares = rng.lognormal(0, 1, robots)
        notes.append("unequal shares")
    times = run_cycles(positions, targets, weights, cycles, stride, shares)
    plain = plain_times(robots, samples, cycles, stride)
    return times.first / plain.first, times.total / plain.total, ", ".join(notes)
