"""Ties, lost dimensions, heavy samples and gaps: exact by every method, and with little effort."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from otswarm import Assigner
from otswarm.transport import methods
from otswarm.transport.cooling import edges
from support.transport import assert_sound, make_problem, optimum, problems, rounding
from transport_certificate import CertificateError, certify, least_costs
from transport_shapes import Input


def certified(result, positions, targets, weights=None, shares=None):
    assert result.optimal
    return certify(positions, targets, result.coupling, result.prices, weights, shares)


def cool_everything(patch):
    for name in ("LARGE_SITES", "COOLING_SITES", "POINT_EFFORT", "SITE_EFFORT"):
        patch.setattr(methods, name, 1)
    patch.setattr(methods, "FINISH_EFFORT", 1e4)


@settings(max_examples=100)
@given(problems(), st.booleans(), st.sampled_from([0.02, 0.5, 1.0]))
def test_cooling_and_sorting_reach_pots_optimum(problem, unequal, fraction):
    positions, targets, weights = problem
    shares = 1.0 + np.arange(len(positions)) % 7 if unequal else None
    assigner = Assigner(targets, weights, shares=shares)
    with pytest.MonkeyPatch.context() as patch:
        cool_everything(patch)
        for _ in range(3):
            result = assigner.assign(positions)
            assert_sound(result, positions, targets, weights, shares)
            expected = optimum(positions, targets, weights, shares)
            assert certified(result, positions, targets, weights, shares) == pytest.approx(
                expected, abs=rounding(positions, targets)
            )
            positions = positions + fraction * (result.goals - positions)


@given(problems())
def test_the_prices_certify_small_problems(problem):
    certified(Assigner(*problem[1:]).assign(problem[0]), *problem)


@pytest.mark.parametrize(
    "name",
    [
        "grid/upright-text",
        "rough-grid/thick-text",
        "gaussian/gaussian/pareto",
        "gaussian/clusters",
        "clusters/clusters",
        "row/gaussian",
        "rough-row/text",
        "gaussian/ring",
        "gaussian/tails",
    ],
)
def test_a_hard_shape_is_certified_without_a_long_search(name, monkeypatch):
    # Effort is a count, the same under any load. Without cooling, most need several times this.
    run = methods._run_kernels

    def limited(sites, points, memory, deadline, effort, *rest):
        return run(sites, points, memory, deadline, min(effort, 1500 * len(points.masses)), *rest)

    monkeypatch.setattr(methods, "_run_kernels", limited)
    positions, targets, weights = Input(*name.split("/")).make(1600, 16_000)
    assigner = Assigner(targets, weights)
    for _ in range(3):
        result = assigner.assign(positions)
        certified(result, positions, targets, weights)
        positions = result.goals


def test_drones_in_one_column_get_patches_of_an_upright_wall():
    side = np.arange(12.0)
    ground = np.stack(np.meshgrid(side, side, [0.0]), axis=-1).reshape(-1, 3)
    wall = np.random.default_rng(0).random((5000, 3)) * [12, 0, 12]
    assert Assigner(wall).assign(ground).variance < 0.2  # A unit square's is 1/6.


def test_a_plan_too_dense_to_cool_is_still_solved(monkeypatch):
    cool_everything(monkeypatch)
    monkeypatch.setattr(edges, "MAX_EDGES_EACH", 0)
    monkeypatch.setattr(edges, "SPARE_EDGES", 50)
    positions, targets, _ = make_problem(0, 80, 400)
    certified(Assigner(targets).assign(positions), positions, targets)


def test_only_a_global_optimum_has_prices():
    positions, targets, _ = make_problem(0, 200, 900)
    assert Assigner(targets, refine=False).assign(positions).prices is None
    assert Assigner(targets, time_budget=0).assign(positions).prices is None
    certified(Assigner(targets, blocks=1).assign(positions), positions, targets)


def test_the_checker_refuses_what_is_not_the_optimum():
    positions, targets, _ = make_problem(1, 400, 2000, start="uniform")
    best = Assigner(targets).assign(positions)
    dense = (cdist(positions, targets, "sqeuclidean") + best.prices[:, None]).min(axis=0)
    np.testing.assert_allclose(least_costs(positions, best.prices, targets), dense, atol=1e-12)
    nearest = cdist(best.goals[:1], best.goals[1:]).argmin() + 1
    order = np.arange(400)
    order[[0, nearest]] = nearest, 0
    for coupling, prices, message in [
        (best.coupling[order], best.prices, "prove only"),
        (best.coupling, best.prices + 0.1 * (order == 0), "prove only"),
        (best.coupling * 0.999, best.prices, "row does not hold"),
    ]:
        with pytest.raises(CertificateError, match=message):
            certify(positions, targets, coupling, prices)


def test_prices_that_cooling_gets_wrong_are_given_up(monkeypatch):
    cool, started = methods.cool, []

    def spoiled(*arguments):
        cooled = cool(*arguments)
        return cooled._replace(prices=cooled.prices[::-1].copy())

    def noted(sites, points, memory, deadline, effort, afresh, edges):
        started.append(bool(len(edges.sites)))
        return run(sites, points, memory, deadline, effort, afresh, edges)

    run = methods._run_kernels
    for name, value in [("cool", spoiled), ("_run_kernels", noted), ("COOLING_SITES", 1)]:
        monkeypatch.setattr(methods, name, value)
    monkeypatch.setattr(methods, "FINISH_EFFORT", 0.1)
    positions, targets, _ = make_problem(0, 300, 3000)
    certified(Assigner(targets).assign(positions), positions, targets)
    assert started[:2] == [True, False]
