"""Real ROS 2 processes on a private domain on localhost, and a node to watch them with."""

import contextlib
import fcntl
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from otswarm.ros.processes.graph import confined
from otswarm.ros.processes.process import PARENT_VARIABLE
from otswarm.transport import warm_up

ANY_PUBLISHER = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)


class Graph:
    def __init__(self, folder, domain):
        self.folder = folder
        self.environment = confined(os.environ) | {
            "ROS_DOMAIN_ID": str(domain),
            "ROS_LOG_DIR": str(folder / "ros-log"),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.processes = []
        self.context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self.context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def spawn(self, *command, **environment):
        """Starts a command. `output(process)` returns what it has printed."""
        log = self.folder / f"process-{len(self.processes)}.log"
        with log.open("wb") as file:
            process = subprocess.Popen(
                list(map(str, command)),
                env=self.environment | environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        process.log = log
        self.processes.append(process)
        return process

    def otswarm(self, *arguments, **environment):
        return self.spawn(sys.executable, "-m", "otswarm", *arguments, **environment)

    def start(self, role, *remappings, program=None, **parameters):
        """Starts one otswarm node with ordinary ROS arguments."""
        arguments = [part for rule in remappings for part in ("-r", rule)]
        for key, value in parameters.items():
            arguments += ["-p", f"{key}:={json.dumps(value, default=str)}"]
        program = program or ("-m", f"otswarm.ros.nodes.{role}")
        tied = {PARENT_VARIABLE: str(os.getpid())}  # it ends even if the test is killed
        return self.spawn(sys.executable, *program, "--ros-args", *arguments, **tied)

    @staticmethod
    def output(process):
        return process.log.read_text(errors="replace")

    def record(self, kind, topic, qos=ANY_PUBLISHER):
        """A list that grows by each message as the probe spins."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def diagnostics(self, topic="/diagnostics"):
        """A dictionary of the newest status of each subject."""
        newest = {}
        self.node.create_subscription(
            DiagnosticArray,
            topic,
            lambda array: newest.update({status.hardware_id: status for status in array.status}),
            ANY_PUBLISHER,
        )
        return newest

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=0.01)

    def wait_for(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                logs = "\n".join(f"{p.args}:\n{self.output(p)[-2000:]}" for p in self.processes)
                pytest.fail(f"still waiting after {seconds} s\n{logs}")
            self.executor.spin_once(timeout_sec=0.01)

    def finish(self, process, seconds=120):
        """Waits for a process to end by itself, and returns its exit status."""
        self.wait_for(lambda: process.poll() is not None, seconds)
        return process.returncode

    def call(self, service):
        client = self.node.create_client(Trigger, service)
        self.wait_for(client.service_is_ready)
        answer = client.call_async(Trigger.Request())
        self.wait_for(answer.done)
        self.node.destroy_client(client)
        return answer.result()

    def close(self):
        for process in self.processes:
            if process.poll() is None:
                process.terminate()
        for process in self.processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(15)
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)


@contextlib.contextmanager
def private_graph(folder):
    """A lock file keeps tests that run at the same time on different domains."""
    warm_up()
    for domain in range(40, 100):
        with Path(tempfile.gettempdir(), f"otswarm-test-domain-{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            graph = Graph(folder, domain)
            try:
                yield graph
            finally:
                graph.close()
            return
    pytest.fail("no ROS domain is free")
