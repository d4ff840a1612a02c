"""Reads Odometry straight from its bytes. rclpy's message would take a fifth of a swarm's CPU."""

import struct

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message

from otswarm.swarm.pose import Observation

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_PREAMBLE = 4  # bytes; alignment counts from its end
_STAMP_AND_LENGTH = struct.Struct("<iII")
_LENGTH = struct.Struct("<I")
_POSE_AND_TWIST = struct.Struct("<7d288x6d288x")  # each is followed by its covariance


def read_odometry(data: bytes) -> Observation | None:
    """From a serialised nav_msgs/Odometry, in the message's own frames. None if it is damaged."""
    try:
        if data[:2] != _LITTLE_ENDIAN_CDR:
            data = serialize_message(deserialize_message(data, Odometry))
        return _unpack(data)
    except (struct.error, RuntimeError):
        return None


def _unpack(data: bytes) -> Observation:
    seconds, nanoseconds, frame_length = _STAMP_AND_LENGTH.unpack_from(data, _PREAMBLE)
    child = _aligned(_STAMP_AND_LENGTH.size + frame_length, 4)
    (child_length,) = _LENGTH.unpack_from(data, _PREAMBLE + child)
    pose = _aligned(child + _LENGTH.size + child_length, 8)
    values = _POSE_AND_TWIST.unpack_from(data, _PREAMBLE + pose)
    x, y, z, w = values[3:7]
    return Observation(values[:3], (w, x, y, z), values[7:], seconds + nanoseconds * 1e-9)


def _aligned(offset: int, size: int) -> int:
    return -(-offset // size) * size
