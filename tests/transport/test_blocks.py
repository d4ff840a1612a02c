"""The paper's Algorithm 1: balanced partitions, and exact solves within them."""

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otswarm import Assigner, SolverError
from support.transport import assert_sound, make_problem, optimum, problems, rounding


def block_masses(result):
    """(K, N) how much of each sample each block holds."""
    members = result.blocks == np.arange(result.blocks.max() + 1)[:, None]
    return members @ result.coupling.toarray()


@settings(max_examples=100)
@given(
    problems(robots=40),
    st.integers(1, 40),
    st.sampled_from(["bisection", "kmeans"]),
    st.sampled_from(["native", "pot"]),
)
def test_blocks_are_balanced_persistent_and_each_optimal(problem, blocks, partition, solver):
    positions, targets, weights = problem
    blocks = 1 + (blocks - 1) % len(positions)
    assigner = Assigner(targets, weights, blocks, False, solver, partition=partition)
    first = assigner.assign(positions)
    sizes, held = np.bincount(first.blocks), block_masses(first)
    assert len(sizes) == blocks
    assert sizes.max() - sizes.min() <= 1
    assert np.count_nonzero(held > 1e-14) <= 2 * (len(targets) + blocks)

    for moved in (positions, (positions + first.goals) / 2, first.goals, first.goals[::-1]):
        result = assigner.assign(moved)
        assert_sound(result, moved, targets, weights)
        np.testing.assert_array_equal(result.blocks, first.blocks)
        np.testing.assert_allclose(block_masses(result), held, atol=1e-13)
        restricted = sum(
            masses.sum() * optimum(moved[first.blocks == block], targets, masses)
            for block, masses in enumerate(held)
        )
        slack = rounding(moved, targets)
        assert result.psi == pytest.approx(restricted, abs=slack)
        assert result.lower_bound == pytest.approx(optimum(moved, targets, weights), abs=slack)
        assert result.optimal == (blocks == 1)


@pytest.mark.parametrize("partition", ["bisection", "kmeans"])
def test_blocks_are_regions(partition):
    rng = np.random.default_rng(0)
    corners = np.array([[0, 0], [0, 10], [11, 0], [11, 10]])
    targets = corners.repeat(50, axis=0) + rng.random((200, 2))
    positions = 0.1 * (corners.repeat(5, axis=0) + rng.random((20, 2))) - 30
    result = Assigner(targets, blocks=4, refine=False, partition=partition).assign(positions)
    assert np.ptp(result.blocks.reshape(4, 5), axis=1).max() == 0
    assert np.abs(result.goals - corners.repeat(5, axis=0)).max() < 1


def test_blocks_are_given_with_refinement_too():
    positions, targets, _ = make_problem(1, 100, 400)
    refined = Assigner(targets).assign(positions)
    fixed = Assigner(targets, refine=False).assign(positions)
    np.testing.assert_array_equal(refined.blocks, fixed.blocks)
    assert set(refined.blocks) == {0, 1, 2}
    assert refined.psi < fixed.psi


def test_threads_agree_with_pot_on_many_blocks():
    positions, targets, weights = make_problem(2, 1500, 12_001, kind="random")
    native, pot = (Assigner(targets, weights, refine=False, solver=s) for s in ("native", "pot"))
    for _ in range(3):
        result = native.assign(positions)
        assert_sound(result, positions, targets, weights)
        assert result.psi == pytest.approx(pot.assign(positions).psi, rel=1e-10)
        positions = result.goals


@given(problems(), st.integers(0, 1000))
def test_no_point_serves_a_robots_mass_better_than_its_goal(problem, seed):
    positions, targets, weights = problem
    result = Assigner(targets, weights, min(3, len(positions)), refine=False).assign(positions)
    steps = np.random.default_rng(seed).normal(size=positions.shape)
    coupling = result.coupling.toarray()

    def costs(points):
        return (coupling * np.square(points[:, None] - targets).sum(axis=2)).sum(axis=1)

    rises = costs(result.goals + steps) - costs(result.goals)
    np.testing.assert_allclose(rises, np.square(steps).sum(axis=1) / len(positions), atol=1e-7)


def test_a_pot_solve_that_runs_out_of_pivots_is_an_error(monkeypatch):
    emd = ot.emd
    monkeypatch.setattr(ot, "emd", lambda *args, **_: emd(*args, numItermax=2, log=True))
    positions, targets, _ = make_problem(3, 30, 100)
    with pytest.raises(SolverError, match="numItermax"):
        Assigner(targets, refine=False, solver="pot").assign(positions)
