"""A target that is given apart from any fleet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from otswarm.errors import InputError
from otswarm.files.schema import parse
from otswarm.files.yaml_file import read_yaml
from otswarm.scenario.schema import Stage
from otswarm.targets import Target, load_target
from otswarm.targets.target import GeoOrigin


def read_loose_target(
    path: Path,
    keys: Mapping[str, Any],
    dimensions: int | None = None,
    frame: GeoOrigin | None = None,
) -> Target:
    """Reads a target file, or a YAML file's `target:` block. `keys` override the block's own.

    `dimensions` is the fleet's, and `frame` its map's origin on Earth, where those are known.
    """
    block: Any = {"file": path.absolute()}
    if path.suffix.lower() in (".yaml", ".yml"):
        data = read_yaml(path)
        block = data.get("target", block) if isinstance(data, dict) else block
    if not isinstance(block, dict):
        raise InputError(f"{path}: target: this is not one target. Give one block of keys.")
    stage = parse(Stage, {**block, **keys}, path).resolved(path.absolute().parent)
    return load_target(stage, dimensions=dimensions, frame=frame)


def misalignment(path: Path, target: Target, frame: GeoOrigin | None) -> list[str]:
    """A warning, if the target states another origin on Earth than the swarm's `frame`."""
    own = target.geo_origin
    if not (own and frame) or (own.latitude, own.longitude) == (frame.latitude, frame.longitude):
        return []
    return [
        f"{path}: its geo_origin is not the swarm's (latitude {frame.latitude}, longitude "
        f"{frame.longitude}), so it is not where it lies on Earth. Remove the key to put it there."
    ]
