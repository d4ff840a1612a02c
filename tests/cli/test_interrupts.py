"""Ctrl-C and SIGTERM, also at the moments when an exception cannot get out."""

import csv
import json
import shutil
import signal
import subprocess
import sys

import pytest
from std_srvs.srv import Trigger

from support.scenarios import blob, write_scenario

# Runs a command, and signals it as the given function is entered. The signal is handled inside a
# callback from compiled code, where Python prints an exception and carries on.
SIGNALLED_ON_ENTRY = """
import ctypes, importlib, signal, sys

signal.signal(signal.SIGINT, signal.default_int_handler)  # as in a terminal
program, function, *numbers = sys.argv.pop(1).split()

def watch(frame, event, argument):
    if event == "call" and frame.f_code.co_name == function:
        sys.setprofile(None)
        for number in numbers:
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(int(number)))()

main = importlib.import_module(f"otswarm.cli.{program}").main
sys.setprofile(watch)
main()
"""
BOTH = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["int", "term"])


def signalled(function, *numbers, program="main"):
    plan = " ".join([program, function, *(str(int(number)) for number in numbers)])
    return [sys.executable, "-c", SIGNALLED_ON_ENTRY, plan]


def outcome(folder, *command):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert "Traceback" not in result.stderr
    return result


@pytest.fixture
def scenario(tmp_path):
    return write_scenario(tmp_path, cycles=3, target=blob(2, 0), robots={"count": 3})


@BOTH
def test_a_simulation_finishes_its_step_and_draws_its_report(tmp_path, scenario, number):
    result = outcome(tmp_path, *signalled("send_goals", number), "simulate", scenario, "--out=run")
    assert (result.returncode, "Interrupted." in result.stdout) == (0, True)
    run = tmp_path / "run"
    for name, rows in (("cycles.csv", 1), ("trajectory.csv", 3)):
        assert len(list(csv.DictReader((run / name).read_text().splitlines()))) == rows
    assert (run / "report.html").is_file()


def test_a_second_ctrl_c_kills_a_simulation(tmp_path, scenario):
    twice = signalled("send_goals", signal.SIGINT, signal.SIGINT)
    assert outcome(tmp_path, *twice, "simulate", scenario).returncode == -signal.SIGINT


def test_ctrl_c_while_the_solver_loads_starts_no_simulation(tmp_path, scenario):
    result = outcome(tmp_path, *signalled("warm_up", signal.SIGINT), "simulate", scenario)
    assert result.returncode == -signal.SIGINT
    assert list(tmp_path.iterdir()) == [scenario]


def test_ctrl_c_also_ends_a_containers_first_process(tmp_path, scenario):
    """The kernel withholds from process 1 any signal that it has no handler for."""
    contained = ["unshare", "--pid", "--fork"]
    if not shutil.which("unshare") or outcome(tmp_path, *contained, "true").returncode:
        pytest.skip("this user cannot make a process namespace")
    command = [*contained, *signalled("warm_up", signal.SIGINT), "simulate", scenario]
    assert outcome(tmp_path, *command).returncode == 130
    assert list(tmp_path.iterdir()) == [scenario]


def test_ctrl_c_while_the_solver_loads_gives_launch_no_plan(tmp_path, scenario):
    request = {"scenario": str(scenario), "sim": "builtin", "out": "", "namespace": ""}
    request |= {"controllers": True, "gui": False, "rviz": False, "use_sim_time": False}
    planner = signalled("warm_up", signal.SIGINT, program="prepare")
    assert outcome(tmp_path, *planner, json.dumps(request), tmp_path).returncode == -signal.SIGINT
    assert not (tmp_path / "plan.json").exists()


@pytest.mark.ros
@BOTH
def test_a_signal_while_the_solver_loads_starts_no_robot(graph, scenario, number):
    scratch = graph.folder / "scratch"
    scratch.mkdir()
    run = graph.spawn(*signalled("warm_up", number), "run", scenario, TMPDIR=str(scratch))
    assert graph.finish(run) == -number
    assert "Starting" not in graph.output(run)
    assert not list(scratch.iterdir())


@pytest.mark.ros
def test_an_interrupted_command_sends_no_order_and_leaves_quietly(graph, scenario):
    orders = []
    graph.node.create_service(
        Trigger, "/swarm/takeoff", lambda request, answer: orders.append(request) or answer
    )
    commands = [
        graph.spawn(*signalled("wait_until", signal.SIGINT), "takeoff"),
        graph.spawn(*signalled("_spin", signal.SIGINT), "doctor", scenario),
    ]
    assert [(graph.finish(each), graph.output(each)) for each in commands] == [(130, "")] * 2
    assert not orders
