"""Writes report.html: one file that holds its own data, scripts and styles."""

import json
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from otswarm import __version__
from otswarm.report.page_data import page_data
from otswarm.report.saving import save_whole
from otswarm.runs import layout
from otswarm.runs.run import Run, read_run
from otswarm.runs.verdict import counted, metres, overall
from otswarm.swarm.records import Event

MOST_EVENTS = 400
_MOST_SCENARIO_LINES = 200
_SCRIPTS = ("recording.js", "scene.js", "charts.js", "report.js")
_STATE_WORDS = {
    "held": "held",
    "broken": "failed",
    "unchecked": "not checked",
    "inapplicable": "does not apply",
}


def write_report(directory: Path | str) -> Path:
    """Draws the run folder `directory` into its report.html, replacing an earlier one."""
    run = read_run(directory)
    path = run.directory / layout.REPORT_FILE
    save_whole(path, _page(run).encode(errors="replace"))
    return path


def _page(run: Run) -> str:
    def asset(name: str) -> str:
        return files("otswarm.report").joinpath(name).read_text(encoding="utf-8")

    findings = run.findings
    data = json.dumps(page_data(run), allow_nan=False, separators=(",", ":"))
    sizes_known = not np.isnan(run.trajectory.radii).any()
    return Template(asset("template.html")).substitute(
        title=escape(run.directory.resolve().name),
        summary=escape(_summary(run)),
        state=overall(findings),
        verdict=escape(run.verdict),
        findings="".join(
            f'<li class="{finding.state}" title="{escape(finding.clause)}">'
            f"{finding.guarantee}: {_STATE_WORDS[finding.state]}</li>"
            for finding in findings
        ),
        figures="".join(
            f"<div><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>"
            for label, value in _figures(run)
        ),
        between="bodies" if sizes_known else "centres (sizes were not recorded)",
        thinning=_thinning(run),
        events=_events(run.events),
        scenario=escape(_scenario(run)),
        version=__version__,
        style=asset("report.css"),
        data=data.replace("<", "\\u003c"),  # so that no name can end the script element
        scripts="\n".join(map(asset, _SCRIPTS)),
    )


def _summary(run: Run) -> str:
    times = run.trajectory.times
    parts = [
        f"{counted(len(run.trajectory.names), 'robot')} in {run.dimension}-D",
        counted(len(run.targets[-1].target.points), "target sample"),
        f"{counted(len(run.cycles), 'cycle')} in {counted(run.cycles.starts_epoch.sum(), 'epoch')}",
        f"{times[-1]:,.1f} s" if len(times) else "no positions recorded",
    ]
    return " · ".join(parts)


def _figures(run: Run) -> list[tuple[str, str]]:
    cycles, figures = run.cycles, []
    for label, row in (("first", 0), ("last", -1))[: len(cycles)]:
        value = metres(cycles.w2[row]) if np.isfinite(cycles.w2[row]) else "unknown"
        if cycles.w2_interval[row]:
            label += " (certified interval)"
            value = f"{metres(cycles.w2_lower[row]).removesuffix(' m')} to {value}"
        figures.append((f"W₂, {label}", value))
    if run.separation.least is not None:
        figures.append(("Least separation", metres(run.separation.least)))
    if np.isfinite(cycles.solve_seconds).any():
        milliseconds = 1000 * np.nanmedian(cycles.solve_seconds)
        figures.append(("Median solve", f"{milliseconds:,.{2 if milliseconds < 10 else 0}f} ms"))
    if cycles.optimal.any():
        figures.append(("Cycles certified optimal", f"{cycles.optimal.sum():,} of {len(cycles):,}"))
    return figures


def _thinning(run: Run) -> str:
    frames, steps = len(run.trajectory.times), run.trajectory.steps
    if frames == steps:
        return ""
    return (
        f"The pictures join {frames:,} of the {steps:,} recorded steps with straight lines; "
        "separation is measured at every step."
    )


def _events(events: tuple[Event, ...]) -> str:
    if not events:
        return '<p class="note">None were recorded.</p>'
    urgency = {"error": 0, "warning": 1}
    by_urgency = sorted(range(len(events)), key=lambda row: urgency.get(events[row].level, 2))
    rows = "".join(
        f'<tr data-level="{escape(event.level)}"><td>'
        f'<button data-time="{event.time}">{event.time:,.1f} s</button></td>'
        f"<td>{escape(event.level)}</td><td>{escape(event.subject)}</td>"
        f"<td>{escape(event.message)}</td></tr>"
        for event in (events[row] for row in sorted(by_urgency[:MOST_EVENTS]))
    )
    note = ""
    if len(events) > MOST_EVENTS:
        note = (
            f'<p class="note">The {MOST_EVENTS} most urgent of {len(events):,} events; '
            f"{layout.EVENTS.file} has them all.</p>"
        )
    return f'{note}<div class="scroll"><table id="events">{rows}</table></div>'


def _scenario(run: Run) -> str:
    lines = layout.scenario_lines(run.scenario)
    if len(lines) > _MOST_SCENARIO_LINES:
        lines[_MOST_SCENARIO_LINES:] = [f"# {layout.SCENARIO_FILE} has the rest."]
    return "\n".join(lines)
