"""Mass-balanced spatial partitions (the paper's Assumption 1) for any M, N and K."""

import warnings
from typing import NamedTuple

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.plan import Cloud

PARTITIONS = ("bisection", "kmeans")
_ENOUGH_FOR_WIDTH = 512  # samples


class Partition(NamedTuple):
    """Robots and samples listed block by block. A sample on a border is listed in each block."""

    robots: Ints
    robot_offsets: Ints
    samples: Ints
    cloud: Cloud

    def labels(self) -> Ints:
        """(M,) the block of each robot."""
        counts = np.diff(self.robot_offsets)
        labels = np.empty(len(self.robots), dtype=np.int64)
        labels[self.robots] = np.repeat(np.arange(len(counts)), counts)
        return labels


class _Block(NamedTuple):
    robots: Ints
    samples: Ints
    masses: Ints


def bisect(
    positions: Floats, samples: Floats, masses: Ints, blocks: int, capacities: Ints | None = None
) -> Partition:
    """Cut robots and samples alike across the samples' widest axis, again and again."""
    capacities = _or_equal(capacities, len(positions), masses)
    robot_axes, sample_axes = positions.T.copy(), samples.T.copy()
    done = []
    pending = [(_Block(np.arange(len(positions)), np.arange(len(samples)), masses), blocks)]
    while pending:
        block, count = pending.pop()
        if count == 1:
            done.append(block)
            continue
        some = sample_axes.take(block.samples[:: 1 + len(block.samples) // _ENOUGH_FOR_WIDTH], 1)
        axis = int(np.argmax(some.max(axis=1) - some.min(axis=1)))
        robots = block.robots[np.argsort(robot_axes[axis][block.robots], kind="stable")]
        order = np.argsort(sample_axes[axis].take(block.samples))
        ordered = _Block(robots, block.samples[order], block.masses[order])
        low, high = _cut(ordered, len(robots) * (count // 2) // count, capacities)
        pending += [(high, count - count // 2), (low, count // 2)]
    return _assemble(done, samples)


def _cut(block: _Block, robots: int, capacities: Ints) -> tuple[_Block, _Block]:
    """The first `robots` robots with as much mass as they carry, and the rest."""
    ends = np.cumsum(block.masses)
    carried = capacities[block.robots[:robots]].sum()
    border = int(ends.searchsorted(carried))
    beyond = ends[border] - carried
    low, high = block.masses[: border + 1].copy(), block.masses[border:].copy()
    low[-1] -= beyond
    high[0] = beyond
    skip = int(beyond == 0)
    return (
        _Block(block.robots[:robots], block.samples[: border + 1], low),
        _Block(block.robots[robots:], block.samples[border + skip :], high[skip:]),
    )


def cluster(
    positions: Floats,
    samples: Floats,
    masses: Ints,
    blocks: int,
    seed: int,
    capacities: Ints | None = None,
) -> Partition:
    """Balanced k-means: cluster the samples, then transport both sides to the clusters' centres."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    from otswarm.transport.native import solve_once

    clusters = min(blocks, len(samples))
    # On several threads the sums come in any order, and the clusters would not be repeatable.
    with threadpool_limits(1, "openmp"), warnings.catch_warnings():
        # Fewer distinct samples than blocks is fine: those blocks share a centre.
        warnings.simplefilter("ignore", ConvergenceWarning)
        means = KMeans(clusters, n_init=1, random_state=seed % 2**32)
        means.fit(samples, sample_weight=masses / masses.max())
    centres = means.cluster_centers_[np.arange(blocks) % clusters]
    counts = np.diff(np.arange(blocks + 1) * len(positions) // blocks)
    # Every mass in this solve is a whole number of robots, so no robot is split.
    members = solve_once(centres, counts, positions, np.ones(len(positions), dtype=np.int64))
    robots = members.columns[np.argsort(members.rows, kind="stable")]
    robot_offsets = np.cumsum([0, *counts])
    capacities = _or_equal(capacities, len(positions), masses)
    loads = np.add.reduceat(capacities[robots], robot_offsets[:-1])
    shares = solve_once(centres, loads, samples, masses)
    order = np.argsort(shares.rows, kind="stable")
    offsets = shares.rows[order].searchsorted(np.arange(blocks + 1))
    listed = shares.columns[order]
    return Partition(
        robots,
        robot_offsets,
        listed,
        Cloud(samples[listed], shares.amounts[order].astype(np.int64), offsets),
    )


def _or_equal(capacities: Ints | None, robots: int, masses: Ints) -> Ints:
    return np.full(robots, masses.sum() // robots) if capacities is None else capacities


def _assemble(blocks: list[_Block], samples: Floats) -> Partition:
    robots, listed, masses = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    robot_offsets = np.cumsum([0] + [len(block.robots) for block in blocks])
    offsets = np.cumsum([0] + [len(block.samples) for block in blocks])
    return Partition(robots, robot_offsets, listed, Cloud(samples.take(listed, 0), masses, offsets))
