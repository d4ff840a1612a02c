"""The calls and flags that the first release documented. Never edit these tests."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import ot
import pytest
import typer
import yaml
from PIL import Image
from typer.testing import CliRunner

import otswarm
from otswarm.cli.main import app
from otswarm.control import NonlinearMpc
from otswarm.errors import InputError, LimitError, SolverError
from otswarm.platforms.base import Platform
from otswarm.report.animation import write_gif
from otswarm.report.page import write_report
from otswarm.scenario import load_mission
from otswarm.targets import TargetSpec, load_target, target_from_points
from otswarm.transport import WassersteinMeter, check_size, warm_up

HERE = Path(__file__).parent
RANDOM = np.random.default_rng(0)
TARGETS, WEIGHTS, POSITIONS = RANDOM.normal(size=(60, 2)), RANDOM.random(60), RANDOM.random((8, 2))
LEAST_COST = ot.emd2(ot.unif(8), WEIGHTS / WEIGHTS.sum(), ot.dist(POSITIONS, TARGETS))


def succeeds(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"blocks": 2, "refine": False, "partition": "kmeans", "seed": 1},
        {"blocks": 1, "refine": False, "solver": "pot"},
        {"blocks": 2, "solver": "native", "partition": "bisection", "time_budget": 60.0},
    ],
)
def test_the_assigner(options):
    warm_up()
    with ThreadPoolExecutor(1) as executor:
        assigner = otswarm.Assigner(TARGETS, weights=WEIGHTS, executor=executor, **options)
        result = assigner.assign(POSITIONS)
        assert assigner.assign(result.goals).psi <= result.variance + 1e-9
    coupling = result.coupling.toarray()
    assert coupling.sum(axis=1) == pytest.approx(1 / 8)
    assert coupling.sum(axis=0) == pytest.approx(WEIGHTS / WEIGHTS.sum())
    assert result.goals == pytest.approx(8 * coupling @ TARGETS)
    assert result.psi == pytest.approx((coupling * ot.dist(POSITIONS, TARGETS)).sum())
    way = ((POSITIONS - result.goals) ** 2).sum(axis=1).mean()
    assert result.psi == pytest.approx(way + result.variance)
    assert result.lower_bound - 1e-9 <= LEAST_COST <= result.psi + 1e-9
    assert len(set(result.blocks)) == options.get("blocks", 1)
    if options.get("refine", True):
        assert result.optimal
        assert result.psi == pytest.approx(LEAST_COST)


def test_measuring_and_refusing():
    assert otswarm.wasserstein(POSITIONS, TARGETS, weights=WEIGHTS) ** 2 == pytest.approx(
        LEAST_COST
    )
    lower, upper, exact = WassersteinMeter(TARGETS, WEIGHTS).measure(POSITIONS, time_budget=60.0)
    assert (lower**2, upper**2, exact) == (pytest.approx(LEAST_COST),) * 2 + (True,)
    with pytest.raises(InputError):
        otswarm.Assigner(TARGETS).assign([[np.nan, 0.0]])
    check_size(1000, 10_000, None, True, "native")
    with pytest.raises(LimitError):
        check_size(10**9, 10**10, None, True, "native")
    assert issubclass(SolverError, Exception)


def test_targets():
    target = load_target(TargetSpec(text="A", size=4, samples=500), seed=0)
    assert target.points.shape == (500, 2)
    assert target.weights.sum() == pytest.approx(1)
    assert 3.5 < np.ptp(target.points, axis=0).max() <= 4
    assert all(isinstance(note, str) for note in target.notes)
    assert len(target_from_points(target.points, samples=100).points) == 100


def test_a_model_and_a_platform_of_ones_own(monkeypatch):
    monkeypatch.syspath_prepend(HERE / "scenarios")
    from release_dynamics import nose

    forward, _ = NonlinearMpc(nose, 0.1).input(np.zeros(3), np.array([2.0, 0.0]))
    assert 0 < forward <= 0.4 + 1e-6
    rover = Platform("rover", {"model": "unicycle", "radius": 0.35}, least_rate=5.0)
    assert (rover.name, rover.least_rate) == ("rover", 5.0)


def test_drawing_a_run(tmp_path):
    folder = shutil.copytree(HERE / "runs" / "drones", tmp_path / "run")
    rows = (folder / "trajectory.csv").read_text().splitlines(keepends=True)
    (folder / "trajectory.csv").write_text("".join(rows[:13]))  # four steps are quick to draw
    assert write_report(str(folder)) == folder / "report.html"
    with Image.open(write_gif(str(folder), str(tmp_path / "run.gif"))) as gif:
        assert gif.format == "GIF"


def test_the_commands_without_ros(tmp_path):
    scenario, picture = tmp_path / "scenario.yaml", tmp_path / "preview.png"
    assert otswarm.__version__ in succeeds("--version")
    target = shutil.copy(HERE / "scenarios" / "ramp.pgm", tmp_path)
    succeeds("init", target, "--platform", "turtlebot4", "--count", 4, "--out", scenario)
    assert [robot.platform for robot in load_mission(scenario).robots] == ["turtlebot4"] * 4
    succeeds("check", scenario, "--plot", picture, "--sim", "gazebo")
    with Image.open(picture) as preview:
        assert preview.format == "PNG"
    succeeds("export-gazebo", scenario, "--out", tmp_path / "world", "--namespace", "fleet")
    assert ElementTree.parse(tmp_path / "world" / "world.sdf").getroot().tag == "sdf"
    assert "/fleet/" in str(yaml.safe_load((tmp_path / "world" / "bridge.yaml").read_text()))
    for shipped in ("paper", "ground", "drones"):
        succeeds("check", shipped)


@pytest.mark.parametrize(
    "line",
    [
        "run s.yaml --sim gazebo --out d --namespace n --rviz --gui --lan",
        "run s.yaml --sim none --no-controllers --no-gui --use-sim-time",
        "run s.yaml --sim builtin --controllers",
        "robot s.yaml first --namespace n --use-sim-time",
        "doctor s.yaml --namespace n --timeout 5",
        "retarget t.png --size 2 --center 1 2 --height 1 --samples 9 --namespace n --timeout 5",
        *(f"{call} --namespace n --timeout 5" for call in ("stop", "resume", "takeoff", "land")),
    ],
)
def test_the_commands_that_need_ros_take_their_flags(line):
    """They are parsed only: some would open windows or the network. test_graph.py runs others."""
    name, *arguments = line.split()
    command = typer.main.get_command(app).commands[name]
    assert command.make_context(name, arguments).args == []
    assert "Usage" in succeeds(name, "--help")
