"""Discrete linear time-invariant models."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from otswarm.arrays import Floats
from otswarm.errors import InputError


class LinearModel:
    """x⁺ = A x + B u, with position y = C x in metres.

    A is (n, n), B is (n, m) and C is (d, n); C defaults to the identity.
    """

    def __init__(
        self, a: ArrayLike, b: ArrayLike, c: ArrayLike | None = None, name: str = "lti"
    ) -> None:
        self.name = name
        self.a = _matrix(a, "A")
        self.b = _matrix(b, "B")
        states = len(self.a)
        self.c = np.eye(states) if c is None else _matrix(c, "C")
        if self.a.shape[1] != states or len(self.b) != states or self.c.shape[1] != states:
            raise InputError(
                f"model '{name}': A is {self.a.shape}, B is {self.b.shape} and C is "
                f"{self.c.shape}. Give A as n x n, B as n x m and C as d x n."
            )
        if np.linalg.matrix_rank(self.c) < len(self.c):
            raise InputError(f"model '{name}': the rows of C are dependent. Give d distinct rows.")

    @cached_property
    def coordinates(self) -> Floats:
        """(n, n): maps a state to its position, followed by the states that C leaves open."""
        rows = self.c
        for unit in np.eye(len(self.a)):
            extended = np.vstack([rows, unit])
            if np.linalg.matrix_rank(extended) > len(rows):
                rows = extended
        return rows

    @cached_property
    def rest_states(self) -> Floats | None:
        """(n, d): maps a position to a state that can be held there; None if there is none."""
        states, inputs = self.b.shape
        outputs = len(self.c)
        system = np.block(
            [[self.a - np.eye(states), self.b], [self.c, np.zeros((outputs, inputs))]]
        )
        wanted = np.vstack([np.zeros((states, outputs)), np.eye(outputs)])
        solution = np.linalg.lstsq(system, wanted, rcond=None)[0]
        return solution[:states] if np.allclose(system @ solution, wanted, atol=1e-9) else None


def single_integrator(dimensions: int, period: float) -> LinearModel:
    """State: position. Input: velocity, held for `period` seconds."""
    identity = np.eye(dimensions)
    return LinearModel(identity, period * identity, name="single_integrator")


def double_integrator(dimensions: int, period: float) -> LinearModel:
    """State: position, then velocity. Input: acceleration, held for `period` seconds."""
    return _on_each_axis(
        [[1, period], [0, 1]], [[period**2 / 2], [period]], dimensions, "double_integrator"
    )


def multirotor(period: float, lag: float) -> LinearModel:
    """State: position, then velocity, in 3-D. Input: a velocity, followed with `lag` seconds."""
    kept = math.exp(-period / lag)
    coasted = lag * (1 - kept)
    return _on_each_axis(
        [[1, coasted], [0, kept]], [[period - coasted], [1 - kept]], 3, "multirotor"
    )


def _on_each_axis(
    a: list[list[float]], b: list[list[float]], dimensions: int, name: str
) -> LinearModel:
    identity = np.eye(dimensions)
    return LinearModel(
        np.kron(a, identity), np.kron(b, identity), np.kron([[1, 0]], identity), name
    )


def _matrix(values: ArrayLike, name: str) -> Floats:
    try:
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or matrix.size == 0 or not np.isfinite(matrix).all():
        raise InputError(f"{name} is not a matrix. Give rows of finite numbers, equal in length.")
    return matrix
