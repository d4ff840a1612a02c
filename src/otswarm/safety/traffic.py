"""Divides the space between moving robots, so that each can stop on its own side of a plane.

A robot's *anchor* is where it would come to rest after the hardest stop that any robot of the fleet
can make. On the ground that is where it is, since a wheel can jam. A drone coasts, so a follower
may count on the room that its leader cannot help leaving.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from otswarm.arrays import Floats, Ints
from otswarm.safety.parting import planes_of


class Traffic(NamedTuple):
    """M robots at one moment, in the map frame. Lengths are metres."""

    positions: Floats  # (M, 3)
    anchors: Floats  # (M, 3)
    sweeps: Floats  # (M, 3) from the anchor to where the robot would stop if told to now
    radii: Floats  # (M,)
    ranges: Floats  # (M,) how far from its anchor the robot needs to know the way
    skids: Floats | None = None  # (M,) the part of each sweep that it covers whatever it is told


class Planes(NamedTuple):
    """Robot i must be able to stop at a point x with normal · (x - anchor) <= room."""

    rows: Floats  # (P, 4): a unit normal and the room, by robot
    offsets: Ints  # (M + 1,): robot i has rows offsets[i] up to offsets[i + 1]
    slack: Floats  # (M,) m from the end of each sweep to its nearest plane


def stopping_time(speeds: Floats, braking: Floats | float, lag: Floats | float) -> Floats:
    """Seconds that, times the velocity, give the way to rest after a command of zero.

    The robot slows by its speed over its lag, or by `braking` m/s² if that is less.
    """
    ramp = speeds / braking
    return np.where(ramp > lag, (ramp + lag * lag / np.maximum(ramp, 1e-12)) / 2, lag)


def divide(traffic: Traffic, margin: float, downwash: float) -> Planes:
    """One plane for each pair that is in range. The two rooms and `margin` add up to the gap."""
    squash = np.array([1.0, 1.0, 1 / downwash])
    positions, anchors, sweeps = (np.ascontiguousarray(part * squash) for part in traffic[:3])
    skids = np.zeros(len(positions)) if traffic.skids is None else traffic.skids
    radii, ranges, skids = (np.array(part, float) for part in (*traffic[3:5], skids))
    pairs = _pairs_within(positions, anchors, 2 * (radii + ranges).max() + margin)
    squashed = Traffic(positions, anchors, sweeps, radii, ranges, skids)
    return Planes(*planes_of(squashed, pairs, float(margin), float(downwash)))


def warm_up() -> None:
    """Loads the compiled code, or compiles it the first time, so that no step has to wait."""
    places, nothing = np.eye(3), np.zeros(3)
    divide(Traffic(places, places, places, nothing, nothing), 1.0, 1.0)


def closing_moves(ours: Floats, theirs: Floats, apart: Floats) -> Floats:
    """(d, n): the sum of those of two moves that shorten `apart` when taken from it. A robot
    that moves away may stop at any moment, so its move does not count."""
    return ours * (_dots(ours, apart) > 0) + theirs * (_dots(theirs, apart) > 0)


def closest_on_segments(starts: Floats, ends: Floats) -> Floats:
    """(d, n): the point nearest to the origin on each of n segments, given as (d, n) ends."""
    along = ends - starts
    share = -_dots(starts, along) / np.maximum(_dots(along, along), 1e-18)
    return starts + share.clip(0, 1) * along


def _pairs_within(starts: Floats, ends: Floats, reach: float) -> Ints:
    """(n, 2): at least the pairs that come within `reach` as all move evenly between places."""
    moves = ends - starts
    spread = float(np.linalg.norm(np.ptp(moves, axis=0)))
    probes = max(math.ceil(spread / reach), 1)
    found = [
        cKDTree(starts + (probe + 0.5) / probes * moves, balanced_tree=False).query_pairs(
            reach + spread / probes / 2, output_type="ndarray"
        )
        for probe in range(probes)
    ]
    if probes == 1:
        return found[0]
    codes = np.unique(np.concatenate(found) @ [len(starts), 1])
    return np.column_stack(np.divmod(codes, len(starts)))


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)
