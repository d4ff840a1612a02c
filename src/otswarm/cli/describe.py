"""Says what a scenario would run."""

from collections import Counter
from pathlib import Path

from otswarm.ros.processes.graph import MOST_LIVE_ROBOTS, processes_for
from otswarm.scenario import Mission, Robot
from otswarm.sim.gazebo import check_suitable


def describe(mission: Mission, sim: str) -> str:
    scenario, workspace = mission.scenario, mission.workspace
    assignment, control = scenario.assignment, scenario.control
    rows = [
        ("robots", f"{count} x {kind}")
        for kind, count in Counter(map(_kind_of, mission.robots)).items()
    ]
    for stage, target in zip(scenario.stages, mission.targets, strict=True):
        spans = zip("xyz", target.points.min(axis=0), target.points.max(axis=0), strict=False)
        extent = ", ".join(f"{axis} {low:.2f} to {high:.2f}" for axis, low, high in spans)
        hold = "until settled" if stage.hold == "settled" else f"for {stage.hold:g} s"
        held = f", held {hold}" if len(scenario.stages) > 1 else ""
        rows.append(("target", f"{len(target.points)} samples, {extent} m{held}"))
    blocks = f"{assignment.blocks} blocks" if assignment.blocks else "blocks chosen by size"
    refined = "refined to the global optimum" if assignment.refine else "fixed"
    rows.append(("assignment", f"{blocks}, {refined}, {assignment.solver} solver"))
    cycles = f"{scenario.cycles} cycles" if scenario.cycles else "cycles without a set end"
    rows.append(("control", f"{control.rate:g} Hz, {cycles}, {control.cycle_seconds:g} s each"))
    kept = {
        f"{scenario.safety.margin:g} m between bodies": mission.radii.any(),
        "the map's walls": workspace.obstacles is not None,
        "a geofence": scenario.geofence.model_dump(exclude_none=True),
    }
    safety = ", ".join(name for name, active in kept.items() if active)
    rows.append(("safety", safety or "none: these are point robots; give them a radius"))
    if len(mission.robots) > MOST_LIVE_ROBOTS:
        rows.append(("nodes", f"none: past {MOST_LIVE_ROBOTS} robots, only simulate runs"))
    else:
        names = [process.name for process in processes_for(mission, sim, Path())]
        rows.append(("processes", ", ".join(names)))
    notes = mission.notes + (check_suitable(mission) if sim == "gazebo" else [])
    rows += [("warning", note) for note in notes]
    return "\n".join([f"{mission.path} is valid.", *(f"  {key:<11}{text}" for key, text in rows)])


def _kind_of(robot: Robot) -> str:
    settings = robot.settings()
    speed = f", up to {robot.max_speed:g} m/s" if "max_speed" in settings else ""
    return f"{robot.model} ({robot.platform}), radius {robot.radius:g} m{speed}"
