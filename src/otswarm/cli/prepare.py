"""What happens before any run starts."""

import sys
from pathlib import Path

from otswarm.report.folder import check_unused, fresh_directory
from otswarm.scenario import Mission, load_mission
from otswarm.transport import warm_up


def prepare(scenario: str, out: Path | None, simulated: bool) -> tuple[Mission, Path]:
    """The validated mission and its unused run folder, with the solver compiled."""
    mission = load_mission(scenario, simulated).validate(simulated)
    folder = out or fresh_directory(mission.path.stem)
    check_unused(folder)
    for note in mission.notes:
        print(f"warning: {note}", file=sys.stderr)
    print("Loading the solver (the first time, this compiles it)...", flush=True)
    warm_up()
    return mission, folder
