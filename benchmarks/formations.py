"""How long fleets take to form, with a plan and cycle by cycle, on open floor and in open air.

python benchmarks/formations.py
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import yaml

from formation_cases import NAMED, Scenario, seeded
from formation_measures import Forming, measure
from otswarm.scenario import load_mission

GOAL, TIGHT_GOAL, DETOUR_GOAL = 1.4, 2.0, 1.1


def run(scenario: Scenario) -> Forming:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(yaml.safe_dump(scenario))
        return measure(load_mission(path, simulated=True).validate())


def run_both(scenario: Scenario) -> tuple[Forming, Forming]:
    return run(scenario), run(scenario | {"assignment": {"look_ahead": False}})


def is_tight(planned: Forming) -> bool:
    return any("too tight" in warning for warning in planned.warnings)


def misses(planned: Forming) -> list[str]:
    checks = {
        "time": planned.formed > (TIGHT_GOAL if is_tight(planned) else GOAL) * planned.bound,
        "distance": planned.detour > DETOUR_GOAL,
        "contact": planned.gap <= 0,
    }
    return [name for name, missed in checks.items() if missed]


def row(name: str, planned: Forming, unplanned: Forming) -> str:
    cells = [
        name + " (tight)" * is_tight(planned),
        f"{planned.bound:.1f} s",
        f"{planned.formed:.1f} s, {planned.formed / planned.bound:.2f}x",
        f"{unplanned.formed:.0f} s",
        f"{planned.detour:.2f}, {unplanned.detour:.2f}",
        f"{planned.w2 / unplanned.w2:.3f}",
        f"{100 * planned.gap:.0f} cm",
        ", ".join(misses(planned)),
    ]
    return "| " + " | ".join(cells) + " |"


def spread(values: list[float]) -> str:
    return f"median {np.median(values):.3f}, from {min(values):.3f} to {max(values):.3f}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=35, help="how many seeded scenarios")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    cases = NAMED | {f"seed {seed}": seeded(seed) for seed in range(options.seeds)}
    print(
        "| scenario | bound | formed | without a plan | driven / straight, with and without "
        "| W₂, with / without | least gap | missed |\n" + "| --- " * 8 + "|"
    )
    results = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for name, pair in zip(cases, pool.map(run_both, cases.values()), strict=True):
            print(row(name, *pair), flush=True)
            results.append(pair)
    for label, tight in (("roomy", False), ("tight", True)):
        if runs := [planned for planned, _ in results if is_tight(planned) == tight]:
            print(
                f"\nFormed / bound, {len(runs)} {label}:",
                spread([r.formed / r.bound for r in runs]),
            )
    print("\nTimes sooner:", spread([slow.formed / quick.formed for quick, slow in results]))
    print("\nDriven / straight:", spread([planned.detour for planned, _ in results]))
    print("\nW₂, with / without:", spread([ours.w2 / other.w2 for ours, other in results]))
    return int(any(misses(planned) for planned, _ in results))


if __name__ == "__main__":
    sys.exit(main())
