"""Real nodes over DDS, with robots and /clock stepped by the test.

Each step waits for the controllers' answers, so times in seconds of /clock mean the same on a
busy machine as on an idle one.
"""

import json
import time

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from otswarm.ros.messages import topics
from otswarm.ros.messages.stamps import seconds_of, stamp_of
from otswarm.sim.plant import Plant
from support.graph import ANY_PUBLISHER
from support.scenarios import mission_of

_PATIENCE = 0.3  # s of wall time for one answer; below what counts as a paused clock


class SteppedSwarm:
    def __init__(self, graph, robots, **sections):
        self.graph = graph
        self.mission = mission_of(
            graph.folder,
            robots={"command": "twist_stamped", **robots},
            simulation={"speed": 4},
            **sections,
        )
        self.plant = Plant(self.mission)
        self.now = 100.0
        self.frames = []
        self.spoil = {}  # robot index -> function that changes its Odometry or returns None
        self.commands = [[] for _ in self.mission.robots]  # (stamp, whether it moves the robot)
        self.status = graph.diagnostics()
        self._cycles = graph.record(String, topics.CYCLE, topics.latched(50))
        self._relayed = graph.record(Float64MultiArray, topics.POSITIONS)
        self._clock = graph.node.create_publisher(Clock, "/clock", 1)
        self._odometry = []
        self._processes = {}
        for index, robot in enumerate(self.mission.robots):
            self._odometry.append(graph.node.create_publisher(Odometry, f"{robot.name}/odom", 1))
            graph.node.create_subscription(
                TwistStamped,
                f"{robot.name}/cmd_vel",
                lambda message, index=index: self._obey(index, message),
                ANY_PUBLISHER,
            )

    @property
    def cycles(self):
        return [json.loads(message.data) for message in self._cycles]

    def start(self, role, **parameters):
        common = {"scenario": self.mission.path, "simulated": True, "use_sim_time": True}
        self._processes[role] = self.graph.start(role, **common, **parameters)
        return self._processes[role]

    def kill(self, role):
        process = self._processes.pop(role)
        process.kill()
        process.wait()

    def end(self, role):
        process = self._processes.pop(role)
        process.terminate()
        assert self.graph.finish(process) == 0

    def call(self, service):
        """The clock runs until the service is found, so that robots move when it is called."""
        client = self.graph.node.create_client(Trigger, service)
        self.run_until(client.service_is_ready)
        answer = client.call_async(Trigger.Request())
        self.graph.wait_for(answer.done)
        return answer.result()

    def moving(self, index=None):
        """Whether the robot's last command, or any robot's, is not zero."""
        chosen = self.commands if index is None else [self.commands[index]]
        return any(commands and commands[-1][1] for commands in chosen)

    def says(self, subject, text):
        return subject in self.status and text in self.status[subject].message

    def run(self, seconds):
        for _ in range(round(10 * seconds)):
            self.step()

    def run_until(self, condition, seconds=120):
        self.graph.wait_for(lambda: condition() or self.step(), seconds)

    def step(self):
        self.plant.step()
        self.frames.append(self.plant.positions.copy())
        self.now = round(self.now + 0.1, 6)
        answered = [len(commands) for commands in self.commands]
        relayed = len(self._relayed)
        self._clock.publish(Clock(clock=stamp_of(self.now)))
        self.graph.spin(0.005)
        self._publish_odometry()
        self.graph.spin(0.01)
        self._clock.publish(Clock(clock=stamp_of(self.now + 0.06)))
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline and (
            ("assigner" in self._processes and len(self._relayed) == relayed)
            or (
                "controller" in self._processes
                and any(len(now) == then for now, then in zip(self.commands, answered, strict=True))
            )
        ):
            self.graph.spin(0.002)

    def _publish_odometry(self):
        for index, report in enumerate(self.plant.odometry(self.now)):
            message = Odometry()
            message.header.stamp = stamp_of(self.now)
            point, turn = message.pose.pose.position, message.pose.pose.orientation
            point.x, point.y, point.z = report.position
            turn.w, turn.x, turn.y, turn.z = report.orientation
            message = self.spoil[index](message) if index in self.spoil else message
            if message:
                self._odometry[index].publish(message)

    def _obey(self, index, message):
        linear, angular = message.twist.linear, message.twist.angular
        twist = (linear.x, linear.y, linear.z, angular.x, angular.y, angular.z)
        self.commands[index].append((seconds_of(message.header.stamp), bool(np.any(twist))))
        self.plant.command(index, twist)
