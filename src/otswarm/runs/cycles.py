"""The figures of every cycle, and what they show about the two theorems."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.runs import layout
from otswarm.runs.tables import read_table

# Rounding in Ψ and W₂² stays far below these; any real rise is far above.
_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-12  # m²


@dataclass(frozen=True)
class Cycles:
    """One entry a recorded cycle in every array; see otswarm.swarm.records.CycleRecord."""

    numbers: Ints
    epochs: Ints
    times: Floats  # never falling
    psi: Floats
    w2: Floats
    w2_lower: Floats  # NaN where the folder does not say
    w2_interval: Bools  # W₂ is only known to lie between `w2_lower` and `w2`
    rho: Floats
    solve_seconds: Floats
    optimal: Bools
    descent_faulted: Bools  # by the monitor, which also checks how far Ψ fell
    bound_faulted: Bools

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def starts_epoch(self) -> Bools:
        return np.diff(self.epochs, prepend=self.epochs[:1] - 1) != 0

    @property
    def previous_psi(self) -> Floats:
        """Ψ of the cycle before; NaN at the start of an epoch."""
        return np.where(self.starts_epoch, np.nan, np.roll(self.psi, 1))

    @property
    def psi_rose(self) -> Bools:
        return _exceeds(self.psi, self.previous_psi)

    @property
    def bound_broke(self) -> Bools:
        least_w2 = np.where(self.w2_interval, self.w2_lower, self.w2)
        return self.bound_faulted | _exceeds(least_w2**2, self.psi)

    @property
    def bound_shown(self) -> Bools:
        """Even the upper end of W₂'s interval respects the bound."""
        return np.isfinite(self.w2 + self.psi) & ~_exceeds(self.w2**2, self.psi)

    @property
    def contraction_failed(self) -> Bools:
        return self.rho >= 1


def read_cycles(directory: Path) -> Cycles:
    rows = read_table(directory, layout.CYCLES, 2)
    checks = read_table(directory, layout.CHECKS, 2)
    check_of_cycle = {cycle: row for row, cycle in enumerate(checks["cycle"].tolist())}
    matches = np.array([check_of_cycle.get(cycle, -1) for cycle in rows["cycle"].tolist()], int)

    def check(column: str) -> Floats:
        return np.append(checks[column], np.nan)[matches]

    return Cycles(
        numbers=rows["cycle"].astype(int),
        epochs=rows["epoch"].astype(int),
        times=np.maximum.accumulate(rows["time"]),
        psi=rows["psi"],
        w2=rows["w2"],
        w2_lower=check("w2_lower"),
        w2_interval=check("w2_exact") == 0,
        rho=rows["rho"],
        solve_seconds=rows["solve_seconds"],
        optimal=check("optimal") == 1,
        descent_faulted=check("descent_held") == 0,
        bound_faulted=check("bound_held") == 0,
    )


def _exceeds(value: Floats, limit: Floats) -> Bools:
    return value > limit * (1 + _RELATIVE_TOLERANCE) + _ABSOLUTE_TOLERANCE
