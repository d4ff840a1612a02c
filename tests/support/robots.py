"""Ground robots on real DDS. Each behaves as its platform is documented to, and lists in `broken`
whatever it was sent that the real one would refuse or misread.

Their figures are written out here on purpose, and not read from otswarm.platforms.
"""

import cmath
import math
import time
import uuid

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from otswarm.ros.messages.stamps import seconds_of, stamp_of

RELIABLE = QoSProfile(depth=10)
SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TICK = 0.04  # s

BASES = {
    "twist": {"kind": Twist},
    "twist_stamped": {},
    "turtlebot3_burger": {"limits": (0.22, 2.84), "truncates": True, "timeout": math.inf},
    "turtlebot3_waffle": {"limits": (0.26, 1.82), "truncates": True, "timeout": math.inf},
    "turtlebot4": {"limits": (0.306, 1.9), "odometry_qos": SENSOR, "command_qos": SENSOR},
}


def set_pose(pose, position, yaw):
    pose.position.x, pose.position.y, pose.position.z = map(float, position)
    pose.orientation.w, pose.orientation.z = math.cos(yaw / 2), math.sin(yaw / 2)


class Wheels:
    """A differential drive at `place`, a complex number. Its odometry reads zero at the start, and
    turns `slip` too far for each metre, as wheels do. `sources` names what else it publishes."""

    def __init__(
        self, node, name, start, sources=(), slip=0.0, odometry_qos=RELIABLE, skew=0.0, every=1
    ):
        self.node, self.name = node, name
        self.place, self.yaw = complex(*start[:2]), start[2]
        self.speed = self.turn = 0.0
        self.broken, self.track = [], []
        self.reporting = True
        self._slip, self._skew, self._every = slip, skew, every
        self._counted, self._counted_yaw = 0j, 0.0
        self._fixed = None
        self._moved = time.time()
        self._odometry = node.create_publisher(Odometry, f"/{name}/odom", odometry_qos)
        self._sources = [getattr(self, f"_{source}")() for source in sources]
        node.create_timer(TICK, self._tick)

    @property
    def still(self):
        return self.speed == self.turn == 0

    def require(self, condition, otherwise):
        if not condition and otherwise not in self.broken:
            self.broken.append(otherwise)

    def steer(self, now):
        pass

    def roll(self, distance):
        self.place += cmath.rect(distance, self.yaw)
        self._counted += cmath.rect(distance, self._counted_yaw)

    def _tick(self):
        now = time.time()
        seconds, self._moved = min(now - self._moved, 0.15), now
        self.steer(now)
        self.roll(self.speed * seconds)
        self.yaw += self.turn * seconds
        self._counted_yaw += (self.turn + self._slip * abs(self.speed)) * seconds
        self.track.append(self.place)
        if not self.reporting or len(self.track) % self._every:
            return
        message = Odometry(child_frame_id="base_link")
        message.header.frame_id, message.header.stamp = "odom", stamp_of(now + self._skew)
        set_pose(message.pose.pose, (self._counted.real, self._counted.imag, 0), self._counted_yaw)
        message.twist.twist.linear.x, message.twist.twist.angular.z = self.speed, self.turn
        self._odometry.publish(message)
        for publish in self._sources:
            publish(message.header.stamp)

    def _located(self, kind, topic, qos, wanted=lambda: True):
        publisher = self.node.create_publisher(kind, topic, qos)

        def publish(stamp):
            if wanted():
                message = kind()
                message.header.frame_id, message.header.stamp = "map", stamp
                pose = getattr(message.pose, "pose", message.pose)
                set_pose(pose, (self.place.real, self.place.imag, 0), self.yaw)
                publisher.publish(message)

        return publish

    def _mocap(self):
        return self._located(PoseStamped, f"/mocap/{self.name}/pose", SENSOR)

    def _filter(self):
        return self._located(PoseWithCovarianceStamped, f"/{self.name}/pose", RELIABLE)

    def _amcl(self):
        def has_moved():
            place, yaw = self._fixed or (math.inf, 0)
            moved = abs(self.place - place) > 0.25 or abs(self.yaw - yaw) > 0.2
            self._fixed = (self.place, self.yaw) if moved else self._fixed
            return moved

        return self._located(
            PoseWithCovarianceStamped, f"/{self.name}/amcl_pose", LATCHED, has_moved
        )

    def _tf(self):
        """map -> odom -> base_footprint -> base_link, with the first dated ahead, as by AMCL."""
        from geometry_msgs.msg import TransformStamped
        from tf2_msgs.msg import TFMessage

        def link(parent, child, place, yaw, stamp):
            message = TransformStamped(child_frame_id=f"{self.name}/{child}")
            message.header.frame_id = parent if parent == "map" else f"{self.name}/{parent}"
            message.header.stamp = stamp
            at, turn = message.transform.translation, message.transform.rotation
            at.x, at.y, turn.w, turn.z = (
                place.real,
                place.imag,
                math.cos(yaw / 2),
                math.sin(yaw / 2),
            )
            return TFMessage(transforms=[message])

        self.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
            link("base_footprint", "base_link", 0j, 0.0, stamp_of(time.time()))
        )
        publisher = self.node.create_publisher(TFMessage, "/tf", 100)

        def publish(stamp):
            turn = self.yaw - self._counted_yaw
            origin = self.place - self._counted * cmath.rect(1, turn)
            publisher.publish(link("map", "odom", origin, turn, stamp_of(seconds_of(stamp) + 0.2)))
            publisher.publish(
                link("odom", "base_footprint", self._counted, self._counted_yaw, stamp)
            )

        return publish


