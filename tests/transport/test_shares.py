"""Robots of unequal mass, in every mode, against POT."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otswarm import Assigner, InputError, wasserstein
from otswarm.transport import WassersteinMeter
from support.transport import assert_sound, make_problem, optimum, problems, rounding

SHARES = {
    "whole": lambda rng, count: rng.integers(1, 5, count),
    "decimal": lambda rng, count: rng.choice([0.2, 0.3, 0.45], count),
    "random": lambda rng, count: 1e200 * (0.1 + rng.random(count)),
    "skewed": lambda rng, count: 10 ** rng.uniform(-2, 2, count),
    "one giant": lambda rng, count: np.append(np.ones(count - 1), 3 * count),
}
kinds = st.sampled_from(list(SHARES))


def shares_for(positions, kind):
    return SHARES[kind](np.random.default_rng(len(positions)), len(positions))


@given(problems(), kinds, st.sampled_from([{}, {"solver": "pot", "blocks": 1}, {"blocks": 1}]))
def test_every_cycle_is_pots_optimum(problem, kind, options):
    positions, targets, weights = problem
    shares = shares_for(positions, kind)
    assigner, meter = (
        Assigner(targets, weights, shares=shares, **options),
        WassersteinMeter(targets, weights),
    )
    for _ in range(3):
        result = assigner.assign(positions)
        assert_sound(result, positions, targets, weights, shares)
        expected = optimum(positions, targets, weights, shares)
        expected = pytest.approx(expected, abs=rounding(positions, targets))
        assert result.optimal
        assert result.psi == expected
        assert result.lower_bound == expected
        assert meter.measure(positions, shares=shares).upper ** 2 == expected
        positions = (positions + result.goals) / 2


@pytest.mark.parametrize("kind", SHARES)
@pytest.mark.parametrize("solver", ["native", "pot"])
@pytest.mark.parametrize("partition", ["bisection", "kmeans"])
def test_each_fixed_block_is_pots_optimum(partition, solver, kind):
    positions, targets, weights = make_problem(0, 41, 150, kind="random")
    shares = shares_for(positions, kind)
    with ThreadPoolExecutor(2) as executor:
        result = Assigner(
            targets, weights, 4, False, solver, None, executor, partition=partition, shares=shares
        ).assign(positions)
    assert_sound(result, positions, targets, weights, shares)
    expected = 0.0
    for block in range(4):
        rows = np.flatnonzero(result.blocks == block)
        held = result.coupling[rows].sum(axis=0)
        expected += held.sum() * optimum(positions[rows], targets, held, shares[rows])
    assert result.psi == pytest.approx(expected, rel=1e-10)
    assert result.lower_bound == pytest.approx(optimum(positions, targets, weights, shares))


@pytest.mark.parametrize("kind", SHARES)
@pytest.mark.parametrize("budget", [None, 0.0])
def test_a_large_fleet_is_bracketed(kind, budget):
    positions, targets, _ = make_problem(1, 260, 900)
    shares = shares_for(positions, kind)
    result = Assigner(targets, time_budget=budget, shares=shares).assign(positions)
    assert_sound(result, positions, targets, None, shares)
    exact = optimum(positions, targets, None, shares)
    assert result.lower_bound - 1e-9 <= exact <= result.psi + 1e-9
    assert budget == 0 or result.psi == pytest.approx(exact, rel=1e-11)


def test_the_meter_follows_shares_that_change():
    ends, meter = [[0.0], [1.0]], WassersteinMeter([[0.0], [1.0]])
    for shares, moved in [(None, 0), ([3, 1], 0.25), ([1, 9], 0.4), (None, 0)]:
        assert meter.measure(ends, shares=shares).upper ** 2 == pytest.approx(moved)
    assert wasserstein(ends, ends, shares=[3, 1]) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([1, 1], "2 numbers and positions has 3"),
        (2.0, "one number for each robot"),
        ([[1, 1, 1]], "shape"),
        ([1, 0, 1], "shares row 1 is 0"),
        ([1, 1, -2], "shares row 2"),
        ([np.nan, 1, 1], "shares row 0"),
        (["a", "b", "c"], "real numbers"),
        ([1e300, 1, 1e-300], "row 0 is over"),
    ],
)
def test_bad_shares_are_named(shares, message):
    points = np.eye(3)
    with pytest.raises(InputError, match=message):
        Assigner(points, shares=shares).assign(points)
    with pytest.raises(InputError, match=message):
        wasserstein(points, points, shares=shares)
