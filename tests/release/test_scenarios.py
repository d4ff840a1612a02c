"""Scenarios and run folders of the first release open, whole. Never edit these tests."""

import csv
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import yaml
from otswarm.report.run import read_run
from PIL import Image
from scipy.spatial.distance import pdist
from typer.testing import CliRunner

from otswarm.cli.main import app
from otswarm.scenario import load_mission

HERE = Path(__file__).parent
SCENARIOS = ["ground", "drones", "linear", "wired-ground", "wired-drones"]


@pytest.fixture
def site(tmp_path, monkeypatch):
    folder = shutil.copytree(HERE / "scenarios", tmp_path / "site")
    shutil.copy(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSerif.ttf"), folder / "font.ttf")
    monkeypatch.syspath_prepend(folder)
    return folder


def succeeds(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_holds(read, written, key=""):
    """Whatever the file says is in the loaded scenario, which may say more."""
    if isinstance(written, dict):
        for name, value in written.items():
            assert_holds(read[name], value, f"{key}.{name}")
    elif isinstance(written, list):
        for own, value in zip(read, written, strict=True):
            assert_holds(own, value, key)
    else:
        assert read == written, key


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_key_is_read_and_the_scenario_runs(site, name):
    path = site / f"{name}.yaml"
    read = load_mission(path).validate().scenario.model_dump(mode="json")
    assert_holds(read, yaml.safe_load(path.read_text()))
    succeeds("simulate", path, "--out", site / "run")
    assert len(table(site / "run" / "cycles.csv")) == 2
    load_mission(site / "run" / "scenario.yaml").validate()


def test_the_keys_keep_their_meaning(site):
    ground = load_mission(site / "ground.yaml")
    from_table, picture, points, mixture = ground.targets
    assert from_table.points == pytest.approx(np.array([[4.005, 3.0], [5.0, 3.505]]))
    assert from_table.weights == pytest.approx([0.25, 0.75])
    unturned = (picture.points - [4, 1]) @ [[np.cos(0.1), -np.sin(0.1)], [np.sin(0.1), np.cos(0.1)]]
    assert ((unturned > [0.49, -0.01]) & (unturned < [2.01, 1.01])).all()
    assert points.weights == pytest.approx([0.25, 0.5, 0.25])
    assert mixture.weights @ mixture.points == pytest.approx([16 / 3, 8 / 3], abs=0.1)
    assert [(robot.name, robot.radius, robot.max_speed) for robot in ground.robots] == [
        ("first", 0.12, 0.4),
        ("second", 0.15, 0.6),
        ("robot_2", 0.12, 0.4),
    ]

    text, places = load_mission(site / "drones.yaml").targets
    assert text.points[:, 1] == pytest.approx(2.0)
    assert ((text.points[:, 2] >= 1.5) & (text.points[:, 2] <= 3.5)).all()
    assert places.points == pytest.approx(np.array([[0, 1.112, 2], [1.521, 0, 3]]), abs=0.002)

    wired = load_mission(site / "wired-ground.yaml").robots[0]
    assert (wired.command, wired.command_topic) == ("twist_stamped", "base/cmd_vel")
    assert (wired.pose, wired.odometry_topic) == ("amcl", "wheels")


@pytest.mark.parametrize(("name", "axes"), [("ground", "xy"), ("drones", "xyz")])
def test_a_released_run_folder_opens_whole(tmp_path, name, axes):
    folder = shutil.copytree(HERE / "runs" / name, tmp_path / name)
    run = read_run(folder)
    rows, cycles = table(folder / "trajectory.csv"), table(folder / "cycles.csv")
    steps = np.array([[float(row[axis]) for axis in axes] for row in rows]).reshape(
        -1, 3, len(axes)
    )
    assert (run.dimension, run.cut_short, run.trajectory.steps) == (len(axes), False, len(steps))
    assert (run.trajectory.positions[[0, -1]] == steps[[0, -1]]).all()
    for column in ("psi", "w2", "rho"):
        assert getattr(run.cycles, column).tolist() == [float(row[column]) for row in cycles]
    assert run.cycles.epochs.tolist() == [int(row["epoch"]) for row in cycles]
    assert len(run.targets) == 2
    assert len(run.targets[1].target.points) == len(table(folder / "target-1.csv"))
    assert len(run.goals) == len(cycles)
    assert [event.message for event in run.events] == [
        row["message"] for row in table(folder / "events.csv")
    ]
    assert run.fence.shape == (4, 2)
    assert (run.obstacles is not None) == (name == "ground")
    radius = run.trajectory.radii[0]
    assert run.separation.gaps == pytest.approx([pdist(step).min() - 2 * radius for step in steps])
    assert run.separation.least == min(run.separation.gaps)
    assert len(run.separation.times) == len(steps)
    states = {finding.guarantee: finding.state for finding in run.findings}
    assert (states["Bound"], states["No contact"]) == ("held", "held")
    assert isinstance(run.verdict, str)

    before = {path: path.read_bytes() for path in folder.iterdir()}
    succeeds("report", folder, *(["--gif", tmp_path / "run.gif"] if name == "ground" else []))
    assert "<canvas" in (folder / "report.html").read_text(encoding="utf-8")
    assert {path: path.read_bytes() for path in before} == before
    if name == "ground":
        with Image.open(tmp_path / "run.gif") as gif:
            assert gif.n_frames > 1
    assert len(load_mission(folder / "scenario.yaml").validate().robots) == 3