class Base(Wheels):
    def __init__(
        self,
        node,
        name,
        start,
        kind=TwistStamped,
        limits=(0.5, 2.0),
        truncates=False,
        timeout=0.5,
        command_qos=RELIABLE,
        **options,
    ):
        super().__init__(node, name, start, **options)
        self.commands = 0
        self._limits, self._truncates, self._timeout = limits, truncates, timeout
        self._heard = 0.0
        node.create_subscription(kind, f"/{name}/cmd_vel", self._on_command, command_qos)

    def steer(self, now):
        if now - self._heard > self._timeout:
            self.speed = self.turn = 0.0

    def _on_command(self, message):
        self.commands, self._heard = self.commands + 1, time.time()
        if isinstance(message, TwistStamped):
            age = self._heard - seconds_of(message.header.stamp)
            self.require(abs(age) < 5, "a command's stamp was not the time")
            message = message.twist
        linear, angular = message.linear, message.angular
        self.require(not any((linear.y, linear.z, angular.x, angular.y)), "it cannot move that way")
        for value, limit in zip((linear.x, angular.z), self._limits, strict=True):
            self.require(abs(value) <= limit + 1e-9, f"a command was above {limit}")
        self.speed, self.turn = (
            int(value * 100) / 100 if self._truncates else value for value in (linear.x, angular.z)
        )


class Create3(Base):
    """A TurtleBot 4's base, by iRobot's simulator. It has no cliff sensors behind, so it backs up
    only over the last 0.15 m that it drove, and then obeys no part of a command to reverse."""

    room = 0.0  # m behind it
    refusals = 0

    def steer(self, now):
        super().steer(now)
        if self.speed < 0 and self.room <= 0:
            self.speed = self.turn = 0.0
            self.refusals += 1
        slower = max((abs(self.speed) + abs(self.turn) * 0.233 / 2) / 0.306, 1.0)  # for each wheel
        self.speed, self.turn = self.speed / slower, self.turn / slower

    def roll(self, distance):
        super().roll(distance)
        self.room = min(self.room + distance, 0.15)


def base(node, platform, name, start, **options):
    return (Create3 if platform == "turtlebot4" else Base)(
        node, name, start, **BASES[platform] | options
    )


class Navigator(Wheels):
    """Nav2 from outside: it drives to its goal whatever becomes of the sender, until cancelled."""

    def __init__(self, node, name, start, **options):
        super().__init__(node, name, start, sources=["amcl"], **options)
        self.goals, self.goal = [], None
        node.create_subscription(PoseStamped, f"/{name}/goal_pose", self._on_goal, RELIABLE)
        self.serve(f"/{name}/navigate_to_pose")

    def serve(self, action):
        self._statuses = GoalStatusArray()
        self._status = self.node.create_publisher(
            GoalStatusArray, f"{action}/_action/status", LATCHED
        )
        self.node.create_service(CancelGoal, f"{action}/_action/cancel_goal", self._on_cancel)

    def begin(self, message):
        self.end(GoalStatus.STATUS_ABORTED)
        self.goal = complex(message.pose.position.x, message.pose.position.y)
        status = GoalStatus(status=GoalStatus.STATUS_EXECUTING)
        status.goal_info.goal_id.uuid = list(uuid.uuid4().bytes)
        status.goal_info.stamp = stamp_of(time.time())
        self._statuses.status_list.append(status)
        self._status.publish(self._statuses)

    def end(self, status):
        if self.goal is not None:
            self.goal, self._statuses.status_list[-1].status = None, status
            self._status.publish(self._statuses)

    def steer(self, now):
        if self.goal is not None and abs(self.goal - self.place) < 0.05:
            self.end(GoalStatus.STATUS_SUCCEEDED)
        self.speed = self.turn = 0.0
        if self.goal is not None:
            off = math.remainder(cmath.phase(self.goal - self.place) - self.yaw, math.tau)
            self.speed, self.turn = 0.25 * (abs(off) < 0.5), max(min(4 * off, 2.0), -2.0)

    def _on_goal(self, message):
        turn = message.pose.orientation
        self.require(message.header.frame_id == "map", "a goal was not in the map frame")
        self.require(abs(math.hypot(turn.w, turn.z) - 1) < 1e-6, "a goal had no heading")
        self.goals.append(message)
        self.begin(message)

    def _on_cancel(self, request, response):
        if not any(request.goal_info.goal_id.uuid) and not seconds_of(request.goal_info.stamp):
            self.end(GoalStatus.STATUS_CANCELED)
        return response
