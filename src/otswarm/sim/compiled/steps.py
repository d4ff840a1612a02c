"""The steady steps of a pilot. Every formula is that of the pilot's own parts; only the choice of
which to call is made again here, for a robot with which nothing is amiss.

Each kernel marks the robots that it cannot serve, and leaves their rows as they were.
"""

import math
from typing import Any

import numpy as np

from otswarm.arrays import ZERO, Bools, Floats, Ints, Vector, turned
from otswarm.safety.brakes import Allowance
from otswarm.safety.halfspaces import listed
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
def _climb(pilot: Any, now: float, allowance: Allowance, moving: Vector, gains: Floats) -> Vector:
    """Up, as in `Pilot._decide`; or down, as in `Landing.aim`."""
    law, position, rising = pilot.law, pilot.position, pilot.task == CLIMBING
    spaces, speed = pilot.bounds.allowed(now, position, allowance)
    speed = min(speed, pilot.flight.climb_speed)
    point = (position[0], position[1], pilot.flight.climbs_towards) if rising else below(position)
    aside = pilot.guidance.way_round(position, point, Reference(point, ZERO, ZERO), speed, spaces)
    if aside is not None:
        wanted = _certain(aside)
    elif rising:
        due = law._steps_to(position, point, 1, pilot.report[14]) - 1
        wanted = law._approach(position, moving, point, (gains[due, 0], gains[due, 1]), speed)
    else:
        wanted = (0.0, 0.0, -speed)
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
    elif pilot.world == ZERO or bounds.body.braking == math.inf:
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
def _step(
    pilot: Any,
    now: float,
    allowance: Allowance,
    clock: tuple[int, float],
    knots: Floats,
    gains: Floats,
    clearances: tuple[float, float],
) -> bool:
    """As `Pilot.step`."""
    tracker, bounds, guidance, law = pilot.tracker, pilot.bounds, pilot.guidance, pilot.law
    position, age, body = pilot.position, tracker.age(now), bounds.body
    if not tracker.is_fresh(now, 1.0) or bounds.is_stale(now) or bounds.is_forsaken(now):
        return False
    if clearances[0] < body.radius + body.margin / 2 + body.reach(age):
        return False
    reference, on_path = Reference(pilot.goal, ZERO, ZERO), False
    heading = pilot.task == FOLLOWING and pilot.has_goal
    if heading:
        due = law._tracker._steps_in(law._settling_time(pilot.report[14]))
        if guidance.blocked(now) or due != law._tracker._steps:
            return False
        time = math.inf
        if pilot.knots:
            plan_time = bounds.plan_time(now, clock[1], age)
            time = guidance._path.time_on(pilot.goal, clock[0], plan_time)
        on_path = time < math.inf
        if on_path:
            if pilot.routed:
                return False
            reference = _on_path(knots[: pilot.knots], time)
            if clearances[1] < math.inf and not (
                math.dist(position, reference.position) < guidance._steering
            ):
                return False
        elif clearances[1] < math.dist(position, pilot.goal):
            return False
    if bounds._flies and not _can_fly_on(pilot, now):
        return False

    bounds.locate(now, position, pilot.motion, age)
    if heading and on_path:
        behind = math.dist(position, reference.position)
        guidance._note_on_path(now, math.dist(position, pilot.goal), behind)
    elif heading:
        guidance._note_off_path(now, math.dist(position, pilot.goal))
    world, moving = ZERO, law._moving(pilot.motion, pilot.world, pilot.report[14])
    if pilot.task == FOLLOWING:
        world = _follow(pilot, now, allowance, moving, reference)
    elif pilot.task != RESTING:
        world = _climb(pilot, now, allowance, moving, gains)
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
def step(
    table: Any,
    robots: Ints,
    now: float,
    grants: Grants,
    seen: Bools,
    clock: tuple[int, float],
    knots: Floats,
    gains: Floats,
    clearances: Floats,
    twists: Floats,
) -> Bools:
    """For (n,) robots that were last briefed together. `clock` is that briefing's plan and time.

    `knots` is (M, k, 7) and `gains` (kinds, horizon, 2). Of the (M, 2) `clearances`, the first is
    the least way to a wall, and the second how far the robot can surely go straight, in m.
    Fills in (M, 6) twists, and returns which of the robots have not been stepped.
    """
    left = np.ones(len(robots), np.bool_)
    for place, index in enumerate(robots):
        pilot = _pilot(table, index)
        allowance = Allowance(
            _vector(grants.anchors[index], 0),
            grants.reaches[index],
            grants.planes[grants.offsets[index] : grants.offsets[index + 1]],
            _vector(grants.expected[index], 0),
            grants.slack[index],
        )
        room = (clearances[index, 0], clearances[index, 1])
        if seen[index] and _step(
            pilot, now, allowance, clock, knots[index], gains[pilot.kind], room
        ):
            left[place] = False
            twists[index, 0], twists[index, 1], twists[index, 2] = pilot.linear
    return left
