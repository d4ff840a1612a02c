"""The unicycle's MPC, solved once for each place that a goal can have in the robot's own frame."""

import math

import numpy as np

from otswarm.control.affine import REVERSE_WITHIN
from otswarm.control.mpc import NonlinearMpc

_BEARING_STEP = math.pi / 32
_DISTANCE_STEP = math.log(1.2)
_NEAREST, _FARTHEST = 1e-3, 100.0  # m


class ExplicitUnicycleMpc:
    """The problem does not change when robot and goal are moved, turned or mirrored together, so
    its answer depends on the goal's distance and bearing alone. Answers on a grid of the two are
    kept, and interpolated."""

    def __init__(self, mpc: NonlinearMpc) -> None:
        self._mpc = mpc
        self._reverses = mpc.model.lower[0] < 0
        self._known: dict[tuple[int, int], tuple[float, float]] = {}

    def input(self, distance: float, bearing: float) -> tuple[float, float]:
        """Forward speed in m/s and turn rate in rad/s, for a goal `bearing` rad to the left."""
        bearing, ahead = math.remainder(bearing, math.tau), 1.0
        if self._reverses and distance < REVERSE_WITHIN and abs(bearing) > math.pi / 2:
            bearing, ahead = math.remainder(bearing, math.pi), -1.0
        # Rings are counted from where backing up begins, so that none straddles it.
        ring = math.log(min(max(distance, _NEAREST), _FARTHEST) / REVERSE_WITHIN) // _DISTANCE_STEP
        sector, part = divmod(abs(bearing) / _BEARING_STEP, 1.0)
        speed, turn = self._solved(int(ring), int(sector))
        next_speed, next_turn = self._solved(int(ring), int(sector) + 1)
        turn += part * (next_turn - turn)
        return ahead * (speed + part * (next_speed - speed)), turn if bearing >= 0 else -turn

    def _solved(self, ring: int, sector: int) -> tuple[float, float]:
        known = self._known.get((ring, sector))
        if known is None:
            distance = REVERSE_WITHIN * math.exp((ring + 0.5) * _DISTANCE_STEP)
            widest = math.pi / 2 if self._reverses and ring < 0 else math.pi
            bearing = min(sector * _BEARING_STEP, widest - 1e-6)
            goal = distance * np.array([math.cos(bearing), math.sin(bearing)])
            speed, turn = self._mpc.input(np.zeros(3), goal).tolist()
            known = self._known[ring, sector] = (speed, turn if sector else 0.0)
        return known
