"""Odometry read from its bytes, against rclpy's own serialisation."""

import struct

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message

from otswarm.ros.messages.odometry import OdometryWriter, read_odometry, read_twist
from otswarm.swarm.pose import Observation

pytestmark = pytest.mark.ros

FRAMES = st.text(st.characters(min_codepoint=1, exclude_categories=["Cs"]), max_size=20)
NUMBERS = st.lists(st.floats(allow_nan=False), min_size=13, max_size=13)


@given(FRAMES, FRAMES, st.integers(-(2**31), 2**31 - 1), st.integers(0, 10**9 - 1), NUMBERS)
def test_every_field_is_read_whatever_the_frames(frame, child, seconds, nanoseconds, numbers):
    message = Odometry(child_frame_id=child)
    header, pose, twist = message.header, message.pose.pose, message.twist.twist
    header.frame_id, header.stamp.sec, header.stamp.nanosec = frame, seconds, nanoseconds
    message.pose.covariance[:] = message.twist.covariance[:] = 7.0
    parts = (pose.position, "xyz"), (pose.orientation, "wxyz"), (twist.linear, "xyz")
    fields = [(part, axis) for part, axes in (*parts, (twist.angular, "xyz")) for axis in axes]
    for (part, axis), number in zip(fields, numbers, strict=True):
        setattr(part, axis, number)
    report = read_odometry(serialize_message(message))
    assert [*report.position, *report.orientation, *report.twist] == numbers
    assert report.stamp == seconds + nanoseconds * 1e-9


def test_a_big_endian_sender_is_understood():
    header = struct.pack(">iII4sI2s2x", 5, 0, 4, b"map", 2, b"b")
    body = struct.pack(">7d288x6d288x", 1, 2, 3, 0, 0, 0, 1, 4, 0, 0, 0, 0, 6)
    report = read_odometry(b"\0\0\0\0" + header + body)
    assert report[:4] == ((1, 2, 3), (1, 0, 0, 0), (4, 0, 0, 0, 0, 6), 5)


@pytest.mark.parametrize("length", [0, 1, 3, 10, 30, 400])
def test_a_torn_message_is_no_pose(length):
    assert read_odometry(serialize_message(Odometry())[:length]) is None


@given(st.text("ab/_", max_size=12), st.text("ab/_", max_size=12), st.integers(0, 10**6))
def test_written_odometry_and_read_twists_agree_with_rclpy(frame, child, seed):
    values = np.random.default_rng(seed).normal(size=13).tolist()
    report = Observation(tuple(values[:3]), tuple(values[3:7]), tuple(values[7:]), 1234.5)
    message = deserialize_message(OdometryWriter(frame, child).write(report), Odometry)
    assert (message.header.frame_id, message.child_frame_id) == (frame, child)
    assert (message.pose.pose.orientation.w, message.twist.twist.angular.z) == (
        values[3],
        values[12],
    )
    assert read_odometry(serialize_message(message)) == report
    command = TwistStamped(header=message.header, twist=message.twist.twist)
    assert read_twist(serialize_message(command), stamped=True) == report.twist
    assert read_twist(serialize_message(command.twist), stamped=False) == report.twist
    assert read_twist(serialize_message(command)[:30], stamped=True) is None
