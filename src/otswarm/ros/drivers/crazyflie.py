"""Crazyflies through Crazyswarm2.

They are sent full states. Crazyswarm2 selects the Mellinger controller by default, which cannot
follow a bare velocity.
"""

import math

from crazyflie_interfaces.msg import FullState, Status
from crazyflie_interfaces.srv import Arm, Land, NotifySetpointsStop
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time

from otswarm.ros.drivers.base import Driver
from otswarm.ros.messages import topics
from otswarm.swarm.onboard.autopilot import Autopilot, Call, Mode
from otswarm.swarm.onboard.flight import Phase
from otswarm.swarm.onboard.laws import Command
from otswarm.swarm.onboard.moving_setpoint import Carrot
from otswarm.swarm.onboard.pilot import Pilot

_SHORTEST_LANDING = 1.0  # s
_LANDING_HEIGHT = 0.02  # m above the ground; the firmware stops the motors there
_WRECKED = Status.SUPERVISOR_INFO_IS_TUMBLED | Status.SUPERVISOR_INFO_IS_LOCKED


class CrazyflieDriver(Driver):
    """The firmware has no modes and usually arms itself, so the driver keeps track of both."""

    def __init__(self, node: Node, pilot: Pilot) -> None:
        super().__init__(node, pilot)
        assert pilot.flight
        self._flight = pilot.flight
        self._flight.autopilot = self._autopilot = Autopilot()
        self._mode = Mode.OTHER
        self._armed_by_us = False
        self._carrot: Carrot | None = None
        self._land_next = False
        self._down_at = math.inf
        self._unfit: str | None = None
        self._setpoint = FullState()
        self._setpoint.header.frame_id = "world"
        self._publisher = self.command_publisher(FullState)
        self._arm = self.client(Arm, "arm")
        self._notify = self.client(NotifySetpointsStop, "notify_setpoints_stop")
        self._land = self.client(Land, "land")
        self._status_topic = self.beside("status")
        node.create_subscription(Status, self._status_topic, self._on_status, topics.COMMANDS)
        self._check()

    def send(self, command: Command, stamp: Time) -> None:
        self._check()
        call = self._autopilot.take_call()
        if self._flight.phase is Phase.GROUNDED:
            self._mode, self._armed_by_us, self._carrot = Mode.OTHER, False, None
            self._land_next, self._down_at = False, math.inf
        elif call is Call.CONTROL:
            self._mode = Mode.OURS
        elif call is Call.ARM:
            self._armed_by_us = True
            self._arm.call_async(Arm.Request(arm=True))
        elif self._land_next:
            self._ask_to_land()
        elif self._mode is Mode.OURS:
            if call is Call.LAND and self._land.service_is_ready():
                self._hand_over()
            elif self._flight.streaming and (self._carrot or self._flight.phase is Phase.TAKEOFF):
                self._stream(command, stamp)

    def _stream(self, command: Command, stamp: Time) -> None:
        robot, tracker, now = self.robot, self.pilot.tracker, self._autopilot.now
        assert tracker.pose
        position, velocity = robot.own_place(tracker.pose.position), robot.own_axes(command.world)
        point, turn = self._setpoint.pose.position, self._setpoint.pose.orientation
        if self._carrot is None:
            self._carrot = Carrot(position, now)
            half = (tracker.pose.yaw - robot.frame_yaw) / 2
            turn.w, turn.z = math.cos(half), math.sin(half)
        trusted = None if tracker.fault(now) else position
        point.x, point.y, point.z = self._carrot.move(velocity, trusted, now)
        linear = self._setpoint.twist.linear
        linear.x, linear.y, linear.z = velocity
        self._setpoint.header.stamp = stamp.to_msg()
        self._publisher.publish(self._setpoint)

    def _hand_over(self) -> None:
        """The firmware ignores `land` until it is told that the stream is over."""
        self._mode = Mode.LANDING
        if self._carrot:
            self._notify.call_async(NotifySetpointsStop.Request(remain_valid_millisecs=500))
            self._land_next = True
        else:
            self._down_at = self._autopilot.now  # `land` would start the motors

    def _ask_to_land(self) -> None:
        flight, self._land_next = self._flight, False
        seconds = max(
            ((flight.height or 0.0) - flight.ground) / flight.climb_speed, _SHORTEST_LANDING
        )
        height = self.robot.own_place((0.0, 0.0, flight.ground + _LANDING_HEIGHT))[2]
        duration = Duration(seconds=seconds).to_msg()
        self._land.call_async(Land.Request(height=height, duration=duration))
        self._down_at = self._autopilot.now + seconds

    def _check(self) -> None:
        silence = f"no status arrives on {self._status_topic}" if self._autopilot.silent else None
        self.pilot.platform_fault = silence or self._unfit or self.missing_link(self._publisher)

    def _on_status(self, status: Status) -> None:
        flags = status.supervisor_info
        flying = flags & Status.SUPERVISOR_INFO_IS_FLYING
        if self._armed_by_us and self._autopilot.now >= self._down_at and not flying:
            self._armed_by_us = False
            self._arm.call_async(Arm.Request(arm=False))
        self._unfit = None
        if flags & _WRECKED:
            self._unfit = "it has tumbled or is locked: stand it up and restart it"
        elif status.pm_state == Status.PM_STATE_LOW_POWER:
            self._unfit = "its battery is low"
        ready = self._armed_by_us and flags & Status.SUPERVISOR_INFO_CAN_FLY
        self._autopilot.hear(bool(ready or flying) and not flags & _WRECKED, self._mode)
