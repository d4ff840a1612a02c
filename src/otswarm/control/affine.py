"""Continuous control-affine models, ẋ = f(x) + g(x) u, for the nonlinear MPC."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi

from otswarm.arrays import Floats
from otswarm.errors import InputError

Reference = Callable[[Floats, Floats], tuple[Sequence[float], Sequence[float]]]

REVERSE_WITHIN = 0.25  # m; farther than this, a robot turns round instead of backing up


@dataclass(frozen=True)
class ControlAffineModel:
    """ẋ = f(x) + g(x) u, where the first `dimensions` states are the position in metres.

    `f` and `g` take a CasADi vector of n states and return (n, 1) and (n, m) expressions.
    `lower` and `upper` bound the m inputs. `reference`, if given, takes the state and the goal,
    and returns a wanted value and a weight for each state after the position.
    """

    name: str
    states: int
    f: Callable[[Any], Any]
    g: Callable[[Any], Any]
    lower: Sequence[float]
    upper: Sequence[float]
    dimensions: int = 2
    reference: Reference | None = None

    def derivative(self) -> casadi.Function:
        """The function (x, u) -> ẋ."""
        inputs = len(self.lower)
        if len(self.upper) != inputs or not all(
            -math.inf < low < high < math.inf
            for low, high in zip(self.lower, self.upper, strict=True)
        ):
            raise InputError(f"model '{self.name}': give each input a finite lower < upper.")
        x, u = casadi.SX.sym("x", self.states), casadi.SX.sym("u", inputs)
        drift, steering = casadi.SX(self.f(x)), casadi.SX(self.g(x))
        if drift.shape != (self.states, 1) or steering.shape != (self.states, inputs):
            raise InputError(
                f"model '{self.name}': f is {drift.shape} and g is {steering.shape}. "
                f"Return ({self.states}, 1) from f and ({self.states}, {inputs}) from g."
            )
        return casadi.Function("derivative", [x, u], [drift + steering @ u])


def unicycle(max_speed: float, max_turn_rate: float, reverses: bool = True) -> ControlAffineModel:
    """State: x, y, yaw. Input: forward speed in m/s and turn rate in rad/s."""
    return ControlAffineModel(
        name="unicycle",
        states=3,
        f=lambda x: casadi.SX.zeros(3),
        g=lambda x: casadi.blockcat([[casadi.cos(x[2]), 0], [casadi.sin(x[2]), 0], [0, 1]]),
        lower=(-max_speed if reverses else 0.0, -max_turn_rate),
        upper=(max_speed, max_turn_rate),
        reference=partial(_face_goal, REVERSE_WITHIN if reverses else 0.0),
    )


def _face_goal(
    backs_within: float, state: Floats, goal: Floats
) -> tuple[Sequence[float], Sequence[float]]:
    # Distance alone has no slope for a goal directly to the side; the heading term has.
    east, north = goal[0] - state[0], goal[1] - state[1]
    whole_turn = math.pi if math.hypot(east, north) < backs_within else math.tau
    turn = math.remainder(math.atan2(north, east) - state[2], whole_turn)
    return [state[2] + turn], [0.5]
