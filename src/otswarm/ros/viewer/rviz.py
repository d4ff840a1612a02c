"""The shipped RViz configuration, with its camera, grid and TF fitted to a mission."""

import math
from pathlib import Path

import yaml

from otswarm.ros.processes.graph import RVIZ_FILE
from otswarm.ros.viewer.view import view_of
from otswarm.scenario import Mission
from otswarm.scenario.shipped import config_folder

_TF_TEXT = 0.1  # m that RViz's frame names are high, at a Marker Scale of 1


def write_configuration(mission: Mission, folder: Path) -> None:
    settings = yaml.safe_load((config_folder() / RVIZ_FILE).read_text(encoding="utf-8"))
    manager, view = settings["Visualization Manager"], view_of(mission)
    manager["Views"]["Current"] |= {
        "Target Frame": "<Fixed Frame>",
        "Focal Point": dict(zip("XYZ", view.focus.tolist(), strict=True)),
        "Distance": view.distance,
        "Near Clip Distance": view.distance / 500,
        "Yaw": view.yaw % math.tau,
        "Pitch": view.pitch,
    }
    displays = {display["Name"]: display for display in manager["Displays"]}
    cell = 10.0 ** round(math.log10(view.height / 12))
    x, y = (cell * round(value / cell) for value in view.focus[:2].tolist())
    displays["Grid"] |= {"Cell Size": cell, "Offset": {"X": x, "Y": y, "Z": 0.0}}
    # Under software rendering, RViz logs a shader error for any map.
    displays["Map"]["Enabled"] = displays["Map"]["Value"] = mission.workspace.obstacles is not None
    displays["TF"]["Marker Scale"] = 4 * view.unit / _TF_TEXT
    (folder / RVIZ_FILE).write_text(yaml.safe_dump(settings), encoding="utf-8")
