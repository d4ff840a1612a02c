"""The steady steps of a pilot. Every formula is that of the pilot's own parts; only the choice of
which to call is made again here, for a robot with which nothing is amiss.

Each kernel marks the robots that it cannot serve, and leaves their rows as they were.
"""

import math
from typing import Any

import numpy as np
from numba import config

from otswarm.arrays import ZERO, Bools, Floats, Ints, Vector, turned
from otswarm.safety.brakes import Allowance
from otswarm.safety.filter import Neighbour
from otswarm.safety.halfspaces import HalfSpace, listed
from otswarm.sim.compiled.inputs import NO_NEWS, News, Tables
from otswarm.sim.compiled.jit import kernel, share
from otswarm.sim.compiled.mirror import row_reader
from otswarm.sim.compiled.rows import CLIMBING, DESCENDING, FOLLOWING, RESTING, PilotRow
from otswarm.swarm.base.allowances import Grants
from otswarm.swarm.onboard.following import Reference, cubic, reference_on
from otswarm.swarm.onboard.landing import below
from otswarm.swarm.pose import transit_time

_pilot = row_reader(PilotRow())


@share
def _vector(row: Floats, first: int) -> Vector:
    return (row[first], row[first + 1], row[first + 2])


@share
def _certain(vector: Vector) -> Vector:
    """Numba's type for a vector that was checked not to be None."""
    x, y, z = vector
    return (x, y, z)


@share
def _observe(pilot: Any, report: Floats, now: float) -> bool:
    """As `PoseTracker.observe`, for a level robot."""
    tracker, last, stamp = pilot.tracker, pilot.report, report[13]
    w, x, y, z, total = report[3], report[4], report[5], report[6], 0.0
    for value in report:
        total += value
    between = stamp - last[13]
    if x or y or not (between and math.isfinite(total) and 0.5 < w * w + z * z < 1.5):
        return False
    position, yaw = tracker._in_map(_vector(report, 0), (w, x, y, z))
    elapsed = tracker._elapsed(now, between)
    if tracker._is_a_jump(math.dist(position, pilot.position), elapsed):
        return False
    pilot.drift = tracker._follow(pilot.position, pilot.drift, position, elapsed)
    pilot.position, pilot.yaw, pilot.motion = position, yaw, turned(_vector(report, 7), yaw)
    tracker._heard, tracker._transit = now, transit_time(report[14])
    for column in range(len(last)):
        last[column] = report[column]
    return True


@share
def _on_path(knots: Floats, time: float) -> Reference:
    """As `PathReader.at`, from (k, 7) times, points and velocities."""
    time, piece, beyond = max(time, 0.0), 0, len(knots) - 1
    while beyond - piece > 1:
        middle = (piece + beyond) // 2
        piece, beyond = (middle, beyond) if knots[middle, 0] <= time else (piece, middle)
    start, end = knots[piece], knots[piece + 1]
    span = end[0] - start[0]
    x = cubic(start[1], end[1], start[4], end[4], span)
    y = cubic(start[2], end[2], start[5], end[5], span)
    z = cubic(start[3], end[3], start[6], end[6], span)
    return reference_on((x, y, z), time - start[0])


@share
def _can_fly_on(pilot: Any, now: float) -> bool:
    """As `Flight.update`. False where the phase ends."""
    flight, height = pilot.flight, pilot.position[2]
    if pilot.task == CLIMBING and height >= flight.flies_from:
        return False
    if pilot.task == DESCENDING and flight._is_down(now, height, flight.is_sent_down(pilot.world)):
        return False
    flight.height, flight._calm_at = height, now
    return True


@share
def _can_stand(pilot: Any) -> bool:
    """As `Pilot._braking`."""
    return pilot.world == ZERO or pilot.bounds.body.braking == math.inf


@share
def _allowance(grants: Grants, index: int) -> Allowance:
    anchors, reaches, planes, offsets, expected, slack = grants
    own = planes[offsets[index] : offsets[index + 1]]
    anchor, stop = _vector(anchors[index], 0), _vector(expected[index], 0)
    return Allowance(anchor, reaches[index], own, stop, slack[index])


