"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[
    str, typer.Argument(help="A scenario file, or a shipped one: paper, ground or drones.")
]
Out = Annotated[
    Path | None, typer.Option(help="A new folder for the run. Left out: one under runs/.")
]
Namespace = Annotated[str, typer.Option(help="The ROS namespace of the whole swarm.")]
Timeout = Annotated[float, typer.Option(min=0.1, help="Seconds to wait for the assigner.")]
