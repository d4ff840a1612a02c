"""The monitor node over real DDS, with the test standing in for the assigner."""

from dataclasses import replace

import numpy as np
import pytest
from std_msgs.msg import Float64, Float64MultiArray, String

from otswarm.ros.messages import packing, topics
from otswarm.ros.messages.cycle_summary import pack_cycle
from otswarm.runs.run import read_run
from otswarm.swarm.cycle import Cycle, Snapshot
from otswarm.swarm.orders import ERROR, OK, Orders
from support.scenarios import mission_of

pytestmark = pytest.mark.ros


def test_it_reports_a_stuck_robot_and_records_the_way_home(graph):
    fleet = {"model": "single_integrator", "start": [{"x": 0, "y": 0, "name": "slow"}]}
    mission = mission_of(graph.folder, target={"points": [[3, 4]]}, robots=fleet)
    cycles = graph.node.create_publisher(String, topics.CYCLE, topics.latched(50))
    orders = graph.node.create_publisher(String, topics.ORDERS, topics.latched())
    steps = graph.node.create_publisher(Float64MultiArray, topics.POSITIONS, topics.latched(50))
    walking, status = (
        graph.record(Float64, "swarm/walking_w2", topics.latched()),
        graph.diagnostics(),
    )
    monitor = graph.start("monitor", scenario=mission.path, out=graph.folder / "run")

    def step(time, x):
        one, yes = np.zeros(1), np.ones(1, bool)
        snapshot = Snapshot(np.array([[x, 0.0, 0.0]]), one, one, one, yes, yes)
        steps.publish(packing.pack_fleet(time, 1, snapshot))

    target, members, way = mission.targets[0], np.zeros(1, int), np.array([7.0])
    where = (np.zeros((1, 2)), members, target.points, target.points, way, members, target, 0)
    cycle = Cycle(0, 0, 0.0, *where, 49.0, planned=True, walking_w2=7.0)
    orders.publish(packing.pack_orders(Orders(cycle=1)))
    for number in range(4):
        step(5.0 * number, 0.0)
        cycles.publish(pack_cycle(replace(cycle, cycle=number, time=5.0 * number), 1))
    graph.wait_for(
        lambda: walking and "formation" in status and "stuck" in status["formation"].message
    )
    assert walking[-1].data == 7.0
    assert (status["formation"].level[0], status["guarantees"].level[0]) == (ERROR, OK)
    assert status["formation"].message.startswith("slow is stuck, 7.00 m from its goal")

    step(20.0, 0.0)
    cycles.publish(pack_cycle(replace(cycle, cycle=4, time=20.0, members=members[:0]), 1))
    rows = graph.folder / "run" / "cycles.csv"
    graph.wait_for(lambda: len(rows.read_text().splitlines()) == 5)
    graph.spin(1.0)  # the fleet is only called home, so the monitor stays however long it waits
    step(30.0, -1.0)
    graph.wait_for(lambda: "\n30.0," in rows.with_name("trajectory.csv").read_text())
    orders.publish(packing.pack_orders(Orders(cycle=4, finished=True)))
    assert graph.finish(monitor) == 0
    run = read_run(graph.folder / "run")
    assert (run.trajectory.times[-1], run.formations[0].end) == (30.0, 20.0)
    assert "Failed: slow was stuck" in graph.output(monitor)
