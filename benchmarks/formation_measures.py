"""How quickly and how directly a simulated fleet forms, judged from its true positions."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from campaign import least_distance
from otswarm.arrays import Floats
from otswarm.scenario import Mission
from otswarm.sim.loop import Simulation
from otswarm.swarm.records import CycleRecord, Event
from otswarm.targets import Target

_LONGEST_RUN = 900.0  # s


@dataclass(frozen=True)
class Forming:
    """The first target of a run."""

    bound: float  # s
    formed: float  # s
    detour: float  # driven over straight
    w2: float  # m
    gap: float  # m between bodies, at the least, over the whole run
    warnings: tuple[str, ...]
    processor_seconds: float


class Recording:
    def __init__(self) -> None:
        self.times: list[float] = []
        self.frames: list[Floats] = []
        self.cycles: list[CycleRecord] = []
        self.warnings: list[str] = []

    def write_positions(self, time: float, names: Sequence[str], positions: Floats) -> None:
        self.times.append(time)
        self.frames.append(positions.copy())

    def write_cycle(self, record: CycleRecord) -> None:
        self.cycles.append(record)

    def write_target(self, epoch: int, time: float, target: Target) -> None: ...

    def write_event(self, event: Event) -> None:
        if event.level != "info":
            self.warnings.append(event.message)

    def first_epoch(self) -> tuple[Floats, Floats, CycleRecord]:
        """Its (T,) times from its first cycle, its (T, M, d) positions, and its last cycle."""
        later = [record.time for record in self.cycles if record.epoch > 0]
        times, begins = np.array(self.times), self.cycles[0].time
        chosen = (times >= begins) & (times <= min(later, default=math.inf))
        last = [record for record in self.cycles if record.epoch == 0][-1]
        return times[chosen] - begins, np.array(self.frames)[chosen], last


def record(mission: Mission) -> Recording:
    recording = Recording()
    simulation = Simulation(mission, recording)
    simulation.run(until=lambda: simulation.time > _LONGEST_RUN)
    return recording


def forming_time(times: Floats, frames: Floats, longest_trip: float) -> float:
    """From when every robot stays within 0.1 m, or 1% of the longest trip, of its final place."""
    away = np.linalg.norm(frames - frames[-1], axis=2).max(axis=1) > max(0.1, 0.01 * longest_trip)
    return float(times[np.flatnonzero(away)[-1] + 1]) if away.any() else 0.0


def driven(frames: Floats) -> float:
    return float(np.linalg.norm(np.diff(frames, axis=0), axis=2).sum())


def measure(mission: Mission) -> Forming:
    began = time.process_time()
    recording = record(mission)
    spent = time.process_time() - began
    times, frames, last = recording.first_epoch()
    lines = cdist(frames[0], frames[-1])
    trips, robot = lines[linear_sum_assignment(lines**2)], mission.robots[0]
    return Forming(
        trips.max() / robot.max_speed + robot.max_speed / robot.max_acceleration,
        forming_time(times, frames, trips.max()),
        driven(frames) / trips.sum(),
        last.w2,
        least_distance(np.array(recording.frames), 2 * robot.radius + 1) - 2 * robot.radius,
        tuple(recording.warnings),
        spent,
    )
