"""Writes a first scenario."""

import json
import math
import os
from pathlib import Path

from otswarm.errors import InputError
from otswarm.files.schema import parse
from otswarm.files.yaml_file import read_yaml
from otswarm.platforms import known_platforms
from otswarm.scenario import Mission, Scenario
from otswarm.scenario.loose_target import read_loose_target
from otswarm.scenario.robot import MODEL_DIMENSIONS
from otswarm.scenario.schema import RobotSettings

_FLIGHT_HEIGHT = 1.5  # m

_TEMPLATE = """\
# An otswarm scenario. Units are SI and radians, and paths are relative to this file.
version: 1
seed: 0
# cycles: 20             # left out: `run` goes on until stopped, `simulate` until settled

target:
  file: {file}
{placement}  # size: 5.0            # metres across, to rescale it
  # center: [0.0, 0.0]   # where its middle goes
  # samples: 500         # how many points stand for it

{walls}  # walls, as a Nav2 map
# geofence: {{box: [[-10, -10], [10, 10]], ceiling: 5}}

control: {{rate: 10.0, horizon: 50}}   # Hz; steps between two assignments

robots:
  platform: {platform}   # one of: {platforms}
  # radius: {robot.radius:g}          # m; these two are the platform's own unless you set them
  # max_speed: {robot.max_speed:g}       # m/s
  count: {count}
  near: {{x: {x:.2f}, y: {y:.2f}}}
  # For real robots, replace count and near with each one's namespace and measured start pose:
  # start:
  #   - {{name: robot_0, x: 0.0, y: 0.0, yaw: 0.0}}
  # Then check them with `otswarm doctor`, and drive them with `otswarm run --sim none`.
"""


def write_scenario(out: Path, target_file: Path, platform: str, count: int) -> None:
    """Validates the scenario first, and never replaces a file."""
    parse(RobotSettings, {"platform": platform}, "--platform")
    model = known_platforms()[platform].settings.get("model")
    target = read_loose_target(target_file, {}, MODEL_DIMENSIONS.get(model or ""))
    keys: dict[str, object] = {}
    if model == "multirotor" and target.dimensions == 2:
        keys["height"] = _FLIGHT_HEIGHT
    elif model in (None, "multirotor") and target.dimensions == 3:
        lowest = float(target.points[:, 2].min())
        if lowest < _FLIGHT_HEIGHT / 2:
            middle = (target.points.min(axis=0) + target.points.max(axis=0)) / 2
            middle[2] += math.ceil(_FLIGHT_HEIGHT / 2 - lowest)
            keys["center"] = middle.round(2).tolist()
    elif target.dimensions == 3:
        keys["flat"] = True
    file = os.path.relpath(target_file.absolute(), out.absolute().parent)
    is_map = target_file.suffix.lower() in (".yaml", ".yml")
    if is_map and "target" in read_yaml(target_file):
        raise InputError(f"{target_file} is a scenario already. Give a target file.")
    x, y = (target.weights @ target.points)[:2].tolist()
    data = {
        "target": {"file": file, **keys},
        "map": file if is_map else None,
        "robots": {"platform": platform, "count": count, "near": {"x": x, "y": y}},
    }
    mission = Mission(parse(Scenario, data, out), out.absolute()).validate()
    quoted = json.dumps(file, ensure_ascii=False)
    text = _TEMPLATE.format(
        file=quoted,
        placement="".join(f"  {key}: {json.dumps(value)}\n" for key, value in keys.items()),
        walls=f"map: {quoted}" if is_map else "# map: floor.yaml      ",
        platform=platform,
        platforms=", ".join(sorted(known_platforms())),
        robot=mission.robots[0],
        count=count,
        x=x,
        y=y,
    )
    try:
        with out.open("x", encoding="utf-8") as handle:
            handle.write(text)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}. Name another file with --out.") from error
