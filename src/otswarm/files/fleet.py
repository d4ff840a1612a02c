"""The drones in Crazyswarm's crazyflies.yaml."""

from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from otswarm.errors import InputError
from otswarm.files.kinds import FLEET, expect_yaml
from otswarm.files.schema import Section, parse
from otswarm.files.yaml_file import read_yaml

Position = tuple[float, float, float]


class _Lenient(Section):
    model_config = ConfigDict(extra="ignore")


class _Drone(_Lenient):
    enabled: bool = True
    initial_position: Position
    type: str | None = None


class _Type(_Lenient):
    connection: str = "crazyflie"


class _NumberedDrone(_Lenient):
    id: int
    initialPosition: Position


class _FleetFile(_Lenient):
    robots: dict[str, _Drone] = {}  # noqa: RUF012 (pydantic copies it)
    robot_types: dict[str, _Type] = {}  # noqa: RUF012
    crazyflies: tuple[_NumberedDrone, ...] = ()  # the first Crazyswarm's list


def read_fleet(path: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """A scenario's `robots.start` list, and notes on who was left out."""
    data = read_yaml(path)
    expect_yaml(path, data, FLEET)
    fleet, left_out = parse(_FleetFile, data, path), []
    drones = {f"cf{each.id}": each.initialPosition for each in fleet.crazyflies}
    for name, drone in fleet.robots.items():
        # Crazyswarm2 also lists things that motion capture only tracks.
        link = fleet.robot_types.get(drone.type or "", _Type()).connection
        if drone.enabled and link == "crazyflie":
            drones[name] = drone.initial_position
        else:
            left_out.append(name)
    if not drones:
        raise InputError(
            f"{path}: robots: no drone is enabled. List each with enabled: true and its "
            "initial_position."
        )
    if len(set(drones.values())) < len(drones):
        raise InputError(
            f"{path}: robots: several drones have the same initial_position. Give each the place "
            "where it stands."
        )
    starts = [
        {"name": name, **dict(zip("xyz", place, strict=True))} for name, place in drones.items()
    ]
    notes = [f"{path.name}: left out {', '.join(left_out)}: not enabled, or not a Crazyflie"]
    return starts, notes if left_out else []
