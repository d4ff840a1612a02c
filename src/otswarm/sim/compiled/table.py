"""Moves the state of pilots into a table, and back."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from otswarm.arrays import ZERO, Floats, Ints
from otswarm.scenario import Mission
from otswarm.sim.compiled.rows import (
    CLIMBING,
    DESCENDING,
    FOLLOWING,
    MOST_REMEMBERED,
    RESTING,
    PilotRow,
)
from otswarm.sim.plant import reports_in
from otswarm.swarm.onboard.flight import Phase
from otswarm.swarm.onboard.following import PathReader
from otswarm.swarm.onboard.laws import Command
from otswarm.swarm.pose import Observation, Pose, pose_timeout, transit_time

_TASKS = {
    Phase.GROUNDED: RESTING,
    Phase.TAKEOFF: CLIMBING,
    Phase.FLYING: FOLLOWING,
    Phase.LANDING: DESCENDING,
}
_NO_COMMAND = (0.0,) * 6


def numbers_of(report: Observation) -> tuple[float, ...] | None:
    """Its row of an odometry table, if it has all that one holds."""
    position, orientation, twist, stamp, transit = report
    row = (*position, *orientation, *(twist or ()), stamp, transit)
    return row if len(row) == 15 else None


class PilotTable:
    """One row for each of M pilots. `able` marks those that can be loaded into theirs."""

    def __init__(self, mission: Mission, pilots: Sequence[Any], holonomic: Sequence[int]) -> None:
        self._pilots, count = pilots, len(pilots)
        self.rows: Any = np.zeros(count, PilotRow.dtype)
        self.bytes = self.rows.view(np.uint8).reshape(count, -1)
        self.knots: Floats = np.zeros((count, 0, 7))
        self._paths: list[PathReader | None] = [None] * count
        rows, chosen = np.array(holonomic), [pilots[index] for index in holonomic]
        PilotRow.set_up(self.rows, rows, chosen)
        kinds = {id(pilot.law.gains): pilot.law.gains for pilot in chosen}
        numbers = {kind: number for number, kind in enumerate(kinds)}
        self.gains = np.array(list(kinds.values()))
        self.rows["kind"][rows] = [numbers[id(pilot.law.gains)] for pilot in chosen]
        # Commands from before the oldest pose that is still trusted are never looked at.
        self._brakes = self.rows["bounds"]["brakes"]
        oldest = pose_timeout(mission) + transit_time(math.inf) + self._brakes["_latency"].max()
        needed = math.ceil(oldest * mission.scenario.control.rate) + 1
        self._remembered = min(needed, chosen[0].bounds.brakes._sent.maxlen)
        self._brakes["remembered"] = self._remembered
        self.able = np.zeros(count, bool)
        self.able[rows] = self._remembered <= MOST_REMEMBERED

    def load(self, rows: Ints) -> None:
        """Of pilots that are steady, and whose last reports have `numbers_of`."""
        table, pilots = self.rows, [self._pilots[index] for index in rows.tolist()]
        PilotRow.load(table, rows, pilots)
        poses, goals = (
            [each.tracker.pose for each in pilots],
            [each.guidance.goal for each in pilots],
        )
        columns = {
            "report": [numbers_of(pose.source) for pose in poses],
            "position": [pose.position for pose in poses],
            "yaw": [pose.yaw for pose in poses],
            "drift": [pose.drift for pose in poses],
            "motion": [pose.motion for pose in poses],
            "goal": [goal or ZERO for goal in goals],
            "has_goal": [goal is not None for goal in goals],
            "linear": [each.last.linear for each in pilots],
            "world": [each.last.world for each in pilots],
            "task": [_TASKS[each.flight.phase] if each.flight else FOLLOWING for each in pilots],
        }
        for name, column in columns.items():
            table[name][rows] = column
        count = self._remembered
        sent: list[tuple[float, ...]] = []
        for pilot in pilots:
            own = pilot.bounds.brakes._sent
            sent += (*islice(own, count), *[_NO_COMMAND] * (count - len(own)))
        self._brakes["_sent"][rows, :count] = np.array(sent).reshape(-1, count, 6)
        for index, pilot in zip(rows.tolist(), pilots, strict=True):
            if pilot.guidance.path is not self._paths[index]:
                self._load_path(index, pilot.guidance.path)

    def store(self, rows: Ints) -> None:
        table, pilots = self.rows, [self._pilots[index] for index in rows.tolist()]
        PilotRow.store(table, rows, pilots)
        vectors = ("position", "drift", "motion", "linear", "world")
        for pilot, report, yaw, sent, position, drift, motion, linear, world in zip(
            pilots,
            reports_in(table["report"][rows]),
            table["yaw"][rows].tolist(),
            self._brakes["_sent"][rows, : self._remembered].tolist(),
            *(map(tuple, table[name][rows].tolist()) for name in vectors),
            strict=True,
        ):
            tracker, brakes = pilot.tracker, pilot.bounds.brakes
            tracker.pose = Pose(position, yaw, report, tracker.pose.frame, drift, motion)
            pilot.last = Command(linear, ZERO, world)
            brakes._sent.clear()
            brakes._sent.extend(sent)

    def _load_path(self, index: int, reader: PathReader | None) -> None:
        self._paths[index], row = reader, self.rows[index]
        row["knots"] = count = len(reader.path.times) if reader else 0
        if reader is None:
            return
        if count > self.knots.shape[1]:
            self.knots = np.pad(self.knots, ((0, 0), (0, count - self.knots.shape[1]), (0, 0)))
        path, knots = reader.path, self.knots[index, :count]
        knots[:, 0], knots[:, 1:4], knots[:, 4:] = path.times, path.points, path.velocities
        row["routed"] = path.departure is not None
