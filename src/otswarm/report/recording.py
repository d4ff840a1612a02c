"""Starts and finishes the run folder of a mission."""

from pathlib import Path

from otswarm.errors import OtswarmError
from otswarm.report.folder import RunWriter
from otswarm.scenario import Mission


def start_run(mission: Mission, directory: Path) -> RunWriter:
    return RunWriter(
        directory,
        mission.resolved(),
        mission.targets[0],
        {robot.name: robot.radius for robot in mission.robots},
        mission.workspace.obstacles,
        mission.workspace.fence,
    )


def finish_run(writer: RunWriter) -> str:
    """Closes the folder and draws its report. Returns what to tell the user."""
    from otswarm.report.page import write_report

    writer.close()
    try:
        outcome = f"Report: {write_report(writer.directory)}"
    except (OtswarmError, OSError) as error:
        outcome = f"No report: {error}"
    return f"{writer.failure}; the run folder ends early.\n{outcome}" if writer.failure else outcome
