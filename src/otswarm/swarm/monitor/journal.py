"""Feeds the metrics, and passes what they find to whoever keeps the record."""

from collections.abc import Sequence
from typing import Protocol

from otswarm.arrays import Floats
from otswarm.scenario import Mission
from otswarm.swarm.cycle import Cycle
from otswarm.swarm.monitor.metrics import Metrics
from otswarm.swarm.records import CycleRecord, Event
from otswarm.targets import Target


class Recorder(Protocol):
    def write_positions(self, time: float, names: Sequence[str], positions: Floats) -> None: ...
    def write_cycle(self, record: CycleRecord) -> None: ...
    def write_target(self, epoch: int, time: float, target: Target) -> None: ...
    def write_event(self, event: Event) -> None: ...


class Journal:
    def __init__(
        self, mission: Mission, recorder: Recorder, time_budget: float | None = None
    ) -> None:
        self.last_closed: CycleRecord | None = None
        self._metrics = Metrics(mission, time_budget)
        self._recorder = recorder
        self._target = mission.targets[0]
        for note in mission.notes:
            recorder.write_event(Event(0.0, "warning", "swarm", note))

    def turn(self, cycle: Cycle | None) -> tuple[CycleRecord | None, list[Event]]:
        """Closes the open cycle and opens this one; None closes a cycle that was cut short.

        Returns the new cycle's record, which has no ρ yet, and any broken guarantees.
        """
        closed, opened = self._metrics.close(cycle), None
        if closed:
            self.last_closed = closed
            self._recorder.write_cycle(closed)
        if cycle and len(cycle.members):
            opened = self._metrics.open(cycle)
            if cycle.target is not self._target:
                self._target = cycle.target
                self._recorder.write_target(opened.epoch, cycle.time, cycle.target)
        events, self._metrics.events = self._metrics.events, []
        for event in events:
            self._recorder.write_event(event)
        return opened, events