@share
def _limits(pilot: Any, now: float, news: News, index: int) -> tuple[list[HalfSpace], float]:
    """As `Bounds.limits`."""
    if news.allowed:
        return pilot.bounds.allowed(now, pilot.position, _allowance(news.grants, index))
    robots, nearest, clear_ranges, _ = news.nearby
    neighbours = [
        Neighbour(*_vector(robots[other], 0), robots[other, 3], robots[other, 4])
        for other in nearest[index]
        if other != index and other < len(robots)
    ]
    age, seen_at = pilot.tracker.age(now), _vector(robots[index], 0)
    return pilot.bounds.among(now, pilot.position, age, seen_at, neighbours, clear_ranges[index])


@share
def _react(pilot: Any, now: float, news: News, index: int, moving: Vector, gains: Floats) -> Vector:
    """Without a path: as the end of `Pilot._decide`, or on the way down as `Landing.aim`."""
    law, guidance, position, task = pilot.law, pilot.guidance, pilot.position, pilot.task
    spaces, speed = _limits(pilot, now, news, index)
    point, remaining, transit = pilot.goal, 1, pilot.report[14]
    if task == FOLLOWING:
        pilot.bounds.add_floor(spaces, position)
        if not pilot.has_goal:
            return ZERO if _can_stand(pilot) else law._limited(ZERO, moving, speed, spaces)
        remaining = guidance._steps_left(now)
    else:
        speed, above = min(speed, pilot.flight.climb_speed), pilot.flight.climbs_towards
        point = (position[0], position[1], above) if task == CLIMBING else below(position)
    reference = Reference(point, ZERO, ZERO)
    aside = guidance.way_round(position, point, reference, speed, spaces)
    if aside is not None:
        wanted = _certain(aside)
    elif task == DESCENDING:
        wanted = (0.0, 0.0, -speed)
    elif task == FOLLOWING and guidance._planned:
        seconds = law._settling_time(transit)
        wanted = law._tracker.velocity(position, moving, reference, point, seconds, speed)
    else:
        due = law._steps_to(position, point, remaining, transit) - 1
        wanted = law._approach(position, moving, point, (gains[due, 0], gains[due, 1]), speed)
    return law._limited(wanted, moving, speed, spaces)


@share
def _follow(
    pilot: Any, now: float, allowance: Allowance, moving: Vector, reference: Reference
) -> Vector:
    """As `Pilot._follow_plan`."""
    bounds, guidance, law, position = pilot.bounds, pilot.guidance, pilot.law, pilot.position
    speed, point, wanted = bounds.speed_within(now, allowance), position, ZERO
    if pilot.has_goal:
        point, seconds = pilot.goal, law._settling_time(pilot.report[14])
        wanted = law._tracker.velocity(position, moving, reference, point, seconds, speed)
    elif _can_stand(pilot):
        return ZERO
    spaces = listed(allowance.planes[:0])
    if bounds.is_near_the_boundary(position):
        spaces = bounds.boundary(position, True)
    if not (len(spaces) or guidance._sidestep._angle):
        command = law._limited(wanted, moving, speed, spaces)
        if bounds.brakes.permits(command, allowance, 0.0):
            return command
    spaces += bounds.planes(allowance)
    aside = guidance.way_round(position, point, reference, speed, spaces)
    if aside is not None:
        wanted = _certain(aside)
    command = law._limited(wanted, moving, speed, spaces)
    return bounds.attainable(command, spaces, pilot.motion, pilot.world)


