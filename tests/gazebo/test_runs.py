"""A real headless Gazebo server. Every judgement is by its own poses."""

import signal

import numpy as np
import pytest

from support.gazebo_runs import CASES, mixed_fleet, run_to_the_end, start
from support.programs import descendants, is_alive, node_process
from support.scenarios import blob, starts

pytestmark = [pytest.mark.external, pytest.mark.ros]


def long_way(model):
    target = blob(60, 0, 2, std=0.3) if model == "multirotor" else blob(60, 0)
    return {"target": target, "robots": {"model": model, "start": starts([(0, 0), (0, 2)])}}


def check(outcome):
    assert outcome.robot_gap > 0
    assert outcome.wall_gap > 0
    assert outcome.w2 == pytest.approx(outcome.simulated_w2, rel=0.1)
    drones = [robot.flies for robot in outcome.mission.robots]
    heights = outcome.places[:, drones, 2]
    assert (heights.max(axis=0) > 1.5).all()
    assert (heights[-1] - heights[0] < 0.05).all(), "the drones must land"


@pytest.mark.parametrize("case", CASES)
def test_the_fleet_converges_without_contact(graph, case):
    check(run_to_the_end(graph, CASES[case]()))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_mixed_fleet_converges_in_a_namespace(graph, dimensions):
    check(run_to_the_end(graph, mixed_fleet(dimensions), "--namespace", "fleet/a"))


@pytest.mark.parametrize("model", ["unicycle", "multirotor"])
def test_a_dead_controller_leaves_no_robot_driving(graph, model):
    _, run, truth = start(graph, long_way(model), "--no-controllers")
    scenario = graph.folder / "scenario.yaml"
    controller = graph.start("controller", scenario=scenario, simulated=True, use_sim_time=True)
    graph.wait_for(lambda: truth.speeds().min() > 0.45 and truth.frames()[1][-1, :, 0].min() > 1)

    # First without the watchdog, to show that Gazebo alone would drive on.
    watchdog = node_process(run, "watchdog")
    watchdog.suspend()
    controller.kill()
    killed = truth.now
    graph.wait_for(lambda: truth.now > killed + 2)
    assert truth.speeds().min() > 0.3

    # A watchdog that dies is started again, and brakes robots that it never heard commanded.
    watchdog.kill()
    graph.wait_for(lambda: truth.speeds().max() < 0.01)

    controller = graph.start("controller", scenario=scenario, simulated=True, use_sim_time=True)
    graph.wait_for(lambda: truth.speeds().min() > 0.45)
    controller.kill()
    killed, where = truth.now, truth.frames()[1][-1]
    graph.wait_for(lambda: truth.now > killed + 3)
    times, places = truth.frames()
    still = np.linalg.norm(places - places[-1], axis=2).max(axis=1) < 0.02
    run_on = np.linalg.norm(places[-1] - where, axis=1).max()
    print(f"{model} stopped {times[~still][-1] - killed:.2f} s and {run_on:.2f} m after SIGKILL")
    assert truth.speeds().max() < 0.01
    assert run_on < (1.2 if model == "multirotor" else 0.5)
    assert np.abs(places[-1, :, 2] - where[:, 2]).max() < 0.3, "a drone hovers"


@pytest.mark.parametrize("ending", ["interrupt", "kill", "gazebo dies"])
def test_no_process_is_left_behind(graph, ending):
    _, run, truth = start(graph, long_way("unicycle"))
    graph.wait_for(lambda: truth.speeds().min() > 0.2)
    children = descendants(run)
    assert len(children) >= 6
    if ending == "gazebo dies":
        next(child for child in children if "world.sdf" in " ".join(child.cmdline())).kill()
    else:
        run.send_signal(signal.SIGKILL if ending == "kill" else signal.SIGINT)
    assert graph.finish(run) == {"interrupt": 0, "kill": -signal.SIGKILL, "gazebo dies": 1}[ending]
    graph.wait_for(lambda: not any(map(is_alive, children)), 60)
    assert (graph.folder / "run" / "report.html").is_file()
