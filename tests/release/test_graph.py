"""The first release's topics, services and node parameters, over DDS. Never edit these tests."""

import json
import signal
from array import array

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PointStamped, PoseStamped, Twist
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Float64, Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

pytestmark = pytest.mark.ros

LATCHED = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED_TOPICS = {
    "one/goal": PoseStamped,
    "swarm/psi": Float64,
    "swarm/w2": Float64,
    "swarm/w2_bounds": Float64MultiArray,
    "swarm/rho": Float64,
    "swarm/markers": MarkerArray,
    "swarm/events": String,
    "swarm/map": OccupancyGrid,
    "swarm/target_verdict": String,
}
OTHER_TOPICS = {
    "one/odom": Odometry,
    "one/cmd_vel": Twist,
    "one/neighbours": Float64MultiArray,
    "swarm/positions": Float64MultiArray,
    "swarm/cycle": String,
    "swarm/orders": String,
    "swarm/reports": String,
    "swarm/target_copy": PointCloud2,
}


def write_site(folder, **sections):
    (folder / "floor.pgm").write_text("P2\n10 10\n255\n" + "255 " * 100 + "\n")
    grid = {"image": "floor.pgm", "resolution": 1.0, "origin": [-5.0, -5.0, 0.0], "negate": 0}
    thresholds = {"occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "floor.yaml").write_text(yaml.safe_dump(grid | thresholds))
    (folder / "site.yaml").write_text(yaml.safe_dump({"map": "floor.yaml", **sections}))
    return folder / "site.yaml"


def cloud(rows):
    names = ("x", "y", "z", "weight")
    message = PointCloud2(
        height=1,
        width=len(rows),
        fields=[PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate(names)],
        point_step=16,
        row_step=16 * len(rows),
        data=array("B", np.array(rows, "<f4").tobytes()),
    )
    message.header.frame_id = "map"
    return message


def place(pose):
    return np.array([pose.position.x, pose.position.y, pose.position.z])


def test_a_run_keeps_its_topics_services_and_commands(graph):
    drones = [{"name": "one", "x": 0, "y": 0}, {"name": "two", "x": 0, "y": 3}]
    site = write_site(
        graph.folder,
        target={"points": [[1, 0, 1.5], [1, 3, 1.5]]},
        control={"horizon": 10},
        flight={"climb_speed": 1.0, "land_after": 600},
        simulation={"speed": 2},
        robots={"model": "multirotor", "start": drones},
    )
    heard = {n: graph.record(kind, f"/fleet/{n}", LATCHED) for n, kind in LATCHED_TOPICS.items()}
    heard |= {n: graph.record(kind, f"/fleet/{n}") for n, kind in OTHER_TOPICS.items()}
    diagnostics = graph.diagnostics("/fleet/diagnostics")
    flags = ("--namespace", "fleet")
    run = graph.otswarm("run", site, "--sim", "builtin", "--out", "run", "--no-gui", *flags)

    def is_sent_to(*goal):
        return heard["one/goal"] and np.allclose(place(heard["one/goal"][-1].pose), goal, atol=0.05)

    def height():
        return heard["one/odom"][-1].pose.pose.position.z

    def send(topic, message):
        publisher = graph.node.create_publisher(type(message), f"/fleet/{topic}", 1)
        answered = len(heard["swarm/target_verdict"])
        graph.wait_for(publisher.get_subscription_count)
        # The assigner may discover this publisher later than the publisher does the assigner.
        timer = graph.node.create_timer(1.0, lambda: publisher.publish(message))
        publisher.publish(message)
        graph.wait_for(lambda: len(heard["swarm/target_verdict"]) > answered)
        graph.node.destroy_timer(timer)
        verdict = json.loads(heard["swarm/target_verdict"][-1].data)
        assert verdict.keys() >= {"stamp", "accepted", "message"}
        assert verdict["accepted"], verdict

    graph.wait_for(lambda: is_sent_to(1, 0, 1.5) and heard["swarm/w2"] and heard["swarm/rho"])
    graph.wait_for(lambda: heard["swarm/w2"][-1].data < 0.1)
    assert heard["one/goal"][-1].header.frame_id == "map"

    send("swarm/target_points", cloud([[2, 0, 1.5, 1], [2, 3, 1.5, 1]]))
    graph.wait_for(lambda: is_sent_to(2, 0, 1.5))
    grid = OccupancyGrid(data=[100, 0, 0, 100])
    grid.header.frame_id = "map"
    grid.info.width, grid.info.height, grid.info.resolution = 1, 4, 1.0
    grid.info.origin.orientation.w = 1.0
    send("swarm/target_grid", grid)
    graph.wait_for(lambda: is_sent_to(0.5, 0.5, 1.5))
    click = PointStamped()
    click.header.frame_id, click.point.x, click.point.y, click.point.z = "map", 1.0, 2.0, 1.5
    send("clicked_point", click)
    (graph.folder / "pair.csv").write_text("x,y\n0,0\n0,1\n")
    placed = ("--size", 3, "--center", -1, 1.5, "--height", 1.5, "--samples", 2)
    assert graph.finish(graph.otswarm("retarget", "pair.csv", *placed, *flags)) == 0
    graph.wait_for(lambda: is_sent_to(-1, 0, 1.5))

    assert graph.finish(graph.otswarm("stop", "--timeout", 60, *flags)) == 0
    graph.wait_for(lambda: heard["one/cmd_vel"][-1] == Twist())
    assert graph.call("/fleet/swarm/stop").success
    assert graph.call("/fleet/swarm/resume").success
    assert graph.call("/fleet/swarm/land").success
    graph.wait_for(lambda: height() < 0.1)
    assert graph.call("/fleet/swarm/takeoff").success
    graph.wait_for(lambda: height() > 0.5)

    graph.wait_for(lambda: all(heard.values()))
    graph.wait_for(lambda: diagnostics.keys() >= {"one", "assigner", "guarantees", "run folder"})
    assert diagnostics["guarantees"].name == "otswarm: guarantees"
    graph.wait_for(lambda: diagnostics["guarantees"].values)
    assert {each.key for each in diagnostics["guarantees"].values} >= {"cycle", "psi", "w2", "rho"}
    bounds = heard["swarm/w2_bounds"][-1]
    assert bounds.data[0] <= bounds.data[1]
    assert bounds.layout.dim[0].label in ("exact", "certified interval")
    assert (len(heard["one/neighbours"][-1].data) - 6) % 5 == 0
    assert len(heard["swarm/positions"][-1].data) == 2 + 2 * 6
    assert heard["swarm/map"][-1].info.width == 10
    event = json.loads(heard["swarm/events"][-1].data)
    assert event.keys() >= {"time", "level", "subject", "message", "assigner"}
    cycle = json.loads(heard["swarm/cycle"][-1].data)
    assert cycle.keys() >= {"time", "assigner", "positions", "barycentres", "goals", "blocks"}
    assert cycle["psi"] >= cycle["variance"] - 1e-9

    run.send_signal(signal.SIGINT)
    assert graph.finish(run) == 0
    assert (graph.folder / "run" / "report.html").exists()


def test_nodes_started_by_hand_keep_their_parameters(graph):
    starts = [{"name": "one", "x": 0, "y": 0}, {"name": "two", "x": 0, "y": 2}]
    site = write_site(
        graph.folder,
        cycles=3,
        target={"points": [[1, 0], [1, 2]]},
        control={"horizon": 10},
        simulation={"speed": 2},
        robots={"model": "single_integrator", "radius": 0.1, "start": starts},
    )

    def start(role, **parameters):
        shared = {"scenario": site, "simulated": True, "use_sim_time": role != "simulator"}
        return graph.start(role, program=("-m", f"otswarm.ros.{role}"), **shared, **parameters)

    monitor = start("monitor", out=graph.folder / "run")
    start("simulator")
    doctor = graph.otswarm("doctor", site, "--timeout", 1)
    assert graph.finish(doctor) in (0, 1)
    assert "two" in graph.output(doctor)
    start("controller", robots="one")
    graph.otswarm("robot", site, "two", "--use-sim-time")
    assert graph.finish(start("assigner", wait_for_monitor=True)) == 0
    assert graph.finish(monitor) == 0
    rows = np.genfromtxt(graph.folder / "run" / "cycles.csv", delimiter=",", names=True)
    assert len(rows) == 3
    assert rows["w2"][-1] < rows["w2"][0]
