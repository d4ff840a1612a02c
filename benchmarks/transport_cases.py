"""The transport benchmark's targets, starts, ways of moving, and cases."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from PIL import Image, ImageDraw, ImageFilter

from otswarm import Assigner
from otswarm.arrays import Floats
from otswarm.targets import Target, TargetSpec, load_target, target_from_points

ROOT = Path(__file__).resolve().parents[1]
DEPOT = ROOT.parent / "shared" / "maps" / "depot.yaml"
MOTIONS = ("arrive", "half-way", "speed limit")

# A solver takes positions and its state from the last cycle, or None; and gives goals, a cost and
# its new state.
Answer = tuple[Floats, float, Any]
Solver = Callable[[Floats, Any], Answer]


class Cycle(NamedTuple):
    positions: Floats
    goals: Floats
    cost: float
    state: Any
    cpu: float
    wall: float


@dataclass(frozen=True)
class Case:
    name: str
    robots: int
    samples: int
    peers: tuple[str, ...]
    target: str = "gaussians"
    blocks: int | None = None
    refine: bool = True
    cycles: int = 6
    repeats: int = 1


CASES = (
    Case("exact-30", 30, 500, ("ot.emd", "POT lazy", "POT warm"), repeats=9),
    Case("exact-300", 300, 1_500, ("ot.emd", "POT lazy", "POT warm"), repeats=3),
    Case("exact-1000", 1_000, 10_000, ("ot.emd",)),
    Case("picture", 1_000, 10_000, ("ot.emd",), "picture", cycles=3),
    Case("depot", 1_000, 10_000, ("ot.emd",), "depot", cycles=3),
    Case("3d", 1_000, 10_000, ("ot.emd",), "torus", cycles=3),
    Case("weighted", 1_000, 10_000, ("ot.emd",), "weighted", cycles=3),
    Case("islands", 1_000, 10_000, ("ot.emd",), "islands", cycles=3),
    Case("line", 1_000, 10_000, ("ot.emd",), "line", cycles=3),
    Case("tails", 1_000, 10_000, ("ot.emd",), "tails", cycles=3),
    Case("square", 2_000, 2_000, ("ot.emd", "linear_sum_assignment"), cycles=4),
    Case("exact-3000", 3_000, 30_000, ("ot.emd",), cycles=3),
    Case("exact-10000", 10_000, 100_000, ("POT blocks",), repeats=3),
    Case("blocks-300", 300, 1_500, ("POT blocks",), blocks=10, refine=False, repeats=9),
    Case("blocks-10000", 10_000, 100_000, ("POT blocks",), refine=False, repeats=3),
    Case("blocks-100000", 100_000, 1_000_000, (), refine=False),
    Case("exact-100000", 100_000, 1_000_000, (), cycles=3),
)


def timed(solve: Solver, positions: Floats, state: Any = None) -> Cycle:
    cpu, wall = time.process_time(), time.perf_counter()
    answer = solve(positions, state)
    return Cycle(positions, *answer, time.process_time() - cpu, time.perf_counter() - wall)


def assigner(target: Target, blocks: int | None = None, refine: bool = True) -> Solver:
    """Our side. Checking the input, partitioning and building the sparse matrix are all in it."""

    def solve(positions: Floats, state: Any) -> Answer:
        state = state or Assigner(target.points, target.weights, blocks, refine)
        result = state.assign(positions)
        if (refine and not result.optimal) or not result.coupling.nnz:
            raise RuntimeError(f"the assigner returned {result}")
        return result.goals, result.psi, state

    return solve


def make_target(name: str, samples: int, seed: int = 0) -> Target:
    rng = np.random.default_rng(seed)
    if name == "depot":
        return load_target(TargetSpec(file=DEPOT, samples=samples), seed)
    if name == "picture":
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "face.png"
            _draw_face().save(path)
            return load_target(TargetSpec(file=path, samples=samples, size=10.0), seed)
    if name == "torus":
        around, across = 2 * np.pi * rng.random((2, samples))
        radius = 4 + np.cos(across)
        points = np.stack([radius * np.cos(around), radius * np.sin(around), np.sin(across)], 1)
        return target_from_points(points + 6)
    if name == "islands":
        centres = 1_000 * rng.normal(size=(5, 2))
        return target_from_points(rng.normal(centres[rng.integers(5, size=samples)]))
    if name == "line":
        return target_from_points(np.outer(rng.random(samples), [8, 6]))
    if name == "tails":
        return target_from_points(rng.standard_t(1.5, (samples, 2)))
    # Independent draws from the paper scenario's mixture, as in the paper.
    modes = yaml.safe_load((ROOT / "config" / "paper.yaml").read_text())["target"]["gaussians"]
    counts = rng.multinomial(samples, np.full(len(modes), 1 / len(modes)))
    draws = [
        rng.multivariate_normal(mode["mean"], mode["covariance"], count)
        for mode, count in zip(modes, counts, strict=True)
    ]
    weights = rng.uniform(0.1, 1, samples) if name == "weighted" else np.ones(samples)
    # Built directly, since the largest cases have more samples than a target file may.
    return Target(rng.permutation(np.vstack(draws)), weights / weights.sum())


def _draw_face() -> Image.Image:
    picture = Image.new("L", (400, 400), 255)
    pen = ImageDraw.Draw(picture)
    pen.ellipse((20, 20, 380, 380), outline=0, width=24)
    pen.ellipse((115, 115, 175, 175), fill=0)
    pen.ellipse((225, 115, 285, 175), fill=128)
    pen.arc((100, 120, 300, 310), 20, 160, fill=60, width=26)
    return picture.filter(ImageFilter.GaussianBlur(3))


def clustered_start(robots: int, target: Target, seed: int = 0) -> Floats:
    """A Gaussian cluster, 0.5 m in deviation, 2 m outside the target's lowest corner."""
    rng = np.random.default_rng([seed, 1])
    return rng.normal(target.points.min(axis=0) - 2, 0.5, (robots, target.dimensions))


def move(motion: str, last: Cycle, first: Cycle) -> Floats:
    """Where robots end the last cycle. The speed limit is a third of the first mean distance."""
    if motion == "arrive":
        return last.goals
    steps = last.goals - last.positions
    if motion == "half-way":
        return last.positions + steps / 2
    reach = np.linalg.norm(first.goals - first.positions, axis=1).mean() / 3
    return last.positions + steps * reach / np.linalg.norm(steps, axis=1, keepdims=True).clip(reach)
