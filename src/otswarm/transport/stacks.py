"""Finds rows that tie for every partner, or nearly: one above another, over a flat side.

That is so of drones in a lattice over a flat target, and of a lattice over drones on the ground.
"""

from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats
from otswarm.transport.arranging import Arranged, arrange
from otswarm.transport.frames import Frame
from otswarm.transport.plan import Cloud, Plan, overlay
from otswarm.transport.sorting import NEGLIGIBLE

# A share of the cost this small, as is lost in UTM or in a file, leaves pivots little to mend.
NEAR_TIE = 1e-6


class Stacks(NamedTuple):
    """A cloud pressed into the other's plane, in the frame of `Frame.rows`, and merged.

    `heights` are each side's above that plane. Pressing changed a product by about `error`.
    """

    merged: Arranged
    heights: tuple[Floats, Floats]
    error: float

    @property
    def exact(self) -> bool:
        """Whether an optimum for the stacks is one for the rows too."""
        return self.error <= NEGLIGIBLE

    def restore(self, plan: Plan) -> Plan:
        """The plan for the rows as they were. Any heights that matter are paired off in order."""
        merged, (own, other) = self.merged, self.heights
        if self.exact:
            return merged.restore(plan)
        stacks = np.arange(len(merged.counts)).repeat(merged.counts)
        rising = np.lexsort((own[merged.members], stacks))
        order = np.lexsort((other[plan.columns], plan.rows))
        members, entries, amounts = overlay(merged.member_masses[rising], plan.amounts[order])
        return Plan(merged.members[rising[members]], plan.columns[order[entries]], amounts)


def stacked(cloud: Cloud, frame: Frame, other: Frame) -> Stacks | None:
    """None, if the other is not flat, or few rows would merge."""
    variances, axes = np.linalg.eigh(other.shape)
    normal = axes[:, 0]
    if variances[0] > NEAR_TIE**2 or normal @ frame.shape @ normal < 1e-12:
        return None
    rows = frame.rows()[:, :3]
    heights = rows @ normal, other.rows()[:, :3] @ normal
    error = float(np.abs(heights[0]).max() * np.abs(heights[1]).max())
    if error > NEAR_TIE:
        return None
    # Rounding makes equal what differs only by the error of turning it.
    step = NEGLIGIBLE if error <= NEGLIGIBLE else 100 * error
    flat = np.rint(rows @ axes[:, 1:] / step) * step @ axes[:, 1:].T
    merged = arrange(Cloud.whole(flat, cloud.masses))
    return Stacks(merged, heights, error) if 2 * len(merged.leaders) <= len(rows) else None
