"""Opens reports in headless Chromium and uses them with a real mouse."""

import time
from dataclasses import replace

import numpy as np
import pytest

from otswarm.errors import InputError
from otswarm.report.page import write_report
from otswarm.swarm.records import Event


def picture(browser, canvas="replay"):
    return browser.evaluate(f"document.getElementById('{canvas}').toDataURL()")


def text(browser, selector):
    return browser.evaluate(f"document.querySelector('{selector}').textContent")


def count(browser, selector):
    return browser.evaluate(f"document.querySelectorAll('{selector}').length")


def clock(browser):
    return float(text(browser, "#clock").removesuffix(" s"))


def colour_at(browser, x, y):
    """The replay's pixel over a place in the world, as it looks on white."""
    return browser.evaluate(
        f"""{{
        const [x, y] = replay.project({x} - recording.low[0], {y} - recording.low[1], 0);
        const pen = new OffscreenCanvas(1, 1).getContext("2d");
        pen.fillStyle = "#fff";
        pen.fillRect(0, 0, 1, 1);
        pen.drawImage(replay.canvas, -Math.floor(x), -Math.floor(y));
        const [red, green, blue] = pen.getImageData(0, 0, 1, 1).data;
        "#" + ((red << 16) | (green << 8) | blue).toString(16).padStart(6, "0")
        }}"""
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_replay_plays_pauses_and_scrubs_offline(browser, runs, dimension):
    report = write_report(runs.spreading(dimension=dimension, cycles=20, obstacles=runs.room()))
    browser.open(report)
    start = picture(browser)

    browser.drag("#play")
    deadline = time.monotonic() + 30
    while clock(browser) < 0.2 and time.monotonic() < deadline:
        browser.settle()
    browser.drag("#play")
    paused_at, paused = clock(browser), picture(browser)
    assert paused_at >= 0.2
    assert paused != start
    time.sleep(0.2)
    assert (clock(browser), picture(browser)) == (paused_at, paused)

    browser.drag("#scrub", 0.5, 0.775)
    assert clock(browser) == pytest.approx(15.5, abs=0.4)
    assert text(browser, "#readout").startswith("cycle 15 ")
    assert picture(browser) not in (start, paused)
    browser.drag("#scrub", 0.5, 0.0)
    assert picture(browser) == start

    browser.drag("#distance svg", 0.99)
    assert clock(browser) == 19.0
    assert browser.complaints() == []
    requested = {event["request"]["url"] for event in browser.happened("Network.requestWillBeSent")}
    assert {url for url in requested if not url.startswith("data:")} == {report.as_uri()}


def test_the_replay_opens_once_the_fleet_has_gathered(browser, runs):
    with runs.writer() as writer:
        writer.write_positions(0, ["a"], np.array([[3.3, 1.3]]))
        for step in (1, 2, 3):
            writer.write_positions(step, ["a", "b"], np.array([[3.3, 1.3], [4.3 + step, 3.3]]))
        writer.write_cycle(replace(runs.record(0), time=2.0))
    browser.open(write_report(writer.directory))
    assert clock(browser) == 1.0
    assert colour_at(browser, 5.3, 3.3) != "#ffffff"


def test_dragging_turns_a_3d_scene(browser, runs):
    browser.open(write_report(runs.spreading(dimension=3)))
    x_axis = "replay.project(1, 0, 0)[0] - replay.project(0, 0, 0)[0]"
    before = picture(browser)
    assert browser.evaluate(x_axis) > 0
    browser.drag("#replay", 0.3, 0.65)
    assert browser.evaluate(x_axis) < 0
    assert picture(browser) != before


def test_robots_walls_and_the_target_of_the_moment_are_where_they_belong(browser, runs):
    with runs.writer(target=runs.target([[8.3, 1.3]]), obstacles=runs.room()) as writer:
        for step in (0, 1, 2):
            writer.write_positions(step, ["a", "b"], np.array([[3.3, 1.3], [5.3 + step, 3.3]]))
        writer.write_cycle(runs.record(0))
        writer.write_target(1, 2.0, runs.target([[8.3, 5.3]]))
        writer.write_event(Event(2.0, "info", "swarm", "a new target"))
    browser.open(write_report(writer.directory))
    blue, orange, wall, white = "#2563eb", "#ea580c", "#334155", "#ffffff"
    assert [colour_at(browser, *at) for at in [(3.3, 1.3), (5.3, 3.3)]] == [blue, orange]
    assert [colour_at(browser, 1.5, y) for y in (4.5, 1.5)] == [wall, white]
    assert [colour_at(browser, 8.3, y) == white for y in (1.3, 5.3)] == [False, True]
    assert browser.evaluate("replay.project(0, 1, 0)[1] < replay.project(0, 0, 0)[1]")  # y is up

    browser.drag("#events button")
    assert [colour_at(browser, 8.3, y) == white for y in (1.3, 5.3)] == [True, False]
    assert colour_at(browser, 7.3, 3.3) == orange


def test_epochs_broken_theorems_and_intervals_are_marked(browser, runs):
    browser.open(write_report(runs.pair()))
    assert count(browser, ".epoch, .mark, .interval") == 0
    assert "interval" not in browser.evaluate("document.body.innerText")

    interval = {"epoch": 1, "w2_exact": False, "w2_lower": 0.125, "w2": 0.25}
    browser.open(
        write_report(
            runs.pair([{"rho": 1.0}, {"rho": 1.5}, {"epoch": 1, "bound_held": False}, interval])
        )
    )
    marked = [count(browser, f"#distance .{kind}") for kind in ("epoch", "mark", "interval")]
    assert marked == [1, 1, 1]
    assert count(browser, "#contraction .mark") == 2
    assert "W₂, certified interval" in text(browser, "#distance .legend")
    assert "0.125 to 0.25 m" in text(browser, ".figures")
    assert "barycentre in cycles 0 and 1" in text(browser, ".findings")
    assert "Theorem 2 broke" in text(browser, ".broken #verdict")
    browser.drag("#log-scale")
    assert browser.complaints() == []


def test_obstacles_zones_charges_and_the_walking_w2_are_drawn(browser, runs):
    zone = np.array([[6.0, 4.0], [8.0, 4.0], [8.0, 5.0], [6.0, 5.0]])
    with runs.writer(obstacles=runs.room(), exclusions=[zone]) as writer:
        for step in (0, 1, 2):
            writer.write_positions(step, ["a", "b"], np.array([[0.3, 0.3], [1.3, 0.3]]))
            writer.write_obstacles(step, np.array([[3.3 + 2 * step, 2.3, 0.4]]))
            writer.write_seen(step, np.array([[4.3, 1.3]]) if step == 0 else None)
            writer.write_charges(step, ["a", "b"], np.array([0.9 - step / 10, -1]))
            writer.write_cycle(runs.record(step, walking_w2=1.5))
    browser.open(write_report(writer.directory))

    def painted(*places):
        return [colour_at(browser, *place) != "#ffffff" for place in places]

    assert painted((3.3, 2.3), (7.3, 2.3), (7.3, 4.3), (7.3, 3.3)) == [True, False, True, False]
    assert colour_at(browser, 4.3, 1.3) == "#b45309"
    browser.drag("#scrub", 0.5, 1.0)
    assert painted((3.3, 2.3), (7.3, 2.3), (4.3, 1.3)) == [False, True, False]
    assert "walking W₂" in text(browser, "#distance .legend")
    assert browser.evaluate("recording.charges.least") == [90, 80, 70]
    assert count(browser, "#charges svg") == 1
    assert browser.complaints() == []


def test_a_drifting_target_is_drawn_where_it_was_at_each_moment(browser, runs):
    with runs.writer(obstacles=runs.room()) as writer:
        for step in range(1000):
            writer.write_positions(step, ["a", "b"], np.array([[0.3, 0.3], [1.3, 0.3]]))
            writer.write_sketch(step, runs.target([[3.3 + step % 5, 2.3]]))
    browser.open(write_report(writer.directory))
    assert browser.evaluate("Object.keys(recording.targets).length") <= 120
    for step in (501, 502, 503):
        browser.evaluate(f"seek({step})")
        drawn = [colour_at(browser, 3.3 + x, 2.3) != "#ffffff" for x in range(5)]
        assert drawn == [x == step % 5 for x in range(5)]
    assert browser.complaints() == []


def test_text_from_users_stays_text(browser, runs):
    markup = '</script><!--<b id="bold">$data & "more"</b>'
    with runs.writer({markup: 1.0, "b": 1.0}, scenario={"note": markup}) as writer:
        writer.write_positions(0, [markup, "b"], np.eye(2))
        writer.write_event(Event(0.0, "error", markup, markup))
    browser.open(write_report(writer.directory.rename(writer.directory.parent / "<b id=bold>")))
    assert count(browser, "#bold") == 0
    assert text(browser, "#events").count(markup) == 2
    assert markup in text(browser, "#verdict")
    assert browser.evaluate("recording.names[0]") == markup
    assert browser.complaints() == []


@pytest.mark.parametrize(
    "cycles", [[], [{"rho": np.nan}], [{"psi": 0.0, "w2": 0.0, "rho": np.inf}] * 2]
)
def test_runs_with_next_to_nothing_open(browser, runs, cycles):
    browser.open(write_report(runs.pair(cycles, distance=0.0, target=runs.target([[0, 0]]))))
    assert clock(browser) == 0.0
    assert count(browser, "#distance svg") == (1 if cycles else 0)
    assert browser.complaints() == []


def test_a_thousand_robots_at_utm_coordinates_make_a_small_working_page(browser, runs):
    report = write_report(runs.spreading(robots=1000, cycles=5, horizon=50, offset=5e6))
    assert report.stat().st_size < 1_500_000
    assert "of the 250 recorded steps" in report.read_text(encoding="utf-8")
    browser.open(report)
    start = picture(browser)
    browser.drag("#scrub", 0.5, 0.9)
    assert picture(browser) != start
    assert browser.complaints() == []


def test_a_flood_of_events_keeps_the_urgent_ones(runs):
    with runs.writer() as writer:
        for number in range(5000):
            writer.write_event(Event(number, "info", "swarm", "all is well"))
        writer.write_event(Event(5000.0, "error", "a", "odometry stopped"))
    page = write_report(writer.directory).read_text(encoding="utf-8")
    assert "odometry stopped" in page
    assert "400 most urgent of 5,001 events" in page
    assert page.count("all is well") == 399


def test_a_report_that_cannot_be_saved_says_so_and_leaves_nothing(runs):
    directory = runs.pair()
    (directory / "report.html").mkdir()
    before = set(directory.iterdir())
    with pytest.raises(InputError, match=r"Cannot write .*report\.html"):
        write_report(directory)
    assert set(directory.iterdir()) == before
