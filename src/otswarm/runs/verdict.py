"""Says whether the guarantees held, and claims nothing that the recorded rows do not show."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from otswarm.arrays import Bools
from otswarm.runs.cycles import Cycles
from otswarm.runs.trajectory import Separation, Trajectory

State = Literal["held", "broken", "unchecked", "inapplicable"]
_MOST_CYCLES_NAMED = 3


@dataclass(frozen=True)
class Finding:
    """What the run shows about one guarantee."""

    guarantee: str
    state: State
    clause: str


def examine(cycles: Cycles, trajectory: Trajectory) -> tuple[Finding, ...]:
    findings = (_descent(cycles), _bound(cycles), _contraction(cycles), _contact(trajectory))
    return (*findings, _walls(trajectory)) if len(trajectory.clearance.gaps) else findings


def overall(findings: tuple[Finding, ...]) -> State:
    states = {finding.state for finding in findings}
    return "broken" if "broken" in states else "unchecked" if "unchecked" in states else "held"


def sentence(findings: tuple[Finding, ...], cut_short: bool) -> str:
    def clauses(state: State) -> list[str]:
        return [finding.clause for finding in findings if finding.state == state]

    broken, held, unchecked = clauses("broken"), clauses("held"), clauses("unchecked")
    if broken:
        opening = "Not every guarantee held"
    elif not unchecked:
        opening = "The guarantees held"
    elif held:
        opening = "The guarantees that could be checked held"
    else:
        opening = "No guarantee could be checked"
    scope = " in this unfinished recording" if cut_short else ""
    leading, *rest = (_listed(group) for group in (broken, held, unchecked) if group)
    following = "; however, " + "; ".join(rest) if rest else ""
    return f"{opening}{scope}: {leading}{following}."


def metres(length: float) -> str:
    return f"{length:,.0f} m" if abs(length) >= 100 else f"{length:.3g} m"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _descent(cycles: Cycles) -> Finding:
    if cycles.psi_rose.any():
        return Finding("Descent", "broken", f"Ψ rose in {_which(cycles, cycles.psi_rose)}")
    if cycles.descent_faulted.any():
        faulted = _which(cycles, cycles.descent_faulted)
        return Finding("Descent", "broken", f"Ψ fell by less than Theorem 1 promises in {faulted}")
    if cycles.starts_epoch.all():
        return Finding("Descent", "unchecked", "no epoch has two cycles to compare")
    if not np.isfinite(cycles.psi).all():
        unknown = _which(cycles, ~np.isfinite(cycles.psi))
        return Finding("Descent", "unchecked", f"Ψ is unknown in {unknown}")
    scope = " within an epoch" if cycles.starts_epoch.sum() > 1 else ""
    return Finding("Descent", "held", f"Ψ never rose{scope}")


def _bound(cycles: Cycles) -> Finding:
    if cycles.bound_broke.any():
        return Finding("Bound", "broken", f"W₂² exceeded Ψ in {_which(cycles, cycles.bound_broke)}")
    if len(cycles) == 0:
        return Finding("Bound", "unchecked", "W₂ was not measured")
    if not cycles.bound_shown.all():
        unknown = _which(cycles, ~cycles.bound_shown)
        return Finding("Bound", "unchecked", f"W₂² ≤ Ψ is not shown in {unknown}")
    return Finding("Bound", "held", "W₂² never exceeded Ψ")


def _contraction(cycles: Cycles) -> Finding:
    if cycles.contraction_failed.any():
        failed = _which(cycles, cycles.contraction_failed)
        return Finding("Contraction", "broken", f"contraction failed in {failed}")
    measured = int(np.isfinite(cycles.rho).sum())
    if measured == 0:
        return Finding("Contraction", "unchecked", "contraction was not measured")
    scope = "cycle" if measured == len(cycles) else "finished cycle"
    return Finding("Contraction", "held", f"contraction held in every {scope}")


def _contact(trajectory: Trajectory) -> Finding:
    name, gaps = "No contact", trajectory.separation
    if gaps.least is not None and gaps.least < 0:
        return Finding(name, "broken", _overlap(gaps, " and ".join(gaps.closest) + " overlapped"))
    if len(trajectory.names) == 1:
        return Finding(name, "inapplicable", "there is only one robot")
    if len(trajectory.names) and (trajectory.radii == 0).all():
        return Finding(name, "inapplicable", "the robots are points")
    if gaps.least is None:
        return Finding(name, "unchecked", "no step shows two robots")
    if np.isnan(trajectory.radii).any():
        return Finding(name, "unchecked", "contact cannot be judged without the robots' sizes")
    clause = f"no two robots touched at any recorded step (least gap {metres(gaps.least)})"
    return Finding(name, "held", clause)


def _walls(trajectory: Trajectory) -> Finding:
    name, gaps = "Clear of walls", trajectory.clearance
    if gaps.gaps.min() < 0:
        return Finding(name, "broken", _overlap(gaps, f"{gaps.closest[0]} overlapped a wall"))
    if gaps.gaps.min() == 0:  # a robot without a size is never at less than zero
        return Finding(name, "broken", f"{gaps.closest[0]} met a wall")
    if np.isnan(trajectory.radii).any():
        return Finding(name, "unchecked", "no robot's centre entered a wall")
    return Finding(name, "held", "no robot touched a wall")


def _overlap(gaps: Separation, what: str) -> str:
    worst = gaps.gaps.argmin()
    return f"{what} by {metres(-gaps.gaps[worst])} at {gaps.times[worst]:.1f} s"


def _which(cycles: Cycles, chosen: Bools) -> str:
    numbers = [str(number) for number in cycles.numbers[chosen]]
    if len(numbers) > _MOST_CYCLES_NAMED:
        return f"{len(numbers):,} of {len(cycles):,} cycles"
    return f"cycle{'s' if len(numbers) > 1 else ''} {_listed(numbers, ' and ')}"


def _listed(items: list[str], last_joint: str = ", and ") -> str:
    return items[0] if len(items) == 1 else ", ".join(items[:-1]) + last_joint + items[-1]
