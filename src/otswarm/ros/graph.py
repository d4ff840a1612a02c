"""Which processes a scenario needs, for `otswarm run` and the launch files alike."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from otswarm.errors import InputError, LimitError
from otswarm.scenario import Mission

SIMULATORS = ("builtin", "gazebo", "none")
PARENT_VARIABLE = "OTSWARM_PARENT"  # a process ends when its parent no longer has this id
MOST_LIVE_ROBOTS = 2000

_ROBOTS_PER_PROCESS = 50
_MOST_PROCESSES = 16  # localhost discovery reaches only about 32 participants
# Each of these can make a participant reach out to other machines.
_DISCOVERY_VARIABLES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


@dataclass(frozen=True)
class Process:
    """`role` is a module of otswarm.ros, installed as the executable otswarm_<role>."""

    role: str
    name: str
    parameters: dict[str, Any]
    remappings: dict[str, str] = field(default_factory=dict)


def processes_for(
    mission: Mission, sim: str, out: Path, namespace: str = "", controllers: bool = True
) -> list[Process]:
    """Without `controllers`, the robots' own computers run those."""
    if sim not in SIMULATORS:
        raise InputError(f"sim is '{sim}'. Use one of: {', '.join(SIMULATORS)}.")
    names = [robot.name for robot in mission.robots]
    if len(names) > MOST_LIVE_ROBOTS:
        raise LimitError(
            f"{mission.path}: robots: {len(names)} is more than the {MOST_LIVE_ROBOTS} that a live "
            "graph takes. Use otswarm simulate."
        )
    simulated, prefix = sim != "none", absolute_namespace(namespace).rstrip("/")
    common = {"scenario": str(mission.path), "simulated": simulated, "use_sim_time": simulated}
    # Two built-in simulators would otherwise fight over one clock.
    remappings = {"/clock": f"{prefix}/clock"} if sim == "builtin" and prefix else {}
    hosts = min(math.ceil(len(names) / _ROBOTS_PER_PROCESS), _MOST_PROCESSES) if controllers else 0
    wanted: list[tuple[str, str, dict[str, Any]]] = [
        ("controller", f"controllers_{host}", {"robots": ",".join(names[host::hosts])})
        for host in range(hosts)
    ]
    wanted.append(("assigner", "assigner", {"wait_for_monitor": True}))
    wanted.append(("monitor", "monitor", {"out": str(out.absolute())}))
    if sim == "builtin":
        wanted.append(("simulator", "simulator", {"use_sim_time": False}))
    return [Process(role, name, common | own, remappings) for role, name, own in wanted]


def onboard_process(mission: Mission, name: str, use_sim_time: bool = False) -> Process:
    """One robot's controller, for its own computer."""
    robot = mission.robot_named(name)
    parameters = {"scenario": str(mission.path), "robots": robot.name, "use_sim_time": use_sim_time}
    return Process("controller", f"controllers_{robot.name}", parameters)


def absolute_namespace(namespace: str) -> str:
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*/?)?", namespace, re.ASCII):
        raise InputError(f"'{namespace}' is not a ROS namespace. Use letters, digits, '_' and '/'.")
    return "/" + namespace.strip("/")


def confined(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment with discovery kept to this machine, so that a simulated swarm cannot
    drive real robots on the network."""
    kept = {key: value for key, value in environment.items() if key not in _DISCOVERY_VARIABLES}
    return kept | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "GZ_IP": "127.0.0.1"}
