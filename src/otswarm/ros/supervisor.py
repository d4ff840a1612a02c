"""Starts a graph's processes without ros2 launch, restarts those that crash, and ends them all."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

import yaml

from otswarm.errors import MissingDependencyError
from otswarm.ros.graph import PARENT_VARIABLE, Process, absolute_namespace

_MOST_RESTARTS = 5
_RESTARTED_ROLES = ("assigner", "controller")
_GRACE = 130.0  # s; a controller may have a drone to land, and the monitor a report to draw
_BAD_INPUT = 2


def require_ros() -> None:
    if find_spec("rclpy") is None:
        raise MissingDependencyError(
            "ROS 2 is not available. Source your ROS installation, or install otswarm with its "
            "[ros] extra. `otswarm simulate` needs neither."
        )


class Supervisor:
    """Runs until the assigner (or the only process) ends, or until SIGINT or SIGTERM."""

    def __init__(
        self, processes: Sequence[Process], namespace: str, environment: Mapping[str, str]
    ) -> None:
        self._processes = processes
        self._namespace = absolute_namespace(namespace)
        self._environment = {
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{severity}: {message}",
            # The matrices are tiny, and idle BLAS threads would take the controllers' time.
            "OPENBLAS_NUM_THREADS": "1",
            **environment,
            PARENT_VARIABLE: str(os.getpid()),
        }
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._restarts: Counter[str] = Counter()
        self._interrupted = False

    def run(self) -> int:
        """The exit status."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        with tempfile.TemporaryDirectory(prefix="otswarm-") as folder:
            self._folder = Path(folder)
            try:
                for process in self._processes:
                    self._start(process)
                status = None
                while status is None and not self._interrupted:
                    time.sleep(0.1)
                    status = self._check()
                return status or 0
            finally:
                self._end_all()

    def _on_signal(self, number: int, frame: object) -> None:
        self._interrupted = True

    def _start(self, process: Process) -> None:
        # A file, since values on the command line would be read as YAML.
        parameters = self._folder / f"{process.name}.yaml"
        with parameters.open("w", encoding="utf-8") as file:
            yaml.dump({"/**": {"ros__parameters": process.parameters}}, file, _QuotingDumper)
        rules = {"__ns": self._namespace, "__node": process.name, **process.remappings}
        command = [sys.executable, "-m", f"otswarm.ros.{process.role}", "--ros-args"]
        command += ["--params-file", str(parameters)]
        for name, replacement in rules.items():
            command += ["-r", f"{name}:={replacement}"]
        # In their own sessions they miss the terminal's Ctrl-C, and can be ended in order.
        self._children[process.name] = subprocess.Popen(
            command, env=self._environment, stdin=subprocess.DEVNULL, start_new_session=True
        )

    def _check(self) -> int | None:
        """The run's exit status, once it is over."""
        for process in self._processes:
            child = self._children.get(process.name)
            if child is None or child.poll() is None:
                continue
            status = self._children.pop(process.name).returncode
            if status == _BAD_INPUT:
                return status
            if status == 0 and (process.role == "assigner" or len(self._processes) == 1):
                return 0
            if process.role == "monitor":
                if status:
                    _say("the monitor died; control goes on, unrecorded")
            elif process.role in _RESTARTED_ROLES and self._restarts[process.name] < _MOST_RESTARTS:
                self._restarts[process.name] += 1
                _say(f"{process.name} ended with status {status}; restarting it")
                self._start(process)
            else:
                _say(f"{process.name} ended with status {status}; stopping the swarm")
                return 1
        return None

    def _end_all(self) -> None:
        """In the order they were listed: robots are stopped while the rest still runs."""
        for role in dict.fromkeys(process.role for process in self._processes):
            names = (process.name for process in self._processes if process.role == role)
            children = [self._children[name] for name in names if name in self._children]
            for child in children:
                child.terminate()
            for child in children:
                try:
                    child.wait(_GRACE)
                except subprocess.TimeoutExpired:
                    child.kill()
                    child.wait()


class _QuotingDumper(yaml.SafeDumper):
    """rcl reads a bare 1e3 or y as a number or a boolean, even where PyYAML would not."""


_QuotingDumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"')
)


def _say(message: str) -> None:
    print(f"otswarm: {message}", file=sys.stderr, flush=True)
