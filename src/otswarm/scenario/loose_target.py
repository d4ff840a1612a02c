"""A target that is given apart from any fleet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from otswarm.errors import InputError
from otswarm.files.schema import parse
from otswarm.files.yaml_file import read_yaml
from otswarm.scenario.schema import Stage
from otswarm.targets import Target, load_target


def read_loose_target(path: Path, keys: Mapping[str, Any], dimensions: int | None = None) -> Target:
    """Reads a target file, or a YAML file's `target:` block. `keys` override the block's own.

    `dimensions` is the fleet's, where that is known.
    """
    block: Any = {"file": path.absolute()}
    if path.suffix.lower() in (".yaml", ".yml"):
        data = read_yaml(path)
        block = data.get("target", block) if isinstance(data, dict) else block
    if not isinstance(block, dict):
        raise InputError(f"{path}: target: this is not one target. Give one block of keys.")
    stage = parse(Stage, {**block, **keys}, path).resolved(path.absolute().parent)
    return load_target(stage, dimensions=dimensions)
