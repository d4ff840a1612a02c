"""Spots what moves in a robot's scans, and stands the robot still before that can reach it."""

import math
from collections import deque

import numpy as np

from otswarm.arrays import Bools
from otswarm.safety.filter import Body
from otswarm.safety.view import Points, View

WALKING_SPEED = 1.6  # m/s, as ISO 13855 takes it

_LOITERING_SPEED = 0.3  # m/s
_PATIENCE = 15.0  # s of waiting, after which whoever is near is taken to loiter
_LOOK_BACK = 0.9  # s; in that time a slow walker has left the spot where it was
_WARY_FOR = 1.0  # s after a sign of movement
_FEWEST_ECHOES = 3  # a chair's leg gives fewer, and not in every scan
_BODY_WIDTH = 0.7  # m


class Passers:
    """An echo from a spot that was lately seen to be empty belongs to something that moves."""

    def __init__(self, body: Body, period: float) -> None:
        self._body, self._period = body, period
        self._views: deque[tuple[float, View]] = deque()
        self._signs: deque[tuple[float, Points]] = deque()
        self._points: Points = np.zeros(0, complex)
        self._waiting = (-math.inf, -math.inf)  # from, and until

    def spot(self, view: View, strange: Bools, noise: float, blinded: bool, now: float) -> Bools:
        """Which of a view's points move, or may be of one body with those that do.

        Only the `strange` ones are tested. A `blinded` scanner has something right upon it.
        """
        views, signs, points = self._views, self._signs, view.points[strange]
        while len(views) > 1 and now - views[1][0] >= _LOOK_BACK:
            views.popleft()
        moving = np.zeros(len(points), bool)
        doubt = noise + view.blur * np.abs(points - view.origin)
        for then, earlier in dict([views[0], views[-1]] if views else []).items():
            if now - then < 2 * _LOOK_BACK:
                moving |= earlier.shows_empty(points, doubt)
        views.append((now, view))
        if moving.sum() >= _FEWEST_ECHOES:
            signs.append((now, points[moving]))
        elif blinded and signs:
            signs.append((now, np.array([view.origin])))
        while signs and now - signs[0][0] > _WARY_FOR:
            signs.popleft()
        if not signs:
            self._points = points[:0]
            return np.zeros(len(strange), bool)
        seen = np.concatenate([sign for _, sign in signs])
        sample = seen[:: len(seen) // 40 + 1]
        passing = strange & (np.abs(view.points[:, None] - sample).min(axis=1) < _BODY_WIDTH)
        self._points = seen
        return passing

    def top_speed(self, now: float, here: complex, age: float) -> float:
        """For a robot whose newest scan is `age` s old. Zero while it has to wait."""
        if not len(self._points):
            return math.inf
        body = self._body
        room = float(np.abs(self._points - here).min()) - body.radius - body.margin
        seconds = age + body.delay + self._period
        since, until = self._waiting
        since = since if now - until <= _WARY_FOR else now
        if room <= WALKING_SPEED * seconds:
            self._waiting = (since, now)
        pace = WALKING_SPEED if now - since < _PATIENCE else _LOITERING_SPEED
        # Both close the room until the robot reacts, and the other goes on while it brakes.
        room = max(room - pace * seconds, 0.0)
        seconds += pace / body.braking
        return 2 * room / (seconds + math.sqrt(seconds * seconds + 2 * room / body.braking))
