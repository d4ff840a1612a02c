"""What every otswarm process has in common: its parameters, its clock, and how it ends."""

import gc
import os
import signal
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from otswarm.errors import InputError, OtswarmError
from otswarm.ros.messages import topics
from otswarm.ros.processes.process import PARENT_VARIABLE
from otswarm.scenario import load_mission
from otswarm.swarm.clock import SwarmClock
from otswarm.swarm.pose import Observation

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # early Jazzy; it costs about four times the CPU
    from rclpy.executors import SingleThreadedExecutor as Executor

Value = TypeVar("Value")
Message = TypeVar("Message")

POLLS_PER_STEP = 5
_DIAGNOSTICS_PERIOD = 1.0  # s of wall time


class SwarmNode(Node):
    """The main node of a process. `poll` runs on wall time, so it also runs without /clock."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.guests: list[Node] = []  # further nodes that share this process
        self.leaving = False  # a signal has asked the process to end
        self.done = False
        scenario = self.setting("scenario", "")
        if not scenario:
            raise InputError("no scenario is given. Add --ros-args -p scenario:=FILE.")
        self.simulated = self.setting("simulated", name == "simulator")
        self.mission = load_mission(scenario, self.simulated)
        self.period = self.mission.scenario.control.period
        self.speed = self.mission.scenario.simulation.speed if self.simulated else 1.0
        self.swarm_clock = SwarmClock(self.period)
        self.stamp = self.get_clock().now()
        self._diagnostics = self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
        self._diagnosed = 0.0

    def setting(self, name: str, default: Value) -> Value:
        return self.declare_parameter(name, default).value

    def listen(
        self, kind: type[Message], topic: str, callback: Callable[[Message], None], qos: Any
    ) -> None:
        self.create_subscription(kind, topic, self.guarded(topic, callback), qos)

    def guarded(self, topic: str, callback: Callable[[Message], None]) -> Callable[[Message], None]:
        """A malformed message from some other program must not end the process."""

        def call(message: Message) -> None:
            try:
                callback(message)
            except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
                self.get_logger().error(
                    f"ignored a malformed message on {topic}: {error}", throttle_duration_sec=5.0
                )

        return call

    def read_clock(self) -> float:
        """Brings `stamp` and `swarm_clock` up to date, and returns the latter's `now`."""
        self.stamp = self.get_clock().now()
        self.swarm_clock.update(self.stamp.nanoseconds * 1e-9, time.monotonic())
        return self.swarm_clock.now

    def with_transit(self, report: Observation) -> Observation:
        transit = self.swarm_clock.ros_time - report.stamp if report.stamp else 0.0
        return Observation(*report[:4], transit)

    def poll(self) -> None:
        """Runs several times a control step."""
        self.done |= self.leaving

    def diagnose(self) -> list[DiagnosticStatus]:
        return []

    def close(self) -> None:
        """Runs once after the last callback, however the process ends."""

    def publish_diagnostics(self, at_once: bool = False) -> None:
        if at_once or time.monotonic() - self._diagnosed >= _DIAGNOSTICS_PERIOD:
            self._diagnosed = time.monotonic()
            message = DiagnosticArray(status=self.diagnose())
            message.header.stamp = self.get_clock().now().to_msg()
            self._diagnostics.publish(message)


def diagnostic(
    subject: str, level: int, message: str, values: Mapping[str, object] | None = None
) -> DiagnosticStatus:
    return DiagnosticStatus(
        level=bytes([level]),
        name=f"otswarm: {subject}",
        hardware_id=subject,
        message=message,
        values=[KeyValue(key=key, value=str(value)) for key, value in (values or {}).items()],
    )


def run_node(build: Callable[[], SwarmNode]) -> None:
    """A process's whole life. It handles signals itself, so that it can still publish after one."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, frame: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = build()
    except OtswarmError as error:
        print(f"otswarm: {error}", file=sys.stderr)
        sys.exit(2)
    executor = Executor()
    parent = os.environ.get(PARENT_VARIABLE)

    def poll() -> None:
        node.leaving = bool(signals) or parent not in (None, str(os.getppid()))
        node.poll()
        node.publish_diagnostics()

    interval = node.period / node.speed / POLLS_PER_STEP
    node.create_timer(interval, poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
    for member in (node, *node.guests):
        executor.add_node(member)
    # A full collection of all that has been loaded would stall it for a control step or two.
    gc.freeze()
    try:
        while not node.done:
            # The events executor in the wheels never runs a timer if it is given no timeout.
            executor.spin_once(timeout_sec=1.0)
    finally:
        node.close()
        executor.shutdown()
        for member in (*node.guests, node):
            member.destroy_node()
        rclpy.shutdown()
        # Python drops its handlers as it exits, and launch's SIGINT would then look like a crash.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
