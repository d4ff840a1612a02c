"""Listens to a robot's battery, in whichever way its platform reports it."""

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import BatteryState

from otswarm.ros.messages import topics
from otswarm.ros.packages import require_platform_package
from otswarm.scenario import Robot

_OWN_TOPICS = {"px4": "battery", "ardupilot": "battery", "crazyflie": "status"}
_OVERFULL = 1.1  # a fraction may pass 1 a little; more than this is in per cent
# A Crazyflie reports only volts, which sag under load. Its firmware gives up at 3.0 V.
_EMPTY_AND_FULL = {True: (3.0, 3.8), False: (3.6, 4.15)}  # V, by whether it flies


def battery_topic(robot: Robot, simulated: bool) -> str:
    """From inside the robot's namespace."""
    if robot.battery_topic:
        return robot.battery_topic
    own = None if simulated else _OWN_TOPICS.get(robot.platform)
    return robot.beside_commands(own) if own else "battery_state"


def subscribe_battery(
    node: Node, robot: Robot, simulated: bool, on_charge: Callable[[float], None]
) -> None:
    """`on_charge` gets a fraction from 0 to 1, or NaN. The node is in the swarm's namespace."""
    name = battery_topic(robot, simulated)
    topic = topics.of(robot, name)
    if robot.platform == "crazyflie" and not simulated and name.split("/")[-1] == "status":
        require_platform_package(robot)
        from crazyflie_interfaces.msg import Status

        def on_status(status: Any) -> None:
            flying = bool(status.supervisor_info & Status.SUPERVISOR_INFO_IS_FLYING)
            on_charge(charge_of_cell(status.battery_voltage, flying))

        node.create_subscription(Status, topic, on_status, topics.NEWEST)
        return
    reader = ChargeReader(robot.platform.startswith("turtlebot3") and not simulated)
    node.create_subscription(
        BatteryState, topic, lambda state: on_charge(reader.read(state)), topics.NEWEST
    )


def charge_of_cell(volts: float, flying: bool) -> float:
    empty, full = _EMPTY_AND_FULL[flying]
    return min(max((volts - empty) / (full - empty), 0.0), 1.0) if 0 < volts < 4.5 else math.nan


class ChargeReader:
    """`percentage` is meant to run from 0 to 1, but a TurtleBot3's and some others' run to 100.
    Once a robot has shown that, its 1 is one per cent, and not full."""

    def __init__(self, per_cent: bool = False) -> None:
        self._per_cent = per_cent

    def read(self, state: BatteryState) -> float:
        value = float(state.percentage)
        if math.isnan(value) and state.capacity > 0:
            value = state.charge / state.capacity
        elif self._per_cent or _OVERFULL < value <= 100 * _OVERFULL:
            self._per_cent, value = True, value / 100
        return min(value, 1.0) if 0 <= value <= _OVERFULL else math.nan
