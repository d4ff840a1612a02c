"""Ground platforms and pose sources, over real DDS against robots that enforce their rules."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml
from action_msgs.msg import GoalStatus
from PIL import Image

from support.fleets import start_entry, stays, worst_miss, write_trip
from support.robots import Navigator, base
from support.scenarios import least_gap

pytestmark = pytest.mark.ros


def drive(graph, robots, goals, near):
    """Stops the fleet on its way, and then lets it arrive."""
    graph.wait_for(lambda: all(robot.speed > 0.02 for robot in robots))
    assert graph.call("/swarm/stop").success
    graph.wait_for(lambda: all(robot.still for robot in robots), 5)
    assert stays(graph, lambda: all(robot.still for robot in robots))
    assert worst_miss([robot.place for robot in robots], goals) > near + 0.1
    assert graph.call("/swarm/resume").success
    graph.wait_for(lambda: worst_miss([robot.place for robot in robots], goals) < near)
    assert [robot.broken for robot in robots] == [[]] * len(robots)


def test_mixed_turtlebots_arrive_and_stop(graph, tmp_path):
    starts = {"burger": (1.0, 0.0, 0.5), "waffle": (1.0, 1.0, -0.4), "tb4": (1.0, 2.0, 0.3)}
    goals = [(1.7, 0.2), (1.7, 1.0), (1.8, 1.8)]
    robots = [
        base(graph.node, "turtlebot3_burger", "burger", starts["burger"]),
        base(
            graph.node, "turtlebot3_waffle", "waffle", starts["waffle"], sources=["amcl"], slip=0.2
        ),
        base(graph.node, "turtlebot4", "tb4", starts["tb4"], sources=["mocap"], slip=1.0),
    ]
    mocap = {"pose": "pose_stamped", "pose_topic": "/mocap/{name}/pose"}
    fleet = [
        start_entry("burger", starts["burger"], platform="turtlebot3_burger"),
        start_entry("waffle", starts["waffle"], platform="turtlebot3_waffle", pose="amcl"),
        start_entry("tb4", starts["tb4"], platform="turtlebot4", **mocap),
    ]
    scenario = write_trip(tmp_path, goals, {"start": fleet})
    graph.start("assigner", scenario=scenario)
    controllers = graph.start("controller", scenario=scenario)
    drive(graph, robots, goals, near=0.05)
    tracks = np.array([robot.track[-min(len(r.track) for r in robots) :] for robot in robots]).T
    assert least_gap(np.stack([tracks.real, tracks.imag], axis=2), [0.11, 0.22, 0.18]) > 0

    # A TurtleBot3 never times out, so the last word has to be zero.
    robots[0].roll(-0.2)
    graph.wait_for(lambda: not robots[0].still)
    controllers.send_signal(signal.SIGINT)
    assert graph.finish(controllers) == 0
    graph.wait_for(lambda: all(robot.still for robot in robots), 5)


def test_a_turtlebot4_turns_round_for_a_goal_just_behind_it(graph, tmp_path):
    robot = base(graph.node, "turtlebot4", "tb4", (0.0, 0.0, 0.0))
    fleet = {"platform": "turtlebot4", "start": [start_entry("tb4", (0.0, 0.0, 0.0))]}
    scenario = write_trip(tmp_path, [(-0.2, 0.0)], fleet)
    graph.start("assigner", scenario=scenario)
    graph.start("controller", scenario=scenario)
    graph.wait_for(lambda: robot.refusals or abs(robot.place + 0.2) < 0.05)
    assert (robot.refusals, robot.broken) == (0, [])


def write_hall(folder):
    """50 m square in 5 cm cells, with rows of shelves."""
    cells = np.full((1000, 1000), 254, np.uint8)
    cells[[0, -1]] = cells[:, [0, -1]] = 0
    for column in range(140, 960, 60):
        cells[40:960, column : column + 15] = 0
    Image.fromarray(cells).save(folder / "hall.png")
    keys = {"resolution": 0.05, "origin": [-2, -2, 0], "negate": 0}
    keys |= {"image": "hall.png", "free_thresh": 0.2, "occupied_thresh": 0.65}
    (folder / "hall.yaml").write_text(yaml.safe_dump(keys))
    return "hall.yaml"


def test_generic_bases_and_nav2_share_a_map_in_a_small_process(graph, tmp_path):
    starts = {"plain": (0.0, 0.0, 0.2), "stamped": (0.0, 1.0, -0.2), "nav": (0.0, 2.0, 0.0)}
    goals = [(1.2, 0.0), (1.2, 1.0), (1.2, 2.2)]
    nav = Navigator(graph.node, "nav", starts["nav"])
    robots = [
        base(graph.node, "twist", "plain", starts["plain"]),
        base(graph.node, "twist_stamped", "stamped", starts["stamped"], sources=["filter"], slip=1),
        nav,
    ]
    stamped = {"command": "twist_stamped", "pose": "pose_with_covariance", "pose_qos": "reliable"}
    fleet = [
        start_entry("plain", starts["plain"], odometry_frame="start"),
        start_entry("stamped", starts["stamped"], **stamped),
        start_entry("nav", starts["nav"], platform="nav2", radius=0.1),
    ]
    scenario = write_trip(tmp_path, goals, {"start": fleet}, map=write_hall(tmp_path))
    graph.start("assigner", scenario=scenario)
    graph.environment["PYTHONPROFILEIMPORTTIME"] = "1"
    controllers = graph.start("controller", scenario=scenario)
    drive(graph, robots, goals, near=0.06)
    assert len(nav.goals) == 2  # once, and again after the stop, though cycles came and went

    peak = re.search(r"VmHWM:\s+(\d+) kB", Path(f"/proc/{controllers.pid}/status").read_text())
    assert int(peak[1]) * 1024 < 200e6
    imported = set(re.findall(r"^import time:.*\| +(\w+)", graph.output(controllers), re.M))
    assert "casadi" in imported
    assert not imported & {"ot", "sklearn", "matplotlib", "numba"}

    # A fault and the end of the process halt Nav2 too, even on a goal that someone else gave it.
    elsewhere = nav.goals[0]
    elsewhere.pose.position.y = 10.0
    nav.begin(elsewhere)
    nav.reporting = False
    graph.wait_for(lambda: nav.goal is None, 10)
    nav.steer = lambda now: None  # it is stuck, so only a cancel ends its next goal
    nav.speed = nav.turn = 0.0
    nav.reporting = True
    graph.wait_for(lambda: graph.call("/swarm/resume") and nav.goal is not None)
    controllers.send_signal(signal.SIGINT)
    assert graph.finish(controllers) == 0
    assert nav.goal is None


@pytest.mark.external
def test_poses_come_from_tf(graph, tmp_path):
    pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS installation")
    starts = {"left": (0.0, 1.0, 0.5), "right": (0.0, 0.0, -0.5)}
    goals = [(0.8, 1.0), (0.8, 0.0)]
    robots = [
        base(graph.node, "turtlebot4", name, start, sources=["tf"], slip=1.0)
        for name, start in starts.items()
    ]
    fleet = [start_entry(name, start) for name, start in starts.items()]
    scenario = write_trip(tmp_path, goals, {"platform": "turtlebot4", "pose": "tf", "start": fleet})
    assert graph.finish(graph.otswarm("doctor", scenario, "--timeout", 30)) == 0
    graph.start("assigner", scenario=scenario)
    graph.start("controller", scenario=scenario)
    drive(graph, robots, goals, near=0.05)


class ActionNavigator(Navigator):
    """The same robot behind rclpy's own action server, as Nav2's navigator is behind rclcpp's."""

    def serve(self, action):
        from nav2_msgs.action import NavigateToPose
        from rclpy.action import ActionClient, ActionServer, CancelResponse

        self._action, self._handle = NavigateToPose, None
        self._client = ActionClient(self.node, NavigateToPose, action)
        self._server = ActionServer(
            self.node,
            NavigateToPose,
            action,
            execute_callback=lambda handle: NavigateToPose.Result(),
            handle_accepted_callback=self._accept,
            cancel_callback=lambda handle: CancelResponse.ACCEPT,
        )

    def begin(self, message):
        self._client.send_goal_async(self._action.Goal(pose=message))

    def end(self, status):
        if self.goal is not None:
            self.goal = None
            if self._handle.is_cancel_requested:
                self._handle.canceled()
            else:
                self._handle.execute()

    def steer(self, now):
        if self._handle and self._handle.is_cancel_requested:
            self.end(GoalStatus.STATUS_CANCELED)
        super().steer(now)

    def _accept(self, handle):
        point = handle.request.pose.pose.position
        self._handle, self.goal = handle, complex(point.x, point.y)


@pytest.mark.external
def test_nav2_is_halted_through_its_real_action(graph, tmp_path):
    pytest.importorskip("nav2_msgs", reason="nav2_msgs comes only with a ROS installation")
    nav = ActionNavigator(graph.node, "nav", (0.0, 0.0, 0.0))
    fleet = {"platform": "nav2", "start": [start_entry("nav", (0.0, 0.0, 0.0))]}
    scenario = write_trip(tmp_path, [(1.0, 0.2)], fleet)
    graph.start("assigner", scenario=scenario)
    graph.start("controller", scenario=scenario)
    drive(graph, [nav], [(1.0, 0.2)], near=0.06)
    graph.wait_for(lambda: nav.goal is None)
    assert len(nav.goals) == 2
