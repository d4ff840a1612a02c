"""What the base station tells each robot about the others, and the body that both assume."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from otswarm.arrays import Vector
from otswarm.safety.brakes import Allowance
from otswarm.safety.filter import Body, Neighbour
from otswarm.scenario import Mission, Robot


class Surroundings(NamedTuple):
    neighbours: Sequence[Neighbour]
    clear_range: float = math.inf  # m; every body that is not listed is farther than this
    seen_at: Vector | None = None  # where the robot itself was at that moment
    seen: bool = True  # if not, the list is about a place that the robot may have left
    allowance: Allowance | None = None  # in a planned run, what the filter keeps to instead
    plan: int = 0  # names the timed paths that are in force, if any
    plan_time: float = 0.0  # s on their clock


def body_of(mission: Mission, robot: Robot) -> Body:
    safety = mission.scenario.safety
    return Body(
        radius=robot.radius,
        max_speed=robot.max_speed,
        braking=robot.max_acceleration,
        delay=safety.latency + mission.scenario.control.period / 2 + robot.lag,
        margin=safety.margin,
        downwash=safety.downwash if robot.flies else 1.0,
    )
