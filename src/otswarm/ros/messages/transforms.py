"""Poses from TF. Imported only where a robot uses it, since the ROS wheels have no tf2."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer, TransformException

from otswarm.ros.messages import topics
from otswarm.ros.messages.stamps import seconds_of
from otswarm.scenario import Robot
from otswarm.swarm.pose import Observation

_LOOKUP_PERIOD = 0.025  # s
_QUEUE = 100  # messages; one topic carries every link of every robot


class _Tree:
    """One for each TF topic in a process, so that a message is decoded once for all robots."""

    def __init__(self, node: Node, topic: str) -> None:
        self.followers: dict[tuple[str, str], Callable[[Observation], None]] = {}
        self._buffer = Buffer()
        self._stamps: dict[tuple[str, str], float] = {}
        moving = QoSProfile(depth=_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(TFMessage, topic, self._on_moving, moving)
        node.create_subscription(
            TFMessage, f"{topic}_static", self._on_static, topics.latched(_QUEUE)
        )
        node.create_timer(_LOOKUP_PERIOD, self._look_up)

    def _on_moving(self, message: TFMessage) -> None:
        for transform in message.transforms:
            self._buffer.set_transform(transform, "otswarm")

    def _on_static(self, message: TFMessage) -> None:
        for transform in message.transforms:
            self._buffer.set_transform_static(transform, "otswarm")

    def _look_up(self) -> None:
        for frames, on_report in self.followers.items():
            try:
                found = self._buffer.lookup_transform(*frames, Time())
            except TransformException:
                continue
            # The stamp is that of the oldest link, so the pose stops when any link does.
            stamp = seconds_of(found.header.stamp)
            if stamp != self._stamps.get(frames, 0.0):
                self._stamps[frames] = stamp
                at, turn = found.transform.translation, found.transform.rotation
                on_report(
                    Observation((at.x, at.y, at.z), (turn.w, turn.x, turn.y, turn.z), stamp=stamp)
                )


_trees: WeakKeyDictionary[Context, dict[str, _Tree]] = WeakKeyDictionary()


def follow_frame(
    node: Node, topic: str, robot: Robot, on_report: Callable[[Observation], None]
) -> None:
    trees, name = _trees.setdefault(node.context, {}), node.resolve_topic_name(topic)
    if name not in trees:
        trees[name] = _Tree(node, topic)
    trees[name].followers[robot.tf_frames] = on_report
