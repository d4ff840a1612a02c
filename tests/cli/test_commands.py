"""The otswarm command, as a user runs it."""

import csv
import signal
import subprocess
import sys
import time

import numpy as np
import ot
import pytest
from PIL import Image

from otswarm.cli.template import write_scenario as write_first_scenario
from otswarm.scenario import load_mission
from support.scenarios import blob, write_scenario

OTSWARM = [sys.executable, "-m", "otswarm"]


def otswarm(folder, *arguments):
    command = [*OTSWARM, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_simulate_writes_a_run_folder_that_pot_confirms_and_report_redraws(tmp_path):
    path = write_scenario(tmp_path, cycles=3, target=blob(2, 0), robots={"count": 5})
    result = otswarm(tmp_path, "simulate", path, "--out", "run")
    assert result.returncode == 0
    assert "cycle 3/3  √Ψ" in result.stdout
    run = tmp_path / "run"
    cycles, trajectory = table(run / "cycles.csv"), table(run / "trajectory.csv")
    assert list(cycles[0]) == ["cycle", "epoch", "time", "psi", "w2", "rho", "solve_seconds"]
    assert len(trajectory) == 5 * 151
    target = np.loadtxt(run / "target.csv", delimiter=",", skiprows=1)
    for cycle in cycles:
        at = [(float(r["x"]), float(r["y"])) for r in trajectory if r["time"] == cycle["time"]]
        cost = ot.emd2(ot.unif(5), target[:, 2].copy(), ot.dist(np.array(at), target[:, :2]))
        assert float(cycle["w2"]) ** 2 == pytest.approx(cost, rel=1e-9)
    assert load_mission(run / "scenario.yaml").robots == load_mission(path).robots

    before = (run / "cycles.csv").read_bytes()
    assert otswarm(tmp_path, "simulate", path, "--out", "run").returncode == 2
    assert (run / "cycles.csv").read_bytes() == before
    (run / "report.html").unlink()
    assert otswarm(tmp_path, "report", "run", "--gif", "run.gif").returncode == 0
    assert (run / "report.html").is_file()
    with Image.open(tmp_path / "run.gif") as animation:
        assert animation.n_frames > 10


def test_an_interrupted_simulation_keeps_its_rows_and_draws_its_report(tmp_path):
    path = write_scenario(tmp_path, cycles=10**6, target=blob(2, 0), robots={"count": 3})
    with subprocess.Popen([*OTSWARM, "simulate", path, "--out", tmp_path / "run"]) as process:
        cycles = tmp_path / "run" / "cycles.csv"
        while process.poll() is None and not (cycles.exists() and table(cycles)):
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert (tmp_path / "run" / "report.html").is_file()


def test_init_writes_a_scenario_that_check_draws(tmp_path):
    picture = np.full((40, 60), 255, np.uint8)
    picture[5:20, 10:50] = 0
    Image.fromarray(picture).save(tmp_path / 'my "logo": 1.png')
    written = otswarm(tmp_path, "init", 'my "logo": 1.png', "--count", 6)
    assert (written.returncode, "time to form" in written.stdout) == (0, True)
    result = otswarm(tmp_path, "check", "scenario.yaml", "--plot", "preview.png")
    assert "6 x unicycle" in result.stdout
    assert (tmp_path / "preview.png").stat().st_size > 10_000
    again = otswarm(tmp_path, "init", 'my "logo": 1.png')
    assert (again.returncode, "--out" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("platform", "points", "weights"),
    [
        ("turtlebot4", [[0, 0], [4, 0]], [0.25, 0.75]),
        ("crazyflie", [[0, 0, 1], [4, 0, 3]], [0.5, 0.5]),
    ],
)
def test_init_lets_the_platform_settle_a_third_column(tmp_path, platform, points, weights):
    (tmp_path / "bare.csv").write_text("0,0,1\n4,0,3\n")
    write_first_scenario(tmp_path / "first.yaml", tmp_path / "bare.csv", platform, 2)
    target = load_mission(tmp_path / "first.yaml").targets[0]
    assert (target.points.tolist(), target.weights.tolist()) == (points, weights)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("check", "groudn"), "Did you mean 'ground'?"),
        (("simulate", "bad.yaml"), "bad.yaml: robots.cout: unknown key. Did you mean 'count'?"),
        (("run", "bad.yaml"), "robots.cout"),
        (("run", "ground", "--sim", "unity"), "Use one of: builtin, gazebo, none"),
        (("run", "ground", "--namespace", "a b"), "not a ROS namespace"),
        (("robot", "ground", "rover"), "no robot named 'rover'"),
        (("report", "nowhere"), "nowhere"),
        (("retarget", "gone.png"), "gone.png"),
    ],
)
def test_bad_input_gives_one_message_and_status_2_and_leaves_nothing(tmp_path, arguments, message):
    (tmp_path / "bad.yaml").write_text("target: {points: [[0, 0]]}\nrobots: {cout: 3}\n")
    result = otswarm(tmp_path, *arguments)
    assert result.returncode == 2
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["bad.yaml"]


def test_simulate_needs_no_ros(tmp_path):
    program = (
        "import sys; sys.modules['rclpy'] = None; sys.argv = ['otswarm', 'simulate', 'paper'];"
        "from otswarm.cli.main import main; main()"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert len(table(next(tmp_path.glob("runs/paper-*/cycles.csv")))) == 20
