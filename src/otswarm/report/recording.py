"""Starts and finishes the run folder of a mission."""

from pathlib import Path

from otswarm.errors import OtswarmError
from otswarm.runs.folder import RunWriter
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
    writer.close()
    outcome = _draw(writer.directory)
    return f"{writer.failure}; the run folder ends early.\n{outcome}" if writer.failure else outcome


def redraw_if_unfinished(directory: Path) -> str | None:
    """Draws the report of a run whose monitor died. Returns what to tell the user, if anything."""
    if (directory / "cycles.csv").exists() and not (directory / "report.html").exists():
        return _draw(directory)
    return None


def _draw(directory: Path) -> str:
    from otswarm.report.page import write_report

    try:
        return f"Report: {write_report(directory)}"
    except (OtswarmError, OSError) as error:
        return f"No report: {error}"
