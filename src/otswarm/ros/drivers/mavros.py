"""PX4 and ArduPilot through MAVROS. Velocities are along the axes of the drone's local frame."""

from mavros_msgs.msg import State
from mavros_msgs.srv import CommandBool, CommandTOL, SetMode
from rclpy.node import Node
from rclpy.time import Time

from otswarm.arrays import ZERO
from otswarm.ros.drivers.twist import TwistDriver
from otswarm.ros.messages import topics
from otswarm.swarm.onboard.autopilot import Autopilot, Call, Mode
from otswarm.swarm.onboard.laws import Command
from otswarm.swarm.onboard.pilot import Pilot


class MavrosDriver(TwistDriver):
    frame = "map"

    def __init__(
        self, node: Node, pilot: Pilot, autopilot: Autopilot, our_mode: str, landing_mode: str
    ) -> None:
        super().__init__(node, pilot)
        assert pilot.flight
        self.flight = pilot.flight
        self.flight.autopilot = self._autopilot = autopilot
        self._modes = {our_mode: Mode.OURS, landing_mode: Mode.LANDING}
        self._names = {Call.CONTROL: our_mode, Call.LAND: landing_mode}
        self._set_mode = self.client(SetMode, "set_mode")
        self._arming = self.client(CommandBool, "cmd/arming")
        self._state_topic = self.beside("state")
        # Not latched: MAVROS would replay states that are ten seconds old.
        node.create_subscription(State, self._state_topic, self._on_state, topics.COMMANDS)
        self._check()

    def send(self, command: Command, stamp: Time) -> None:
        self._check()
        if self.flight.streaming:
            self.publish(self.robot.own_axes(command.world), ZERO, stamp)
        if call := self._autopilot.take_call():
            self.make(call)

    def make(self, call: Call) -> None:
        """Answers are not read, as they do not say that the autopilot complied. Its state does."""
        if call is Call.ARM:
            self._arming.call_async(CommandBool.Request(value=True))
        else:
            self._set_mode.call_async(SetMode.Request(custom_mode=self._names[call]))

    def _check(self) -> None:
        if self._autopilot.silent:
            self.pilot.platform_fault = f"no connected autopilot reports on {self._state_topic}"
        else:
            self.pilot.platform_fault = self.missing_link(self.publisher)

    def _on_state(self, state: State) -> None:
        if state.connected:
            self._autopilot.hear(state.armed, self._modes.get(state.mode, Mode.OTHER))


class Px4Driver(MavrosDriver):
    def __init__(self, node: Node, pilot: Pilot) -> None:
        super().__init__(node, pilot, Autopilot(streams_first=True), "OFFBOARD", "AUTO.LAND")


class ArduPilotDriver(MavrosDriver):
    def __init__(self, node: Node, pilot: Pilot) -> None:
        super().__init__(node, pilot, Autopilot(lifts_itself=True), "GUIDED", "LAND")
        self._takeoff = self.client(CommandTOL, "cmd/takeoff")

    def make(self, call: Call) -> None:
        if call is Call.LIFT:
            climb = self.flight.takeoff_height - self.flight.ground
            self._takeoff.call_async(CommandTOL.Request(altitude=climb))
        else:
            super().make(call)
