"""The minimum-norm controller of the paper's Lemma 1, in closed loop."""

import numpy as np

from otswarm.arrays import Floats
from otswarm.control.linear import LinearModel
from otswarm.errors import InputError

_RANK_TOLERANCE = 1e-11


class MinimumNormController:
    """Reaches a position in `horizon` steps with the least Σ‖u‖², at rest if the model can rest.

    Each step applies the first input of the minimum-norm sequence for the steps that remain.
    Undisturbed, those inputs are exactly Lemma 1's open-loop sequence.
    """

    def __init__(self, model: LinearModel, horizon: int) -> None:
        if horizon < 1:
            raise InputError(f"horizon is {horizon}. Give at least 1 step.")
        self.model = model
        self.horizon = horizon
        states, inputs = model.b.shape
        powers = [np.eye(states)]
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(max(horizon, states)):
                powers.append(model.a @ powers[-1])
        if not np.abs(powers[horizon]).max() < 1 / _RANK_TOLERANCE:
            raise InputError(
                f"model '{model.name}' grows too fast to be steered over a horizon of {horizon} "
                "steps. Shorten the horizon."
            )
        # Columns run B, AB, A²B, ..., so the first input of r steps is block r - 1.
        reach = np.hstack([power @ model.b for power in powers[:-1]])
        controllable = _has_full_rank(reach[:, : states * inputs])
        fixed: Floats
        if controllable and model.rest_states is not None:
            fixed, terminal = np.eye(states), model.rest_states
        else:
            fixed, terminal = model.c, np.eye(len(model.c))
        reach = fixed @ reach
        _require_reachable(model, reach, horizon)
        self._goal_gains = []
        self._state_gains = []
        for remaining in range(1, horizon + 1):
            first = np.linalg.pinv(reach[:, : remaining * inputs], _RANK_TOLERANCE)[-inputs:]
            self._goal_gains.append(first @ terminal)
            self._state_gains.append(first @ fixed @ powers[remaining])

    def input(self, state: Floats, goal: Floats, remaining: int) -> Floats:
        """The (m,) input for an (n,) state and a (d,) goal that is due in `remaining` steps."""
        index = min(max(remaining, 1), self.horizon) - 1
        return self._goal_gains[index] @ goal - self._state_gains[index] @ state


def _has_full_rank(matrix: Floats) -> bool:
    values = np.linalg.svd(matrix, compute_uv=False)
    return len(values) == len(matrix) and bool(values[-1] > _RANK_TOLERANCE * values[0])


def _require_reachable(model: LinearModel, reach: Floats, horizon: int) -> None:
    states, inputs = model.b.shape
    if _has_full_rank(reach[:, : horizon * inputs]):
        return
    for steps in range(horizon + 1, states + 1):
        if _has_full_rank(reach[:, : steps * inputs]):
            raise InputError(
                f"model '{model.name}' is unreachable within a horizon of {horizon}. "
                f"Raise the horizon to at least {steps} steps."
            )
    raise InputError(
        f"model '{model.name}' is unreachable: no inputs steer it to every position. "
        "Check A, B and C."
    )
