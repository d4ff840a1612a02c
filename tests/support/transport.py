"""Random and degenerate transport problems, and POT as their oracle."""

import numpy as np
import ot
from hypothesis import strategies as st
from scipy.spatial.distance import cdist


def _grid(rng, count, dimension):
    side = int(np.ceil(count ** (1 / dimension)))
    return np.stack(np.unravel_index(np.arange(count), (side,) * dimension), axis=1) * 1.0


def _islands(rng, count, dimension):
    centres = 1000.0 * np.random.default_rng(0).normal(size=(5, dimension))
    return centres[rng.integers(5, size=count)] + rng.normal(size=(count, dimension))


def _repeats(rng, count, dimension):
    distinct = rng.normal(size=(1 + count // 4, dimension))
    return distinct[rng.integers(len(distinct), size=count)]


def _line(axis):
    return lambda rng, count, dimension: np.outer(np.arange(count), np.eye(dimension)[axis])


def _ring(rng, count, dimension):
    angles = 2 * np.pi * np.arange(count) / count
    return np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)[:, :dimension]


SHAPES = {
    "uniform": lambda rng, count, dimension: 10 * rng.random((count, dimension)),
    "cluster": lambda rng, count, dimension: rng.normal(-20, 0.01, (count, dimension)),
    "heavy tails": lambda rng, count, dimension: rng.standard_t(2, (count, dimension)),
    "grid": _grid,
    "ties": lambda rng, count, dimension: rng.integers(4, size=(count, dimension)) * 1.0,
    "stack": lambda rng, count, dimension: np.ones((count, dimension)),
    "repeats": _repeats,
    "near repeats": lambda rng, count, dimension: (
        _repeats(rng, count, dimension) + 1e-9 * rng.normal(size=(count, dimension))
    ),
    "row": _line(0),
    "column": _line(1),
    "ring": _ring,
    "islands": _islands,
}

WEIGHTS = {
    "equal": lambda rng, count: None,
    "random": lambda rng, count: rng.random(count) + 1e-3,
    "whole": lambda rng, count: rng.integers(1, 5, count),
    "zeros": lambda rng, count: np.append(rng.integers(2, size=count - 1) * 0.3, 0.7),
    # Whole but for specks, as weights are that have been added up or stored as text.
    "specks": lambda rng, count: (
        rng.integers(1, 4, count) + 10.0 ** rng.integers(-14, -5) * rng.random(count)
    ),
    "skewed": lambda rng, count: np.exp(4 * rng.normal(size=count)),
}


def make_problem(
    seed, robots, samples, dimension=2, start="cluster", shape="uniform", kind="equal"
):
    """Positions, targets and weights."""
    rng = np.random.default_rng(seed)
    return (
        SHAPES[start](rng, robots, dimension),
        SHAPES[shape](rng, samples, dimension),
        WEIGHTS[kind](rng, samples),
    )


def problems(robots=70, samples=200):
    """Problems of any shape, with M above, below and at N."""
    return st.builds(
        make_problem,
        st.integers(0, 2**32 - 1),
        st.integers(1, robots),
        st.integers(1, samples),
        st.sampled_from([2, 3]),
        st.sampled_from(list(SHAPES)),
        st.sampled_from(list(SHAPES)),
        st.sampled_from(list(WEIGHTS)),
    )


def shares(targets, weights):
    weights = np.ones(len(targets)) if weights is None else np.asarray(weights, dtype=float)
    return weights / weights.sum()


def optimum(positions, targets, weights=None, parts=None):
    """W₂² by POT's dense network simplex."""
    costs = cdist(positions, targets, "sqeuclidean")
    scale = costs.max() or 1.0
    rows = shares(positions, parts)
    plan, log = ot.emd(rows, shares(targets, weights), costs / scale, numItermax=10**9, log=True)
    assert log["result_code"] == 1, log["warning"]
    return float((plan * costs).sum())


def cost(coupling, positions, targets):
    entries = coupling.tocoo()
    return float(
        entries.data @ np.square(positions[entries.row] - targets[entries.col]).sum(axis=1)
    )


def rounding(positions, targets):
    """How far two correct costs may differ: a few roundings of the largest squared distance."""
    return 1e-12 * np.square(np.ptp(np.vstack([positions, targets]), axis=0)).sum() + 1e-25


def assert_sound(result, positions, targets, weights=None, parts=None):
    """Propositions 1 to 3: a feasible coupling, its barycentres, and the split of its cost."""
    coupling, robots = result.coupling, len(positions)
    rows = shares(positions, parts)
    assert coupling.shape == (robots, len(targets))
    assert coupling.data.min() > 0
    np.testing.assert_allclose(coupling.sum(axis=1), rows, rtol=1e-10)
    np.testing.assert_allclose(coupling.sum(axis=0), shares(targets, weights), 1e-10, 1e-15)
    size = 1 + np.abs(targets).max()
    np.testing.assert_allclose(result.goals, coupling @ targets / rows[:, None], 0, 1e-11 * size)
    slack = rounding(positions, targets)
    assert abs(result.psi - cost(coupling, positions, targets)) <= slack
    assert abs(result.variance - cost(coupling, result.goals, targets)) <= slack
    tracking = np.square(positions - result.goals).sum(axis=1) @ rows
    assert abs(result.psi - tracking - result.variance) <= slack
