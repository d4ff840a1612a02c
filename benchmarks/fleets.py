"""What whole fleets cost in `simulate`, beside another commit in the same run.

python benchmarks/fleets.py [--against COMMIT] [--models multirotor,unicycle] [--repeats N]
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

REPOSITORY = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "1a701c2"
MODELS = ("multirotor", "double_integrator", "single_integrator", "unicycle")
COUNTS = (150, 1000)


def scenario(model: str, count: int, seconds: float) -> dict[str, object]:
    """A roomy target, so far away that the fleet moves for most of the run."""
    flies, spread = model == "multirotor", 0.25 * count**0.5
    blob = {"mean": [seconds / 2, 0, 2 * spread][: 2 + flies], "std": [spread] * (2 + flies)}
    return {
        "cycles": round(seconds / 5),
        "target": {"gaussians": [blob], "samples": 10 * count},
        "robots": {"model": model, "count": count},
    }


def cost_here(path: Path) -> float:
    """Processor seconds for each simulated one, with planning and the run folder. It uses only
    what the first release had."""
    from otswarm.report.recording import start_run
    from otswarm.scenario import load_mission
    from otswarm.sim.loop import Simulation
    from otswarm.transport import warm_up

    warm_up()
    mission = load_mission(path, simulated=True).validate()
    with tempfile.TemporaryDirectory() as folder, start_run(mission, Path(folder)) as writer:
        began = time.process_time()
        simulation = Simulation(mission, writer)
        simulation.run()
        return (time.process_time() - began) / simulation.time


def cost(source: Path, path: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--measure", str(path)]
    return float(subprocess.check_output(command, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=FIRST_RELEASE)
    parser.add_argument("--seconds", type=float, default=30, help="simulated, in each run")
    parser.add_argument("--models", default=",".join(MODELS))
    parser.add_argument("--repeats", type=int, default=1, help="of each run; the least counts")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(cost_here(options.measure))
        return
    print(f"| fleet | CPU s a simulated s | at {options.against} | times faster |\n{'| --- ' * 4}|")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", options.against, "src"], cwd=REPOSITORY
        )
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        path, sources = Path(folder, "fleet.yaml"), (REPOSITORY / "src", Path(folder, "src"))
        # Compiling is done once for all runs, and not counted. Loading what was compiled is.
        path.write_text(yaml.safe_dump(scenario(MODELS[0], COUNTS[0], 5)))
        cost(sources[0], path)
        for model, count in itertools.product(options.models.split(","), COUNTS):
            path.write_text(yaml.safe_dump(scenario(model, count, options.seconds)))
            runs = [[cost(source, path) for source in sources] for _ in range(options.repeats)]
            ours, theirs = map(min, zip(*runs, strict=True))
            cells = f"{count:,} x {model} | {ours:.3f} | {theirs:.3f} | {theirs / ours:.1f}"
            print(f"| {cells} |", flush=True)


if __name__ == "__main__":
    main()
