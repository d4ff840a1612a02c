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

_IDLE_CLAIM = 0.01  # m; what a robot that is not approaching still claims of a gap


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
    positions, anchors, sweeps = ((part * squash).T.copy() for part in traffic[:3])
    radii, ranges = traffic.radii, traffic.ranges
    first, second = _pairs_within(positions.T, anchors.T, 2 * (radii + ranges).max() + margin)
    now, later = (part.take(second, 1) - part.take(first, 1) for part in (positions, anchors))
    nearest = closest_on_segments(now, later)
    needed = radii[first] + radii[second] + margin
    near = np.flatnonzero(_lengths(nearest) < needed + ranges[first] + ranges[second])
    first, second, needed = first[near], second[near], needed[near]
    now, later, nearest = (part.take(near, 1) for part in (now, later, nearest))
    ours, theirs = sweeps.take(first, 1), -sweeps.take(second, 1)

    # Robots that will pass side by side are parted along their lanes, and not face to face.
    closing = closing_moves(ours, theirs, nearest)
    facing, passing = _units(nearest), _units(closest_on_segments(now, later - closing))

    def slack(normals: Floats) -> Floats:
        claims = np.maximum(_dots(normals, ours), 0) + np.maximum(_dots(normals, theirs), 0)
        return np.minimum(_dots(normals, now), _dots(normals, later) - claims)

    apart = np.minimum(_dots(passing, now), _dots(passing, later)) >= needed
    normals = np.where(apart & (slack(passing) > slack(facing)), passing, facing)
    skids = np.zeros(len(radii)) if traffic.skids is None else traffic.skids
    our_skid, their_skid = ours * skids[first], theirs * skids[second]

    def reach(moves: Floats) -> Floats:
        return np.maximum(_dots(normals, moves), 0)

    # A plane that cuts the way on which a robot must brake is of no use, so that pair gets another.
    cut = np.flatnonzero(_dots(normals, later) - reach(our_skid) - reach(their_skid) < needed)
    cut = cut[skids[first[cut]] + skids[second[cut]] > 0]
    if len(cut):
        between = _between_skids(later[:, cut], our_skid[:, cut], their_skid[:, cut])
        normals[:, cut] = np.where(
            _lengths(between) > needed[cut] - margin / 2, _units(between), facing[:, cut]
        )
    gaps, own_skid, other_skid = _dots(normals, later) - needed, reach(our_skid), reach(their_skid)
    own, other = reach(ours) - own_skid + _IDLE_CLAIM, reach(theirs) - other_skid + _IDLE_CLAIM
    left = gaps - own_skid - other_skid
    spare = left - own - other
    rooms = own_skid + np.where(spare > 0, own + spare / 2, left * own / (own + other))
    # Where even the skids do not fit, neither is given more than the gap.
    share = (own_skid + 1e-9) / (own_skid + other_skid + 2e-9)
    rooms = np.where(left > 0, rooms, gaps * np.where(gaps > 0, share, 0.5))

    normals[2] /= downwash
    # A pair on one spot has no normal: a row of zeros with no room, which stops both.
    scale = 1 / np.maximum(_lengths(normals), 1 / downwash)
    rows: Floats = np.empty((2, len(first), 4))
    rows[0, :, :3] = (normals * scale).T
    rows[1, :, :3] = -rows[0, :, :3]
    rows[:, :, 3] = rooms * scale, (gaps - rooms) * scale
    owners, rows = np.concatenate([first, second]), rows.reshape(-1, 4)
    # A room that is out of range is never used up, so the robot need not hear of it.
    kept = np.flatnonzero(rows[:, 3] < ranges[owners])
    kept = kept[np.argsort(owners[kept].astype(np.min_scalar_type(len(radii))), kind="stable")]
    rows, owners = rows.take(kept, 0), owners[kept]
    unused = rows[:, 3] - np.einsum("ij,ij->i", rows[:, :3], traffic.sweeps.take(owners, 0))
    least = np.full(len(radii), np.inf)
    np.minimum.at(least, owners, unused)
    return Planes(rows, np.searchsorted(owners, np.arange(len(radii) + 1)), least)


def closing_moves(ours: Floats, theirs: Floats, apart: Floats) -> Floats:
    """(d, n): the sum of those of two moves that shorten `apart` when taken from it. A robot
    that moves away may stop at any moment, so its move does not count."""
    return ours * (_dots(ours, apart) > 0) + theirs * (_dots(theirs, apart) > 0)


def closest_on_segments(starts: Floats, ends: Floats) -> Floats:
    """(d, n): the point nearest to the origin on each of n segments, given as (d, n) ends."""
    along = ends - starts
    share = -_dots(starts, along) / np.maximum(_dots(along, along), 1e-18)
    return starts + share.clip(0, 1) * along


def _between_skids(apart: Floats, ours: Floats, theirs: Floats) -> Floats:
    """(d, n): the shortest that `apart` becomes when any parts of two moves are taken from it."""
    corners = [apart, apart - ours, apart - ours - theirs, apart - theirs]
    sides = np.array([closest_on_segments(corners[k - 1], corners[k]) for k in range(4)])
    return np.take_along_axis(sides, np.square(sides).sum(1, keepdims=True).argmin(0)[None], 0)[0]


def _pairs_within(starts: Floats, ends: Floats, reach: float) -> tuple[Ints, Ints]:
    """At least the pairs that come within `reach` as all move evenly between (M, 3) places."""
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
        return found[0][:, 0], found[0][:, 1]
    return np.divmod(np.unique(np.concatenate(found) @ [len(starts), 1]), len(starts))


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(_dots(vectors, vectors))


def _units(vectors: Floats) -> Floats:
    return vectors / np.maximum(_lengths(vectors), 1e-9)