@share
def _step(pilot: Any, now: float, news: News, index: int, tables: Tables) -> bool:
    """As `Pilot.step`."""
    tracker, bounds, guidance, law = pilot.tracker, pilot.bounds, pilot.guidance, pilot.law
    position, age, body = pilot.position, tracker.age(now), bounds.body
    to_wall, in_sight = tables.clearances[index, 0], tables.clearances[index, 1]
    if not tracker.is_fresh(now, 1.0) or bounds.is_stale(now) or bounds.is_forsaken(now):
        return False
    if not news.seen[index] or to_wall < body.radius + body.margin / 2 + body.reach(age):
        return False
    reference, time = Reference(pilot.goal, ZERO, ZERO), math.inf
    heading = pilot.task == FOLLOWING and pilot.has_goal
    if heading:
        due = law._tracker._steps_in(law._settling_time(pilot.report[14]))
        if guidance.blocked(now) or (guidance._planned and due != law._tracker._steps):
            return False
        if pilot.knots:
            plan_time = bounds.plan_time(now, news.plan_time, age)
            time = guidance._path.time_on(pilot.goal, news.plan, plan_time)
        if time < math.inf:
            reference = _on_path(tables.knots[index, : pilot.knots], time)
            astray = math.dist(position, reference.position) >= guidance._steering
            if pilot.routed or (astray and to_wall < math.inf):
                return False
        elif in_sight < math.dist(position, pilot.goal):
            return False
    if bounds._flies and not _can_fly_on(pilot, now):
        return False

    if news.allowed:
        bounds.locate(now, position, pilot.motion, age)
    if time < math.inf:
        behind = math.dist(position, reference.position)
        guidance._note_on_path(now, math.dist(position, pilot.goal), behind)
    elif heading:
        guidance._note_off_path(now, math.dist(position, pilot.goal))
    world, moving = ZERO, law._moving(pilot.motion, pilot.world, pilot.report[14])
    if pilot.task == FOLLOWING and news.allowed:
        world = _follow(pilot, now, _allowance(news.grants, index), moving, reference)
    elif pilot.task != RESTING:
        world = _react(pilot, now, news, index, moving, tables.gains[pilot.kind])
    pilot.world, pilot.linear = world, turned(world, -pilot.yaw)
    bounds.brakes.note(world)
    return True


@kernel
def observe(table: Any, kept: Bools, robots: Ints, reports: Floats, now: float) -> Bools:
    """(n,): which of the reports, from different robots, have not been taken."""
    left = np.ones(len(robots), np.bool_)
    for place, index in enumerate(robots):
        left[place] = not (kept[index] and _observe(_pilot(table, index), reports[place], now))
    return left


@kernel
def read(table: Any, kept: Bools, now: float, readings: Floats) -> Bools:
    """Fills in (M, 8) positions, yaws, velocities and ages. Marks the poses that are stale."""
    stale = np.zeros(len(kept), np.bool_)
    for index in range(len(kept)):
        if kept[index]:
            pilot = _pilot(table, index)
            stale[index] = not pilot.tracker.is_fresh(now, 1.0)
            values = (*pilot.position, pilot.yaw, *pilot.motion, pilot.tracker.age(now))
            for column, value in enumerate(values):
                readings[index, column] = value
    return stale


@kernel
def step(table: Any, robots: Ints, now: float, news: News, tables: Tables, twists: Floats) -> Bools:
    """For (n,) robots that were last briefed together. Fills in their rows of the (M, 6) twists,
    and returns which have not been stepped."""
    left = np.ones(len(robots), np.bool_)
    for place, index in enumerate(robots):
        pilot = _pilot(table, index)
        if _step(pilot, now, news, index, tables):
            left[place] = False
            twists[index, 0], twists[index, 1], twists[index, 2] = pilot.linear
    return left


def warm_up() -> bool:
    """Loads the kernels, or compiles them the first time. False if Numba is switched off."""
    if config.DISABLE_JIT:
        return False
    table, rows = np.zeros((0, 0), np.uint8), np.zeros((0, 0))
    kept, robots, cube = np.zeros(0, bool), np.zeros(0, int), np.zeros((0, 0, 0))
    observe(table, kept, robots, rows, 0.0)
    read(table, kept, 0.0, rows)
    step(table, robots, 0.0, NO_NEWS, Tables(cube, cube, rows), rows)
    return True
