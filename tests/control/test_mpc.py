from dataclasses import replace

import casadi
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from otswarm import InputError, SolverError
from otswarm.control import ControlAffineModel, NonlinearMpc, unicycle

UNICYCLE = unicycle(0.5, 2.0)


def distance_after(mpc, motion, state, goal, steps=50):
    for _ in range(steps):
        control = mpc.input(state, goal)
        assert (mpc.model.lower <= control).all() and (control <= mpc.model.upper).all()
        state = solve_ivp(motion, (0, 0.1), state, args=tuple(control)).y[:, -1]
    return np.linalg.norm(state[: len(goal)] - goal)


def rolling(time, state, speed, turn):
    return [speed * np.cos(state[2]), speed * np.sin(state[2]), turn]


@pytest.mark.parametrize("distance", [0.05, 0.3, 1.5, 6.0])
@pytest.mark.parametrize("guided", [True, False])
def test_a_unicycle_contracts_from_every_heading(distance, guided):
    mpc = NonlinearMpc(UNICYCLE if guided else replace(UNICYCLE, reference=None), 0.1)
    for heading in np.arange(8) * np.pi / 4:  # directly ahead, beside and behind among them
        left = distance_after(mpc, rolling, np.array([0, 0, heading]), np.array([distance, 0.0]))
        assert left < max(0.1 * distance, distance - 1.7)


def test_large_coordinates_give_the_same_input():
    mpc, utm = NonlinearMpc(UNICYCLE, 0.1), np.array([4e5, 5e6])
    near = mpc.input(np.array([0.0, 0.0, 0.3]), np.array([0.2, 0.1]))
    np.testing.assert_allclose(mpc.input(np.r_[utm, 0.3], np.add(utm, [0.2, 0.1])), near, atol=1e-6)


def test_a_users_model_with_drift_is_steered():
    boat = ControlAffineModel(
        "boat",
        states=2,
        f=lambda x: casadi.vertcat(0.2 * casadi.cos(x[1]), 0),
        g=lambda x: casadi.SX.eye(2),
        lower=(-0.5, -0.5),
        upper=(0.5, 0.5),
    )

    def drifting(time, state, east, north):
        return [0.2 * np.cos(state[1]) + east, north]

    assert (
        distance_after(NonlinearMpc(boat, 0.1), drifting, np.zeros(2), np.array([-0.5, 1])) < 0.01
    )


def test_a_failed_solve_raises_and_says_why():
    with pytest.raises(SolverError, match="did not converge"):
        NonlinearMpc(UNICYCLE, 0.1, max_iterations=1).input(np.zeros(3), np.array([1.0, 1.0]))
    with pytest.raises(SolverError, match="not finite"):
        NonlinearMpc(UNICYCLE, 0.1).input(np.zeros(3), np.array([np.nan, 1.0]))


@pytest.mark.timeout(30, method="thread")
@pytest.mark.parametrize("x", [0.0, 0.3, -1.0])
def test_a_model_that_is_undefined_in_places_never_hangs_the_solver(x):
    mpc = NonlinearMpc(replace(UNICYCLE, f=lambda s: casadi.vertcat(0, casadi.sqrt(s[0]), 0)), 0.1)
    try:
        control = mpc.input(np.array([x, 0.0, 3.0]), np.array([-1.0, 0.0]))
    except SolverError as error:
        assert "MPC" in str(error)
    else:
        assert np.isfinite(control).all()


def test_a_model_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match=r"Return \(3, 1\) from f and \(3, 2\) from g"):
        NonlinearMpc(replace(UNICYCLE, g=lambda x: casadi.SX.eye(3)), 0.1)
