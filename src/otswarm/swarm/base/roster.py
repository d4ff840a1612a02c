"""The assigner's view of the fleet: where each robot is, and which ones can take a share."""

import math

import numpy as np

from otswarm.scenario import Mission
from otswarm.swarm.base.neighbours import NeighbourFinder
from otswarm.swarm.cycle import Snapshot
from otswarm.swarm.orders import Status
from otswarm.swarm.pose import MEMBER_PATIENCE, Observation, PoseTracker, pose_timeout
from otswarm.swarm.surroundings import Surroundings, body_of

_CONTROLLER_TIMEOUT = 2.5  # s; controllers report twice a second


class Roster:
    def __init__(self, mission: Mission) -> None:
        self.robots = mission.robots
        self.trackers = [PoseTracker(mission, robot) for robot in self.robots]
        self.finder = NeighbourFinder(mission)
        self._statuses: list[Status | None] = [None] * len(self.robots)
        self._reported = [-math.inf] * len(self.robots)
        self._controller_timeout = max(_CONTROLLER_TIMEOUT, 3 * mission.scenario.control.period)
        self._radii = mission.radii
        # How far a robot can get between its last pose and standing still.
        bodies = [body_of(mission, robot) for robot in self.robots]
        self._blind_run = np.array(
            [
                body.max_speed
                * (pose_timeout(mission) + body.delay + body.max_speed / body.braking / 2)
                if body.radius
                else 0.0
                for body in bodies
            ]
        )

    def observe(self, index: int, report: Observation, now: float) -> None:
        self.trackers[index].observe(report, now)

    def report(self, index: int, status: Status, now: float) -> None:
        self._statuses[index], self._reported[index] = status, now

    def status(self, index: int, now: float) -> Status | None:
        """What the robot's controller last said; None if it has gone quiet."""
        fresh = now - self._reported[index] <= self._controller_timeout
        return self._statuses[index] if fresh else None

    def absence(self, index: int, now: float) -> str | None:
        """Why the robot cannot take a share, if so."""
        status = self.status(index, now)
        fault = self.trackers[index].fault(now, MEMBER_PATIENCE)
        if fault or status is None:
            return fault or "its controller is not reporting"
        return None if status.available else status.message

    def anyone_airborne(self, now: float) -> bool:
        statuses = (self.status(index, now) for index in range(len(self.robots)))
        return any(status and status.airborne for status in statuses)

    def snapshot(self, now: float) -> Snapshot:
        rows = []
        for index, (robot, tracker) in enumerate(zip(self.robots, self.trackers, strict=True)):
            pose, seen = tracker.pose, tracker.fault(now) is None
            place = (*pose.position, pose.yaw) if pose else (*robot.start, robot.yaw)
            age = tracker.age(now) if seen else 0.0
            lost = pose is not None and not seen
            rows.append((*place, age, seen, lost, self.absence(index, now) is None))
        table = np.array(rows)
        seen_now, lost_now, members = table[:, 5:].T > 0
        radii = self._radii + lost_now * self._blind_run
        return Snapshot(table[:, :3], table[:, 3], radii, table[:, 4], seen_now, members)

    def surroundings(self, snapshot: Snapshot, now: float) -> dict[int, Surroundings]:
        """For each robot whose controller has reported, and so has passed on any stop it knows."""
        found = self.finder.find(snapshot.positions, snapshot.radii, snapshot.ages, snapshot.seen)
        return {index: near for index, near in enumerate(found) if self.status(index, now)}
