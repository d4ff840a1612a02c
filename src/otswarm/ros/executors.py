"""Which rclpy executor runs the nodes."""

import os
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from otswarm.errors import InputError

EXECUTOR_VARIABLE = "OTSWARM_EXECUTOR"


def new_executor() -> Any:
    """The events executor takes about a quarter of the CPU, but rclpy calls it experimental."""
    choice = os.environ.get(EXECUTOR_VARIABLE) or "events"
    if choice not in ("events", "single_threaded"):
        raise InputError(f"{EXECUTOR_VARIABLE} is '{choice}'. Use events or single_threaded.")
    if choice == "events":
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:  # early Jazzy
            pass
        else:
            return EventsExecutor()
    return SingleThreadedExecutor()
