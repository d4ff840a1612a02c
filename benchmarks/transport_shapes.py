"""Shapes for fleets and targets, and ways to weigh samples, for the hunt for slow inputs."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw

from otswarm.arrays import Floats

Shape = Callable[[Generator, int], Floats]


def _grid(rng: Generator, count: int) -> Floats:
    side = int(np.ceil(np.sqrt(count)))
    return np.column_stack(np.divmod(np.arange(count), side)) / side


def _lattice(rng: Generator, count: int) -> Floats:
    side = int(np.ceil(np.cbrt(count)))
    return np.column_stack(np.unravel_index(np.arange(count), (side,) * 3)) / side


def _rows(rng: Generator, count: int) -> Floats:
    along, row = np.divmod(np.arange(count), 4)
    return np.column_stack([4 * along / count, row / 16])


def _polygon(rng: Generator, count: int) -> Floats:
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


@cache
def _ink() -> Floats:
    picture = Image.new("L", (60, 16))
    ImageDraw.Draw(picture).text((1, 1), "OTSWARM", fill=255)
    rows, columns = np.nonzero(np.asarray(picture) > 100)
    return np.column_stack([columns, 16.0 - rows])


def _text(rng: Generator, count: int) -> Floats:
    return (rng.choice(_ink(), count) + rng.random((count, 2))) / 10


def _upright(flat: Floats, depths: Floats) -> Floats:
    return np.column_stack([flat[:, 0], depths, flat[:, 1] + 1])


def _clusters(number: int, radius: float) -> Shape:
    return lambda rng, count: rng.normal(rng.choice(rng.random((number, 2)), count), radius)


def _ring(rng: Generator, count: int) -> Floats:
    angles = 2 * np.pi * rng.random(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _spiral(rng: Generator, count: int) -> Floats:
    angles = 18 * np.sqrt(rng.random((count, 1)))
    return rng.normal(angles * np.hstack([np.cos(angles), np.sin(angles)]), 0.1)


def _sphere(rng: Generator, count: int) -> Floats:
    points = rng.normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _aisles(rng: Generator, count: int) -> Floats:
    points = rng.random((count, 2))
    points[:, 0] = (rng.integers(8, size=count) + 0.3 * points[:, 0]) / 8
    return points


def _towns(rng: Generator, count: int) -> Floats:
    """Clusters of very different sizes and widths."""
    sizes = 1 / np.arange(1, 41)
    town = rng.choice(40, count, p=sizes / sizes.sum())
    return rng.normal(rng.random((40, 2))[town], 10 ** rng.uniform(-3, -1, (40, 1))[town])


SHAPES: dict[str, Shape] = {
    "gaussian": lambda rng, count: rng.normal(size=(count, 2)),
    "square": lambda rng, count: rng.random((count, 2)),
    "grid": _grid,
    "rough-grid": lambda rng, count: rng.normal(_grid(rng, count), 0.02 / np.sqrt(count)),
    "row": lambda rng, count: np.outer(np.arange(count) / count, [1, 0]),
    "rough-row": lambda rng, count: rng.normal(np.outer(np.arange(count), [1, 0]), 0.02) / count,
    "text": _text,
    "upright-text": lambda rng, count: _upright(_text(rng, count), np.zeros(count)),
    "thick-text": lambda rng, count: _upright(_text(rng, count), 0.02 * rng.random(count)),
    "clusters": _clusters(60, 0.005),
    "islands": _clusters(5, 0.001),
    "towns": _towns,
    "aisles": _aisles,
    "ring": _ring,
    "spiral": _spiral,
    "tails": lambda rng, count: rng.standard_t(1.5, (count, 2)),
    "sphere": _sphere,
    "cube": lambda rng, count: rng.random((count, 3)),
    "lattice": _lattice,
    "rows": _rows,
    "polygon": _polygon,
    "pixels": lambda rng, count: rng.normal(0, count**0.5 / 8, (count, 2)).round(),
}

WEIGHTS: dict[str, Callable[[Generator, int], Floats | None]] = {
    "equal": lambda rng, count: None,
    "random": lambda rng, count: rng.uniform(0.1, 1, count),
    "pareto": lambda rng, count: 1 + rng.pareto(1.1, count),
    "lognormal": lambda rng, count: rng.lognormal(0, 3, count),
}


class Input(NamedTuple):
    """Named as start/target/weights, such as `grid/upright-text/equal`."""

    start: str
    target: str
    weights: str = "equal"

    def __str__(self) -> str:
        return "/".join(self)

    def make(
        self, robots: int, samples: int, seed: int = 0
    ) -> tuple[Floats, Floats, Floats | None]:
        """Positions, samples and weights. Beside a solid shape, a flat one lies on the ground."""
        rng = np.random.default_rng(seed)
        sides = SHAPES[self.start](rng, robots), SHAPES[self.target](rng, samples)
        width = max(side.shape[1] for side in sides)
        positions, targets = (np.pad(side, [(0, 0), (0, width - side.shape[1])]) for side in sides)
        return positions, targets, WEIGHTS[self.weights](rng, samples)
