"""Timed paths on which a fleet moves to its goals together."""

import math
from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.safety.traffic import stopping_time
from otswarm.scenario import Mission
from otswarm.swarm.base.allowances import Allowances
from otswarm.swarm.base.bending import PROGRESS, Bending, Crowd
from otswarm.swarm.base.placement import Placement
from otswarm.swarm.base.timing import quickest
from otswarm.swarm.paths import Paths

# The rest of each limit is left to the controller, for catching up.
_SPEED_SHARE = 0.99
_ACCELERATION_SHARE = 0.8
_BRISKEST = 4.0  # times the top speed a second, for a model without a limit of its own
_MOVING_OFF_WITHIN = 0.7  # rad of its heading
_ROUTED_PACE = 0.95  # of the quickest robot's top speed
_HERE = 1e-6  # m


class Fleet(NamedTuple):
    """M robots as a move begins, in the map frame."""

    members: Ints  # (M,) indices into the mission's robots
    positions: Floats  # (M, 3) m
    velocities: Floats  # (M, 3) m/s
    yaws: Floats  # (M,)


class Choreographer:
    def __init__(self, mission: Mission) -> None:
        self._limits = limits = Allowances(mission)
        self._margin, self._radii = mission.scenario.safety.margin, mission.radii
        self._speeds = _SPEED_SHARE * limits.max_speeds
        self._accelerations = _ACCELERATION_SHARE * np.minimum(
            limits.brakings, _BRISKEST * limits.max_speeds
        )
        self._turn_rates = np.array(
            [robot.max_turn_rate if robot.wheeled else math.inf for robot in mission.robots]
        )

    def paths(self, fleet: Fleet, goals: Floats, placement: Placement) -> Paths | None:
        """To (M, 3) goals. None where robots have no speed limit, or nowhere to go."""
        members = fleet.members
        speeds, accelerations = self._speeds[members], self._accelerations[members]
        trips = placement.distances(fleet.positions, goals)
        if not np.isfinite(speeds).all() or trips.max() < _HERE:
            return None
        if placement.walking and not placement.walking.in_sight(fleet.positions, goals).all():
            seconds = (trips / speeds / _ROUTED_PACE + speeds / accelerations).max()
            ends = np.stack([fleet.positions, goals], axis=1)
            return Paths(np.array([0.0, seconds]), ends, 0 * ends, routed=True)
        # A moving robot brakes to a halt, and the move from there is laid over that.
        pace = np.linalg.norm(fleet.velocities, axis=1)
        halts = 2 * stopping_time(pace, accelerations, 0.0)
        starts = fleet.positions + halts[:, None] / 2 * fleet.velocities
        times, points, velocities = self._from_rest(members, starts, goals, placement)
        times = times * max(halts.max() / times[-1], 1.0)
        wait = self._turning_time(fleet, points, pace)
        if wait > 0:
            times = np.r_[0.0, times + wait]
            points, velocities = (np.concatenate([part[:1], part]) for part in (points, velocities))
        left = np.maximum(1 - times[:, None] / np.maximum(halts, 1e-9), 0.0)[:, :, None]
        points = points - halts[:, None] / 2 * left**2 * fleet.velocities
        points[-1] = goals
        velocities = velocities + left * fleet.velocities
        return Paths(times, points.swapaxes(0, 1).copy(), velocities.swapaxes(0, 1).copy())

    def _from_rest(
        self, members: Ints, starts: Floats, goals: Floats, placement: Placement
    ) -> tuple[Floats, Floats, Floats]:
        """(k,) times, and (k, M, 3) points and velocities."""
        limits = self._limits
        speeds, accelerations = self._speeds[members], self._accelerations[members]
        goals = goals + (np.abs(goals - starts).max() < _HERE) * _HERE
        crowd = Crowd(self._radii[members], self._margin, limits.downwash, placement)
        bending = Bending(starts, goals, crowd)
        points, slopes, bends = bending.shape()
        times, rates = quickest(PROGRESS, slopes, bends, speeds, accelerations)
        if self._radii.any():
            pace = np.linalg.norm(slopes, axis=2) * rates[:, None]
            headways = limits.headway + limits.stopping(pace, members)[1]
            if bending.open_out(times, rates, headways, speeds):
                points, slopes, bends = bending.shape()
                times, rates = quickest(PROGRESS, slopes, bends, speeds, accelerations)
        return times, points, slopes * rates[:, None, None]

    def _turning_time(self, fleet: Fleet, points: Floats, pace: Floats) -> float:
        """Seconds for the wheeled robots that stand, and have far to go, to face their way."""
        moves = points[len(points) // 4] - points[0]
        lengths = np.linalg.norm(moves, axis=1)
        turns = np.abs(np.angle((moves[:, :2] @ [1, 1j]) * np.exp(-1j * fleet.yaws)))
        seconds = (turns - _MOVING_OFF_WITHIN) / self._turn_rates[fleet.members]
        standing = pace < 0.1 * self._speeds[fleet.members]
        return float(seconds[standing & (lengths > 0.3 * lengths.max())].max(initial=0.0))
