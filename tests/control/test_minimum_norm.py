import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import cont2discrete

from otswarm import InputError
from otswarm.control import (
    LinearModel,
    MinimumNormController,
    double_integrator,
    multirotor,
    single_integrator,
)

PAPER = LinearModel([[0.9, 0.1], [0.0, 0.9]], [[0.0], [0.1]])


def drive(model, state, goal, horizon, disturb=lambda: 0.0):
    controller, inputs = MinimumNormController(model, horizon), []
    for remaining in range(horizon, 0, -1):
        inputs.append(controller.input(state, goal, remaining))
        state = model.a @ state + model.b @ inputs[-1] + disturb()
    return state, np.concatenate(inputs)


def lemma_1(model, state, goal, horizon):
    power = np.linalg.matrix_power
    phi = model.c @ np.hstack([power(model.a, horizon - 1 - k) @ model.b for k in range(horizon)])
    missing = goal - model.c @ power(model.a, horizon) @ state
    return phi.T @ np.linalg.solve(phi @ phi.T, missing)


@given(st.integers(0, 10**6), st.integers(2, 3), st.integers(1, 3), st.integers(4, 30))
def test_the_closed_loop_applies_lemma_1s_sequence(seed, states, inputs, horizon):
    random = np.random.default_rng(seed)
    a = random.normal(size=(states, states))
    model = LinearModel(
        a / np.abs(np.linalg.eigvals(a)).max(), random.normal(size=(states, inputs))
    )
    state, goal = random.normal(size=(2, states))
    end, applied = drive(model, state, goal, horizon)
    expected = lemma_1(model, state, goal, horizon)
    np.testing.assert_allclose(applied, expected, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_allclose(end, goal, atol=1e-7)


def test_an_output_that_cannot_rest_is_still_reached_with_the_least_effort():
    model = LinearModel([[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 0.9]], [[0], [0], [1]], np.eye(3)[:2])
    state, goal = np.array([1.0, -2.0, 0.5]), np.array([3.0, 4.0])
    end, applied = drive(model, state, goal, 20)
    np.testing.assert_allclose(applied, lemma_1(model, state, goal, 20), atol=1e-8)
    np.testing.assert_allclose(end[:2], goal, atol=1e-9)


def test_feedback_arrives_under_noise_where_the_open_loop_does_not():
    state, goal = np.array([-2.0, -2.0]), np.array([5.0, 3.0])
    closed, opened = [], []
    for seed in range(40):
        noise = np.random.default_rng(seed).normal(0, 0.01, (50, 2))
        closed.append(drive(PAPER, state, goal, 50, iter(noise).__next__)[0] - goal)
        blind = state
        for control, push in zip(lemma_1(PAPER, state, goal, 50), noise, strict=True):
            blind = PAPER.a @ blind + PAPER.b[:, 0] * control + push
        opened.append(blind - goal)
    assert np.abs(closed).max() < 0.05
    assert np.std(closed) < 0.65 * np.std(opened)


@pytest.mark.parametrize(
    "model",
    [double_integrator(2, 0.1), double_integrator(3, 0.1), multirotor(0.1, 0.3)],
    ids=lambda model: model.name,
)
def test_a_model_with_velocities_ends_at_rest(model):
    dimensions = len(model.c)
    goal = np.arange(1.0, dimensions + 1)
    end, _ = drive(model, np.full(2 * dimensions, -0.5), goal, 30)
    np.testing.assert_allclose(end, np.r_[goal, np.zeros(dimensions)], atol=1e-9)


def test_a_single_integrator_goes_straight_at_one_speed():
    _, applied = drive(single_integrator(3, 0.1), np.zeros(3), np.array([1.0, 2.0, 3.0]), 10)
    np.testing.assert_allclose(applied.reshape(10, 3), np.tile([1.0, 2.0, 3.0], (10, 1)))


def test_the_multirotor_is_the_exact_discretisation_of_a_lag():
    system = (np.array([[0, 1], [0, -1 / 0.3]]), np.array([[0], [1 / 0.3]]), np.eye(2), 0)
    a, b, *_ = cont2discrete(system, 0.1)
    model = multirotor(0.1, 0.3)
    np.testing.assert_allclose(model.a[::3, ::3], a, atol=1e-12)
    np.testing.assert_allclose(model.b[::3, :1], b, atol=1e-12)


@pytest.mark.parametrize(
    ("model", "horizon", "message"),
    [
        (LinearModel(np.eye(2), [[1], [0]], name="rail"), 50, "'rail' is unreachable: no inputs"),
        (PAPER, 1, "'lti' is unreachable within a horizon of 1. Raise the horizon to at least 2"),
        (double_integrator(2, 0.1), 1, "'double_integrator' is unreachable within"),
        (LinearModel(5 * np.eye(2), np.eye(2)), 2000, "grows too fast"),
    ],
)
def test_what_cannot_be_reached_is_refused_by_name(model, horizon, message):
    with pytest.raises(InputError, match=message):
        MinimumNormController(model, horizon)


@pytest.mark.parametrize(
    "matrices",
    [
        ([[1, 0]], [[1]]),
        ([[1, 0], [0]], [[1], [1]]),
        (np.eye(2), [[np.nan], [1]]),
        (np.eye(2), np.eye(2), [[1, 0], [2, 0]]),
    ],
)
def test_malformed_matrices_are_refused(matrices):
    with pytest.raises(InputError):
        LinearModel(*matrices)
