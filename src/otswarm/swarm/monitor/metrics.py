"""Measures W₂ and ρ, and checks the paper's two theorems against what the robots really did."""

import math
from dataclasses import replace

import numpy as np

from otswarm.scenario import Mission
from otswarm.swarm.cycle import Cycle
from otswarm.swarm.records import CycleRecord, Event
from otswarm.targets import Target
from otswarm.transport import WassersteinMeter

_ROUNDING = 1e-9  # relative


class Metrics:
    """Call `close` and then `open` with each cycle's summary.

    Cycles and epochs are counted here, so that they go on rising when the assigner restarts.
    """

    def __init__(self, mission: Mission, time_budget: float | None = None) -> None:
        self.events: list[Event] = []  # the caller takes them away
        self.current: CycleRecord | None = None  # the open cycle, without its ρ
        self._mission = mission
        self._time_budget = time_budget
        self._last: Cycle | None = None
        self._counted = (-1, -1)
        self._target: Target | None = None
        self._complaints: set[str] = set()

    def close(self, following: Cycle | None) -> CycleRecord | None:
        """The open cycle, with ρ measured from where `following` finds the robots."""
        record, last, self.current = self.current, self._last, None
        if record is None or last is None or following is None:
            return record
        before = np.linalg.norm(last.positions[last.members] - last.barycentres, axis=1)
        after = np.linalg.norm(following.positions[last.members] - last.barycentres, axis=1)
        # Within the tolerance a robot has arrived, and the ratio would only measure noise.
        arrived = 3 * self._mission.scenario.control.tolerance
        ratios = after / np.maximum(before, arrived)
        ratios[np.isnan(after) | (np.maximum(before, after) <= arrived)] = 0.0
        worst = int(ratios.argmax())
        rho = float(ratios[worst])
        moved = math.dist(last.goals[worst], last.barycentres[worst]) > arrived
        self._complain(
            "contraction",
            rho >= 1,
            following.time,
            f"contraction failed: {record.robots[worst]} ended "
            f"{after[worst]:.2f} m from its barycentre (ρ = {rho:.2f})"
            + ("; walls, a hole or neighbours had moved its goal" if moved else ""),
        )
        return replace(record, rho=rho)

    def open(self, cycle: Cycle) -> CycleRecord:
        last, (number, epoch) = self._last, self._counted
        if cycle.target is not self._target:
            self._target = cycle.target
            self._meter = WassersteinMeter(cycle.target.points, cycle.target.weights)
        positions = cycle.positions[cycle.members]
        w2 = self._meter.measure(positions, self._time_budget)
        slack = _ROUNDING * cycle.psi + 1e-12
        allowed = math.inf
        if (
            last
            and (last.cycle + 1, last.epoch) == (cycle.cycle, cycle.epoch)
            and np.array_equal(last.members, cycle.members)
        ):
            # The old coupling at the new positions is Theorem 1's bound for each robot's own ρ.
            stayed = last.variance + ((positions - last.barycentres) ** 2).sum(axis=1).mean()
            rounding = 4 * np.spacing(np.abs(positions).max()) * math.sqrt(stayed)
            allowed = min(last.psi, stayed + rounding)
        else:
            epoch += 1
        self._last, self._counted = cycle, (number + 1, epoch)
        self.current = record = CycleRecord(
            cycle=number + 1,
            epoch=epoch,
            time=cycle.time,
            psi=cycle.psi,
            w2=w2.upper if w2.exact else max(min(w2.upper, math.sqrt(cycle.psi)), w2.lower),
            w2_lower=w2.lower,
            w2_exact=w2.exact,
            rho=math.nan,
            solve_seconds=cycle.solve_seconds,
            optimal=cycle.optimal,
            descent_held=bool(cycle.psi <= allowed + slack),
            bound_held=bool(w2.lower**2 <= cycle.psi + slack),
            robots=tuple(self._mission.robots[index].name for index in cycle.members),
            goals=cycle.goals,
            blocks=cycle.blocks,
        )
        self._complain(
            "descent",
            not record.descent_held,
            cycle.time,
            f"Theorem 1 broke: Ψ is {cycle.psi:.6g}, above {allowed:.6g}",
        )
        self._complain(
            "bound",
            not record.bound_held,
            cycle.time,
            f"Theorem 2 broke: W₂² is above Ψ = {cycle.psi:.6g}",
        )
        return record

    def _complain(self, kind: str, broken: bool, time: float, message: str) -> None:
        """One event for each unbroken run of bad cycles; the records hold every one."""
        if broken and kind not in self._complaints:
            self.events.append(Event(time, "warning", "swarm", message))
        self._complaints = self._complaints | {kind} if broken else self._complaints - {kind}
