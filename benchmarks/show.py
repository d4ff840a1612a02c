"""What the whole `otswarm plan` command costs, beside one `ot.emd` at 1,000 x 10,000.

python benchmarks/show.py [--drones 5000] [--shows roomy tight] [--export skybrush]
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from transport_cases import clustered_start, make_target, timed
from transport_peers import emd

# A word's width over the root of the fleet's size, in metres. The tight show's drones are packed
# at the safe distance, so that every move needs bending.
SHOWS = {"roomy": 8.0, "tight": 4.5}


def scenario(drones: int, show: str) -> dict[str, object]:
    """Three upright words, with four samples a drone, and a way home to each drone's own start."""
    size = round(SHOWS[show] * math.sqrt(drones))
    stage = {"size": size, "upright": True, "height": 20, "origin": [0, 0], "samples": 4 * drones}
    near = {"x": size / 2, "y": -size / 8}
    return {
        "target": [stage | {"text": text} for text in ("HELLO", "WORLD", "2027")],
        "robots": {"platform": "px4", "count": drones, "near": near, "max_speed": 8},
        "flight": {"finish": "home"},
    }


def emd_seconds() -> float:
    """The first solve of the transport benchmark's case exact-1000."""
    target = make_target("gaussians", 10_000)
    robots = clustered_start(1000, target)
    return timed(emd(target, robots), robots).cpu


def plan_cost(drones: int, show: str, exports: list[str]) -> tuple[float, float, str]:
    """CPU seconds and peak megabytes of the command, and what it says."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "show.yaml")
        path.write_text(yaml.safe_dump(scenario(drones, show)))
        command = [sys.executable, "-m", "otswarm", "plan", str(path), "--out", f"{folder}/plan"]
        command += [f"--export={name}" for name in exports]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout
            said = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"otswarm plan failed:\n{said}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, said


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drones", type=int, default=5000)
    parser.add_argument("--shows", nargs="+", choices=SHOWS, default=list(SHOWS))
    parser.add_argument("--export", nargs="*", default=["skybrush"])
    options = parser.parse_args()
    plan_cost(30, "tight", options.export)  # compiles the kernels, if that is still to do
    peer = emd_seconds()
    print(f"ot.emd at 1,000 x 10,000: {peer:.2f} s of CPU")
    for show in options.shows:
        seconds, megabytes, said = plan_cost(options.drones, show, options.export)
        print(f"{said}{show}: {seconds:.1f} s, {seconds / peer:.1f} x ot.emd, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
