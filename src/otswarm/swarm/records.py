"""What a run reports about itself."""

from dataclasses import dataclass
from typing import Literal

from otswarm.arrays import Floats, Ints


@dataclass(frozen=True)
class CycleRecord:
    """One cycle. `time`, `psi` and `w2` are taken at its start, and `rho` at its end."""

    cycle: int
    epoch: int
    time: float  # s since the run began
    psi: float  # m²
    w2: float  # m; the upper end of the certified interval where `w2_exact` is false
    w2_lower: float  # m; equals `w2` where `w2_exact` is true
    w2_exact: bool
    rho: float  # the worst robot's contraction over this cycle; NaN where the cycle did not finish
    solve_seconds: float
    optimal: bool  # the coupling is certified to be globally optimal
    descent_held: bool  # Theorem 1: Ψ is no higher than in the epoch's previous cycle
    bound_held: bool  # Theorem 2: W₂² ≤ Ψ
    robots: tuple[str, ...]  # the M members of this cycle
    goals: Floats  # (M, d) m, in the map frame
    blocks: Ints  # (M,)


@dataclass(frozen=True)
class Event:
    """Something that an operator should know, such as a fault or a new target."""

    time: float  # s since the run began
    level: Literal["info", "warning", "error"]
    subject: str  # a robot's name, or "swarm"
    message: str

    def __str__(self) -> str:
        subject = "" if self.subject == "swarm" else f"{self.subject}: "
        return f"{self.level}: {subject}{self.message}"


def progress_line(record: CycleRecord, cycles: int | None) -> str:
    w2 = f"{record.w2:.4f} m"
    if not record.w2_exact:
        w2 = f"in [{record.w2_lower:.4f}, {record.w2:.4f}] m (certified interval)"
    count = f"{record.cycle + 1}/{cycles}" if cycles else f"{record.cycle + 1}"
    return f"cycle {count}  √Ψ {record.psi**0.5:.4f} m  W₂ {w2}  {len(record.robots)} robots"
