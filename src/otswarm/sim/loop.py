"""The live graph's logic in one loop, without ROS, as fast as it goes and repeatable."""

import gc
import math
from collections.abc import Callable, Iterable

from otswarm.arrays import as_vector
from otswarm.scenario import Mission
from otswarm.sim.links import Link, LinkedPlant
from otswarm.swarm.base.coordinator import Coordinator
from otswarm.swarm.base.planner import Request
from otswarm.swarm.cycle import Cycle, Snapshot
from otswarm.swarm.monitor.journal import Journal, Recorder
from otswarm.swarm.onboard.pilot import Pilot
from otswarm.swarm.orders import Orders
from otswarm.swarm.pose import Observation
from otswarm.swarm.records import CycleRecord, Event
from otswarm.swarm.surroundings import Surroundings

Reports = Iterable[tuple[int, Observation]]

_GIVE_UP_AFTER = 300.0  # s without any robot fit to take part


class Simulation:
    """`tamper` may drop or change odometry on its way, to rehearse faults."""

    def __init__(
        self,
        mission: Mission,
        recorder: Recorder,
        on_cycle: Callable[[CycleRecord], None] = lambda record: None,
        on_event: Callable[[Event], None] = lambda event: None,
        tamper: Callable[[float, Reports], Reports] = lambda time, reports: reports,
    ) -> None:
        self.mission = mission
        self.world = LinkedPlant(mission)
        self.coordinator = Coordinator(mission, simulated=True, until_settled=True)
        self.pilots = [Pilot(mission, robot) for robot in mission.robots]
        # Both would be given the same reports, and so keep the same pose.
        self.coordinator.roster.trackers = [pilot.tracker for pilot in self.pilots]
        self._journal = Journal(mission, recorder)
        self._recorder = recorder
        self._on_cycle = on_cycle
        self._on_event = on_event
        self._tamper = tamper
        self._names = [robot.name for robot in mission.robots]
        self._neighbours: Link[Surroundings] = Link(mission, "neighbours")
        self._relayed: tuple[float, dict[int, Surroundings]] = (0.0, {})
        self._staffed_at = 0.0
        self._period = mission.scenario.control.period
        self._orders: Orders | None = None
        for warning in self.coordinator.planner.prepare():
            self.coordinator.tell("warning", warning)

    @property
    def time(self) -> float:
        """Seconds since the run began."""
        return round((self.world.steps - 1) * self.mission.scenario.control.period, 9)

    def run(self, until: Callable[[], bool] = lambda: False) -> None:
        """Steps until the last cycle ends or `until` holds. A cycle cut short is still recorded."""
        thresholds = gc.get_threshold()
        # A step makes many small objects, and no cycles among them.
        gc.set_threshold(max(thresholds[0], 100 * len(self.pilots)), *thresholds[1:])
        try:
            while not (self.coordinator.orders.finished or until()):
                self.step()
        finally:
            gc.set_threshold(*thresholds)
            self._journal.turn(None)

    def step(self) -> None:
        now, coordinator, roster = self.time, self.coordinator, self.coordinator.roster
        if not coordinator.orders.finished:
            truth = self.world.plant.positions[:, : self.mission.dimensions]
            self._recorder.write_positions(now, self._names, truth)
        stamp, trackers = self.world.now, roster.trackers
        for index, report in self._tamper(now, self.world.reports()):
            if report.stamp != stamp:
                report = report._replace(transit=stamp - report.stamp)
            trackers[index].observe(report, now)
        if now == 0:
            # The controllers introduce themselves, so that the first cycle can begin at once.
            self._control(now)
            self._relay(now, roster.snapshot(now))
        snapshot = roster.snapshot(now)
        request = coordinator.due(now, snapshot)
        if request:
            self._turn(request)
        self._control(now)
        self._relay(now, snapshot)  # as on the live graph, this is first used in the next step
        if snapshot.members.any():
            self._staffed_at = now
        elif now - self._staffed_at > _GIVE_UP_AFTER and not coordinator.orders.finished:
            coordinator.tell("error", f"no robot can take part: {roster.absence(0, now)}")
            coordinator.finish()
        while coordinator.events:
            event = coordinator.events.pop(0)
            self._recorder.write_event(event)
            self._on_event(event)
        self.world.step()

    def _control(self, now: float) -> None:
        pilots, orders, hear = self.pilots, self.coordinator.orders, self.coordinator.hear
        (sent, found), self._relayed = self._relayed, (now, {})
        arrived = self._neighbours.carry(sent, found.items()) + self._neighbours.receive(now)
        # What is relayed after the controllers have stepped waits for their next step.
        delay = math.ceil(self.mission.scenario.simulation.delay / self._period - 1e-9)
        transit = max(now - sent, delay * self._period)
        for index, surroundings in arrived:
            pilots[index].set_surroundings(surroundings, now, transit)
        if orders is not self._orders:
            self._orders = orders
            for pilot in pilots:
                pilot.set_orders(orders)
        command = self.world.command
        for index, pilot in enumerate(pilots):
            linear, angular, _, _ = pilot.step(now)
            command(index, linear + angular)
            hear(index, pilot.status, now)

    def _relay(self, now: float, snapshot: Snapshot) -> None:
        self._relayed = (now, self.coordinator.roster.surroundings(snapshot, now))

    def _turn(self, request: Request) -> None:
        planner = self.coordinator.planner
        if self.coordinator.orders.finished:
            self._journal.turn(planner.closing(request))
            return
        cycle = planner.plan(request)
        self.coordinator.accept(cycle)
        self.send_goals(cycle)
        record, broken = self._journal.turn(cycle)
        for event in broken:
            self._on_event(event)
        if record:
            self._on_cycle(record)

    def send_goals(self, cycle: Cycle) -> None:
        for row, (index, goal) in enumerate(zip(cycle.members, cycle.goals, strict=True)):
            if cycle.paths:
                self.pilots[index].set_path(cycle.paths.of(row, self.coordinator.roster.plan[0]))
            self.pilots[index].set_goal(as_vector(goal), cycle.time)
