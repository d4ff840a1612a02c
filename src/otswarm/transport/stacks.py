"""Finds rows that tie for every partner: one above another, while the other side is flat.

That is so of drones in a lattice over a flat target, and of a lattice over drones on the ground.
"""

import numpy as np

from otswarm.transport.arranging import Arranged, arrange
from otswarm.transport.frames import Frame
from otswarm.transport.plan import Cloud
from otswarm.transport.sorting import NEGLIGIBLE


def stacked(cloud: Cloud, frame: Frame, other: Frame) -> Arranged | None:
    """The cloud pressed into the other's plane and merged; or None, if few rows would merge.

    It is in the frame of `Frame.rows`, and its products with the other's rows are unchanged.
    """
    variances, axes = np.linalg.eigh(other.shape)
    normal = axes[:, 0]
    if variances[0] > 1e-12 or normal @ frame.shape @ normal < 1e-12:
        return None
    rows = frame.rows()[:, :3]
    if np.abs(other.rows()[:, :3] @ normal).max() * np.abs(rows @ normal).max() > NEGLIGIBLE:
        return None
    # Rounding makes equal what differs only by the error of turning it.
    flat = np.rint(rows @ axes[:, 1:] / NEGLIGIBLE) * NEGLIGIBLE @ axes[:, 1:].T
    merged = arrange(Cloud.whole(flat, cloud.masses))
    return merged if 2 * len(merged.leaders) <= len(rows) else None
