"""Writes a scenario out with nothing left to defaults, for its nodes and its run folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from otswarm.scenario.robot import Robot
from otswarm.scenario.schema import Scenario


def written_out(
    scenario: Scenario, folder: Path, robots: Sequence[Robot], dimensions: int
) -> dict[str, Any]:
    """As plain data, with its targets' paths made absolute from `folder`, and these robots."""
    data = scenario.model_dump(mode="json", exclude_none=True)
    stages = [
        stage.resolved(folder).model_dump(mode="json", exclude_unset=True)
        for stage in scenario.stages
    ]
    data["target"] = stages if isinstance(scenario.target, list) else stages[0]
    settings = [robot.settings() for robot in robots]
    shared = settings[0] if all(own == settings[0] for own in settings) else {}
    data["robots"] = {
        **shared,
        **{key: value for key, value in data["robots"].items() if key in ("A", "B", "C")},
        "dimensions": dimensions,
        "start": [
            {
                "name": robot.name,
                **dict(zip("xyz"[:dimensions], robot.start, strict=False)),
                "yaw": robot.yaw,
                **({} if shared else own),
            }
            for robot, own in zip(robots, settings, strict=True)
        ],
    }
    return data
