"""Real robots that never time out, under controllers that hang and die."""

import signal
import sys
import time

import pytest

from support.fleets import start_entry, write_trip
from support.programs import descendants, is_alive, node_process
from support.robots import Navigator, base

pytestmark = pytest.mark.ros


def test_a_hung_or_dead_controller_means_a_halt_within_half_a_second_and_a_restart(graph):
    starts = {"tb": (0.0, 0.0, 0.0), "nav": (0.0, 2.0, 0.0), "idle": (70.0, -3.0, 0.0)}
    wheels = base(graph.node, "turtlebot3_burger", "tb", starts["tb"])
    base(graph.node, "turtlebot3_burger", "idle", starts["idle"])  # it never moves: no alarm for it
    nav = Navigator(graph.node, "nav", starts["nav"])
    fleet = [
        start_entry("tb", starts["tb"], platform="turtlebot3_burger"),
        start_entry("nav", starts["nav"], platform="nav2"),
        start_entry("idle", starts["idle"], platform="turtlebot3_burger"),
    ]
    scenario = write_trip(graph.folder, [(60.0, 0.0), (60.0, 2.0), (70.0, -3.0)], {"start": fleet})
    run = graph.otswarm("run", scenario, "--sim", "none", OTSWARM_EXECUTOR="single_threaded")

    def halt_after(harm):
        graph.wait_for(lambda: wheels.speed > 0.1)
        nav.begin(nav.goals[0])
        controller, began = node_process(run, "controllers_0"), time.monotonic()
        controller.send_signal(harm)
        graph.wait_for(lambda: wheels.still and nav.goal is None, 2.5)
        return controller, time.monotonic() - began

    graph.wait_for(lambda: wheels.speed > 0.1 and nav.goals and node_process(run, "watchdog"))
    graph.wait_for(lambda: graph.node.count_publishers("/tb/cmd_vel") == 2)
    assert "watchdog" not in graph.output(run)
    # One that is suspended with a lock in DDS's shared memory would hold up the zero for seconds.
    for name, shares in (("controllers_0", False), ("watchdog", False), ("assigner", True)):
        mapped = [each.path for each in node_process(run, name).memory_maps()]
        assert any(path.startswith("/dev/shm/fast") for path in mapped) == shares
    # A busy machine delays this test too, so it may try again. A short stall costs no restart.
    for _ in range(5):
        controller, seconds = halt_after(signal.SIGSTOP)
        if seconds < 0.5:
            break
        controller.resume()
    assert seconds < 0.5
    graph.wait_for(lambda: not is_alive(controller))
    assert "the watchdog acts for tb (sending zero); nav (cancelling" in graph.output(run)
    graph.wait_for(lambda: "controllers_0 has hung for 3 s" in graph.output(run))

    # The watchdog outlives even a supervisor that was killed along with the controller.
    graph.wait_for(lambda: wheels.speed > 0.1)
    children = descendants(run)
    node_process(run, "controllers_0").kill()
    run.kill()
    graph.wait_for(lambda: not any(map(is_alive, children)))
    assert wheels.still
    assert nav.goal is None
    assert wheels.broken == nav.broken == []


def test_the_events_executor_can_be_switched_off(graph):
    program = "import rclpy, otswarm.ros.executors as e; rclpy.init(); print(e.new_executor())"
    plain, wrong = (
        graph.spawn(sys.executable, "-c", program, OTSWARM_EXECUTOR=choice)
        for choice in ("single_threaded", "off")
    )
    assert (graph.finish(plain), graph.finish(wrong)) == (0, 1)
    assert "SingleThreadedExecutor" in graph.output(plain)
    assert "OTSWARM_EXECUTOR is 'off'. Use events or single_threaded" in graph.output(wrong)
