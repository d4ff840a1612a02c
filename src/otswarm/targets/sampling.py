"""Low-noise samples of a density, and the reduction of long lists.

A density is first drawn many times over, evenly. The draws are cut into cells of equal mass, and
each cell gives its most central draw. So samples are evenly spread, equal in weight, and always
on the density's support: never in a wall or a hole, as a cell's centroid could be.
"""

from collections.abc import Callable

import numpy as np

from otswarm.arrays import Floats, Ints

# Maps (n, k) points of the unit cube, whose first coordinate ascends, to (n, d) of the density.
Transform = Callable[[Floats], Floats]

# Steps of additive recurrences, from the roots of x² = x + 1, x³ = x + 1 and x⁴ = x + 1.
_RATIOS = {1: 1.618033988749895, 2: 1.324717957244746, 3: 1.2207440846057596}


def sample_density(transform: Transform, inputs: int, count: int, seed: int) -> Floats:
    """(count, d) samples of equal weight; `inputs` is the k that `transform` takes."""
    draws = count * _draws_a_sample(count)
    rng, steps = np.random.default_rng(seed), np.arange(draws)
    unit = np.empty((draws, inputs))
    unit[:, 0] = (steps + rng.random(draws)) / draws
    for axis in range(1, inputs):
        unit[:, axis] = (rng.random() + steps * _RATIOS[inputs - 1] ** -axis) % 1
    points = transform(unit.clip(1e-12, 1 - 1e-12))
    return points[_cell_centres(points, count)]


def choose(masses: Floats, unit: Floats) -> tuple[Ints, Floats]:
    """For each of `unit` in [0, 1): an index, in proportion to `masses`, and the fraction left."""
    edges = np.concatenate([[0.0], np.cumsum(masses / masses.max(), dtype=float)])
    scaled = unit * edges[-1]
    index = np.searchsorted(edges, scaled, side="right") - 1
    left = (scaled - edges[index]) / (edges[index + 1] - edges[index])
    return index, left.clip(1e-6, 1 - 1e-6)


def sample_grid(density: np.ndarray, count: int, seed: int) -> Floats:
    """(count, 2) column and row, in cell units, from a non-negative (H, W) density."""
    if density.shape[0] > density.shape[1]:
        # The loop below then runs over the shorter side.
        return sample_grid(density.T, count, seed)[:, ::-1].copy()

    def transform(unit: Floats) -> Floats:
        rows, within = choose(density.sum(axis=1, dtype=float), unit[:, 0])
        points = np.column_stack([unit[:, 1], rows + within])
        used, starts = np.unique(rows, return_index=True)
        for row, across in zip(used, np.split(points[:, 0], starts[1:]), strict=True):
            across[:] = np.add(*choose(density[row], across))
        return points

    return sample_density(transform, 2, count, seed)


def sample_triangles(corners: Floats, masses: Floats, count: int, seed: int) -> Floats:
    """(count, d) from (T, 3, d) triangles, each uniform and with its share of `masses`."""

    def transform(unit: Floats) -> Floats:
        index, left = choose(masses, unit[:, 0])
        apex, first, second = (corners[index, corner] for corner in range(3))
        return apex + np.sqrt(left)[:, None] * (first - apex + unit[:, 1:] * (second - first))

    return sample_density(transform, 2, count, seed)


def sample_segments(ends: Floats, masses: Floats, count: int, seed: int) -> Floats:
    """(count, d) from (S, 2, d) segments, each uniform and with its share of `masses`."""

    def transform(unit: Floats) -> Floats:
        index, along = choose(masses, unit[:, 0])
        return ends[index, 0] + along[:, None] * (ends[index, 1] - ends[index, 0])

    return sample_density(transform, 1, count, seed)


def triangle_areas(corners: Floats) -> Floats:
    """(T,) from (T, 3, d)."""
    sides = np.zeros((2, len(corners), 3))
    sides[:, :, : corners.shape[2]] = (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)
    return np.linalg.norm(np.cross(*sides), axis=1) / 2


def reduce_points(points: Floats, weights: Floats, count: int, seed: int) -> tuple[Floats, Floats]:
    """At most `count` of the points, each with the weight of all those nearest to it."""
    from scipy.spatial import cKDTree

    def gather(sites: Floats) -> tuple[Floats, Ints]:
        return cKDTree(sites).query(points)

    sites = sample_density(lambda unit: points[choose(weights, unit[:, 0])[0]], 1, count, seed)
    sites = np.unique(sites, axis=0)
    distances, nearest = gather(sites)
    if len(sites) < count and distances.any():
        # A heavy point fills several cells. The spare samples go to the worst served points.
        worst = np.argsort(-weights * distances**2)[: count - len(sites)]
        sites = np.unique(np.concatenate([sites, points[worst]]), axis=0)
        _, nearest = gather(sites)
    return sites, np.bincount(nearest, weights, len(sites)).astype(float)


def rows_of(chosen: Floats, points: Floats) -> Ints:
    """(k,): where each of the (k, d) `chosen` stands among the (n, d) points."""
    from scipy.spatial import cKDTree

    likely = np.flatnonzero(np.isin(points[:, 0], chosen[:, 0]))
    return likely[cKDTree(points[likely], balanced_tree=False).query(chosen)[1]]


def _draws_a_sample(count: int) -> int:
    return min(max(100_000 // count, 6), 256)


def _cell_centres(points: Floats, count: int) -> Ints:
    """Halves the points across their widest spread until there are `count` equal cells."""
    each, order = len(points) // count, np.arange(len(points))
    points = points - points[0]
    cells = np.array([count])  # how many cells each run of points is yet to be cut into
    while len(cells) < count:
        sizes = cells * each
        starts = np.cumsum(sizes) - sizes
        points -= np.repeat(np.add.reduceat(points, starts) / sizes[:, None], sizes, axis=0)
        spreads = np.add.reduceat(points**2, starts)
        run = np.repeat(np.arange(len(cells)), sizes)
        along = points[np.arange(len(points)), spreads.argmax(axis=1)[run]]
        # One sort orders every run, since each one's keys stay within 0.4 of its number.
        scale = 0.4 / (np.sqrt(spreads.max(axis=1)) + 1e-150)
        shuffle = np.argsort(run + along * scale[run])
        points, order = points.take(shuffle, axis=0), order[shuffle]
        cells = np.column_stack([cells // 2, cells - cells // 2]).ravel()
        cells = cells[cells > 0]
    grouped = points.reshape(count, each, -1)
    offsets = ((grouped - grouped.mean(axis=1, keepdims=True)) ** 2).sum(axis=2)
    return order.reshape(count, each)[np.arange(count), offsets.argmin(axis=1)]
