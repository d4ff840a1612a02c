"""The live simulator's clock, against a timer that is late, and skips what it has missed."""

import math

import numpy as np
import pytest

from otswarm.sim.pace import Pace

PART = 0.02


def polls(stall, every):
    """Wall times over 60 s. Every so many polls, the process is held up for `stall` seconds."""
    wall, count, random = 0.0, 0, np.random.default_rng(0)
    while wall < 60:
        yield wall
        count += 1
        due = (math.floor(wall / PART) + 1) * PART
        wall = due + (stall if count % every == 0 else random.uniform(1e-4, 0.004))


def parts_of(walls, answered):
    pace, moments = Pace(5, PART), []
    for wall in walls:
        before = pace.part
        if pace.advance(wall, answered):
            moments.append((wall, pace.part, (pace.part - before) % 5))
    return np.array(moments).T


@pytest.mark.parametrize(("stall", "every"), [(0.001, 5), (0.018, 5), (0.05, 20), (0.3, 200)])
def test_stalls_are_made_up_for_and_the_clock_never_runs_ahead(stall, every):
    walls, parts, moves = parts_of(polls(stall, every), True)
    lead = np.cumsum(moves) * PART - PART - walls
    assert lead.max() < PART
    assert lead[-300:].max() > -2 * PART
    # Every step has its beginning and the assigner's moment.
    assert set(np.diff(parts[np.isin(parts, (0, 3))])) == {3, -3}


def test_controllers_that_have_not_answered_lose_none_of_their_polls():
    every = np.fromiter(polls(0.05, 20), float)
    walls, parts, moves = parts_of(every, False)
    assert np.diff(every.searchsorted(walls[parts == 0])).min() == 5
    assert moves.sum() * PART < 0.95 * walls[-1]


def test_a_long_stall_is_not_raced_after():
    _, _, moves = parts_of([0.0, *np.arange(10, 30, PART)], True)
    assert moves.sum() <= 20 / PART + 25 + 1
