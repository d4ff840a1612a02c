"""Measures the paper's assumptions and conclusions between one cycle and the next."""

import math

import numpy as np

from otswarm.arrays import Floats
from otswarm.swarm.cycle import Cycle


def contraction(last: Cycle, following: Cycle, tolerance: float) -> float:
    """ρ of the worst robot. Within three tolerances a robot has arrived, and counts as 0."""
    before, after = _from_barycentres(last, last), _from_barycentres(last, following)
    arrived = 3 * tolerance
    ratios = after / np.maximum(before, arrived)
    ratios[np.isnan(after) | (np.maximum(before, after) <= arrived)] = 0.0
    return float(ratios.max())


def exemption(last: Cycle, cycle: Cycle, arrived: float) -> str:
    """Why Theorem 1 does not cover this step within an epoch, as in CycleRecord.exemption.

    A robot within `arrived` metres of its barycentre is taken to be resting there.
    """
    if last.walking_w2 is not None or cycle.walking_w2 is not None:
        return "routes"
    if cycle.replanned:
        return "replanned"
    before, after = _from_barycentres(last, last), _from_barycentres(last, cycle)
    rounding = 1e-9 + _spacing(cycle)
    failed = ((after > before) & (after > rounding)) | ((after == before) & (after > arrived))
    if not failed.any():
        # An optimal coupling is no worse than the last, whatever has become of the blocks.
        return "none" if cycle.optimal or np.array_equal(last.blocks, cycle.blocks) else "blocks"
    if (np.linalg.norm(last.goals - last.barycentres, axis=1)[failed] > arrived).any():
        return "moved_goals"
    return "no_contraction" if (after[failed] > arrived).any() else "at_rest"


def psi_allowed(last: Cycle, cycle: Cycle, masses: Floats) -> float:
    """The most that Ψ may be after a descent, for robots with (M,) masses that sum to 1."""
    if last.walking_w2 is not None or cycle.walking_w2 is not None:
        return last.psi
    # The old coupling at the new positions is Theorem 1's bound for each robot's own ρ.
    stayed = last.variance + float(masses @ _from_barycentres(last, cycle) ** 2)
    return min(last.psi, stayed + _spacing(cycle) * math.sqrt(max(stayed, 0.0)))


def _from_barycentres(last: Cycle, at: Cycle) -> Floats:
    return np.linalg.norm(at.positions[last.members] - last.barycentres, axis=1)


def _spacing(cycle: Cycle) -> float:
    """The rounding in a position, in metres."""
    return 4 * float(np.spacing(np.abs(cycle.positions[cycle.members]).max()))
