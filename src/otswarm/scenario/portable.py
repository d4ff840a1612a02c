"""A scenario that needs nothing outside its own folder."""

from typing import Any

from otswarm.scenario.mission import Mission
from otswarm.targets import Target


def portable_scenario(
    mission: Mission, first_target: str, map_file: str
) -> tuple[dict[str, Any], dict[str, Target]]:
    """`Mission.resolved()` with no path that leads out of a folder, and the tables that it needs.

    The caller saves the first target as `first_target`, the map as `map_file`, and each returned
    target under its name, all as tables of x, y, (z,) weight.
    """
    data, tables = mission.resolved(), {}
    if "map" in data:
        data["map"] = map_file
    blocks = data["target"] if isinstance(data["target"], list) else [data["target"]]
    for index, (stage, block) in enumerate(zip(mission.scenario.stages, blocks, strict=True)):
        if stage.file is None and stage.font is None:
            continue
        name = f"stage-{index + 1}.csv" if index else first_target
        if index:
            tables[name] = mission.targets[index]
        source = stage.made_from or (stage.file.name if stage.file else stage.text)
        hold = {"hold": block["hold"]} if "hold" in block else {}
        block.clear()
        block.update(file=name, units="m", made_from=source, **hold)
    return data, tables
