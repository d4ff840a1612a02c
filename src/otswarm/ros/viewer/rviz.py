"""The shipped RViz configuration, with its camera aimed at a mission."""

from pathlib import Path

import yaml

from otswarm.report import scene
from otswarm.ros.processes.graph import RVIZ_FILE
from otswarm.scenario import Mission
from otswarm.scenario.shipped import config_folder


def write_configuration(mission: Mission, folder: Path) -> None:
    settings = yaml.safe_load((config_folder() / RVIZ_FILE).read_text(encoding="utf-8"))
    manager, workspace = settings["Visualization Manager"], mission.workspace
    points = [mission.start_positions, *(target.points for target in mission.targets)]
    low, high = scene.extent(points, 1.0, workspace.obstacles, workspace.fence)
    view = manager["Views"]["Current"]
    view["Focal Point"].update(zip("XYZ", ((low + high) / 2).tolist(), strict=False))
    view["Distance"] = 1.6 * float((high - low).max())
    if mission.dimensions == 3:
        view["Pitch"] = 0.5
    for display in manager["Displays"]:
        if display["Name"] == "Map" and workspace.obstacles is None:
            display["Enabled"] = display["Value"] = False  # it would warn that no map has come
    (folder / RVIZ_FILE).write_text(yaml.safe_dump(settings), encoding="utf-8")
