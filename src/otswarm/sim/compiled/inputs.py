"""What a compiled step reads beside a pilot's own row. The types are the same for any fleet, so
that it is compiled only once."""

from typing import NamedTuple

import numpy as np

from otswarm.arrays import Bools, Floats
from otswarm.swarm.base.allowances import Grants
from otswarm.swarm.base.briefing import Briefing
from otswarm.swarm.base.neighbours import Nearby

_ROWS, _NUMBERS = np.zeros((0, 0)), np.zeros(0)
_NO_GRANTS = Grants(_ROWS, _NUMBERS, _ROWS, np.zeros(0, int), _ROWS, _NUMBERS)
_NOBODY = Nearby(_ROWS, np.zeros((0, 0), int), _NUMBERS, np.zeros(0, bool))


class Tables(NamedTuple):
    knots: Floats  # (M, k, 7): the times, points and velocities of each robot's path
    gains: Floats  # (kinds, horizon, 2)
    clearances: Floats  # (M, 2) m: the least way to a wall; how far routes are surely straight


class News(NamedTuple):
    """A briefing. Robots are `allowed` by the grants, or else told who is nearby."""

    allowed: bool
    grants: Grants
    nearby: Nearby
    seen: Bools  # (M,)
    plan: int
    plan_time: float  # s


NO_NEWS = News(False, _NO_GRANTS, _NOBODY, _NOBODY.seen, 0, 0.0)


def news_in(briefing: Briefing) -> News:
    clock = (briefing.plan, float(briefing.plan_time))
    if briefing.grants:
        return News(True, briefing.grants, _NOBODY, briefing.fleet.seen.copy(), *clock)
    nearby = briefing.lists.nearby
    sound = np.isfinite(nearby.robots).all() or not nearby.nearest.size
    return News(False, _NO_GRANTS, nearby, nearby.seen & sound, *clock)
