"""The assigner's view of the fleet: where each robot is, and which ones can take a share."""

import math
from itertools import compress, repeat

import numpy as np

from otswarm.arrays import ZERO, Bools, Floats
from otswarm.scenario import Mission
from otswarm.scenario.heights import AIRBORNE_ABOVE
from otswarm.swarm.base.allowances import Allowances
from otswarm.swarm.base.neighbours import NeighbourFinder, NeighbourList, NeighbourLists
from otswarm.swarm.cycle import Snapshot
from otswarm.swarm.orders import NO_ASSIGNER, Status
from otswarm.swarm.pose import MEMBER_PATIENCE, Observation, PoseTracker, pose_timeout
from otswarm.swarm.surroundings import Surroundings, body_of, follows_paths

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
        self._dimensions = mission.dimensions
        self._flies = np.array([robot.flies for robot in self.robots])
        self.on_duty = np.ones(len(self.robots), bool)
        self.passing = ~self.on_duty
        self.plan = (0, 0.0)  # the name of the timed paths that are in force, and when they began
        self._allowances = Allowances(mission) if follows_paths(mission) else None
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
        rows: list[float] = []
        statuses = self._fresh_statuses(now)
        for index, (robot, tracker) in enumerate(zip(self.robots, self.trackers, strict=True)):
            pose, seen = tracker.pose, tracker.fault(now) is None
            if pose is None:
                rows += (*robot.start, robot.yaw, *ZERO, 0.0, False, False, False)
                continue
            status, age = statuses[index], tracker.age(now) if seen else 0.0
            member = status.available if seen and status else self.absence(index, now) is None
            rows += pose.position
            rows += (pose.yaw, *pose.motion, age, seen, not seen, member)
        table = np.array(rows, float).reshape(len(self.robots), -1)
        seen_now, lost, fit = table[:, 8:].T > 0
        radii = self._radii + lost * self._blind_run
        velocities = table[:, 4:7] * (1, 1, self._dimensions == 3)
        return Snapshot(
            table[:, :3],
            table[:, 3],
            radii,
            table[:, 7],
            seen_now,
            fit & self.on_duty,
            velocities,
            lost,
            fit,
            self.passing,
            self._blind(table[:, 2], lost, fit, statuses),
        )

    def surroundings(self, snapshot: Snapshot, now: float) -> dict[int, Surroundings]:
        """For each robot whose controller has reported, and so has passed on any stop it knows."""
        lists = NeighbourLists(self.finder, snapshot)
        if self._allowances is None:
            found = lists.found
        else:
            columns = (
                [NeighbourList(lists, index) for index in range(len(self.robots))],
                repeat(math.inf),
                snapshot.positions.tolist(),
                snapshot.seen.tolist(),
                self._allowances.grant(
                    snapshot, np.array([tracker.noise for tracker in self.trackers])
                ),
                repeat(self.plan[0]),
                repeat(now - self.plan[1]),
            )
            found = list(map(Surroundings._make, zip(*columns, strict=False)))
        return dict(compress(enumerate(found), self._fresh_statuses(now)))

    def _blind(
        self, heights: Floats, lost: Bools, fit: Bools, statuses: list[Status | None]
    ) -> Bools:
        blind = self._flies & (heights > AIRBORNE_ABOVE) & (lost | ~fit)
        for index in np.flatnonzero(blind & ~lost):
            status = statuses[index]
            blind[index] = status is None or NO_ASSIGNER in status.message
        return blind

    def _fresh_statuses(self, now: float) -> list[Status | None]:
        if now - min(self._reported) <= self._controller_timeout:
            return self._statuses
        return [self.status(index, now) for index in range(len(self.robots))]
