"""Odometry read from its bytes, against rclpy's own serialisation."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

from otswarm.ros.messages.odometry import read_odometry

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
