"""Whether the live graph keeps real time, and what one MPC solve costs beside IPOPT.

python benchmarks/live.py
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import casadi
import numpy as np
import psutil
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray

from otswarm.control import NonlinearMpc, unicycle
from otswarm.ros.processes.graph import confined
from otswarm.swarm.orders import OK

FLEETS = (
    ("double_integrator", 100),
    ("double_integrator", 250),
    ("unicycle", 75),
    ("unicycle", 200),
)


def live_row(model: str, count: int, seconds: float) -> str:
    """The target is too far to be reached, so every robot drives for the whole measurement."""
    scenario = {
        "target": {
            "gaussians": [{"mean": [200, 0], "std": 0.4 * count**0.5}],
            "samples": 10 * count,
        },
        "robots": {"model": model, "radius": 0.1, "max_speed": 0.5, "count": count},
    }
    readings: list[dict[str, float]] = []
    started = []

    def note(message: DiagnosticArray) -> None:
        for status in message.status:
            if status.hardware_id == "assigner" and status.level == bytes([OK]):
                started.append(status.message.startswith("cycle"))
            elif status.hardware_id == "simulator" and any(started):
                readings.append({item.key: float(item.value) for item in status.values})

    node = rclpy.create_node("benchmark")
    node.create_subscription(DiagnosticArray, "/diagnostics", note, 50)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "live.yaml").write_text(yaml.safe_dump(scenario))
        command = [sys.executable, "-m", "otswarm", "run", "live.yaml"]
        with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as run:
            used = []
            for wanted in (1, seconds):
                while len(readings) < wanted and run.poll() is None:
                    rclpy.spin_once(node, timeout_sec=0.5)
                used.append(sum(sum(child.cpu_times()[:2]) for child in run.children()))
            run.send_signal(signal.SIGINT)
    node.destroy_node()
    change = {key: readings[-1][key] - readings[0][key] for key in readings[0]}
    return (
        f"| {count} x {model} | {change['time'] / change['wall_time']:.3f} "
        f"| {change['missed_ticks'] / change['ticks']:.2%} of {change['ticks']:,.0f} "
        f"| {(used[1] - used[0]) / change['wall_time']:.2f} |"
    )


class IpoptMpc(NonlinearMpc):
    """The same problem, for the peer."""

    def _build(self, interval: float, max_iterations: int) -> casadi.Function:
        problem = super()._build(interval, max_iterations).oracle()
        settings = {"print_level": 0, "sb": "yes", "tol": 1e-4, "mu_init": 1e-2}
        return casadi.nlpsol("peer", "ipopt", problem, {"print_time": False, "ipopt": settings})


def median_solve(mpc: NonlinearMpc) -> float:
    """Milliseconds, over goals from 2 cm to 5 m away in every direction."""
    random, times = np.random.default_rng(0), []
    for _ in range(1000):
        state = np.array([0.0, 0.0, random.uniform(-np.pi, np.pi)])
        goal = np.array([0.02 * 250 ** random.random(), 0.0])
        began = time.perf_counter()
        mpc.input(state, goal)
        times.append(time.perf_counter() - began)
    return 1000 * float(np.median(times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40)
    options = parser.parse_args()
    environment = confined(os.environ)
    os.environ.clear()
    os.environ.update(environment)
    ours, peer = (median_solve(kind(unicycle(0.5, 2.0), 0.1)) for kind in (NonlinearMpc, IpoptMpc))
    print(
        f"Median MPC solve: {ours:.2f} ms; IPOPT {peer:.2f} ms, {peer / ours:.1f} times as long\n"
    )
    print("| fleet | real-time factor | missed ticks | cores used |\n| --- | --- | --- | --- |")
    rclpy.init(args=[])
    for model, count in FLEETS:
        print(live_row(model, count, options.seconds), flush=True)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
