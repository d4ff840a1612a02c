import json
import re
from pathlib import Path

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from otswarm.errors import InputError
from otswarm.files.schema import parse
from otswarm.targets import TargetSpec, load_target, target_from_points

COVARIANCE = [[1.0, 0.6], [0.6, 0.8]]
UNIT = {"mean": [0, 0], "std": 1}


def mixture(folder):
    def draw(rng, count):
        first = rng.multivariate_normal([0, 0], COVARIANCE, count)
        return np.where(rng.random((count, 1)) < 0.75, first, rng.normal((4, 1), 0.5, (count, 2)))

    first = {"mean": [0, 0], "covariance": COVARIANCE, "weight": 3}
    return {"gaussians": [first, {"mean": [4, 1], "std": 0.5}]}, draw


def cloud(folder):
    keys = {"gaussians": [{"mean": [0, 0, 5], "std": [2, 1, 0.5]}]}
    return keys, lambda rng, count: rng.normal((0, 0, 5), (2, 1, 0.5), (count, 3))


def picture(folder):
    Image.linear_gradient("L").save(folder / "ramp.png")
    keys = {"file": folder / "ramp.png", "size": 1}
    return keys, lambda rng, count: rng.random((count, 2)) ** (1, 0.5)


def polygon(folder):
    shape = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [0, 1], [0, 0]]]}
    (folder / "a.geojson").write_text(json.dumps(shape))
    keys = {"file": folder / "a.geojson", "units": "m"}
    return keys, lambda rng, count: rng.dirichlet([1, 1, 1], count)[:, :2]


def long_list(folder):
    rows = np.random.default_rng(9).exponential(size=(20_000, 2))
    np.save(folder / "a.npy", rows)
    return {"file": folder / "a.npy"}, lambda rng, count: rng.choice(rows, count)


@pytest.mark.parametrize("form", [mixture, cloud, picture, polygon, long_list])
def test_samples_are_closer_in_w2_than_independent_draws(tmp_path, form):
    keys, draw = form(tmp_path)
    rng = np.random.default_rng(0)
    density = draw(rng, 2_000)

    def w2(points, weights=()):
        cost, log = ot.emd2(np.array(weights), [], ot.dist(points, density), log=True)
        assert log["warning"] is None
        return np.sqrt(cost)

    ours = [load_target(TargetSpec(samples=60, **keys), seed) for seed in range(3)]
    assert [len(target.points) for target in ours] == [60] * 3
    worst = max(w2(target.points, target.weights) for target in ours)
    independent = [w2(draw(rng, 60)) for _ in range(7)]
    assert worst < min(independent)
    assert worst < 0.85 * np.median(independent)


def test_the_seed_decides_the_samples():
    first, again, other = (
        load_target(TargetSpec(gaussians=[UNIT], samples=50), seed).points for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_gaussian_keeps_its_moments_far_from_the_origin():
    spec = TargetSpec(gaussians=[{"mean": [5e5, 4e6], "covariance": COVARIANCE}])
    target = load_target(spec)
    np.testing.assert_allclose(target.points.mean(axis=0), [5e5, 4e6], rtol=0, atol=0.005)
    np.testing.assert_allclose(np.cov(target.points.T), COVARIANCE, atol=0.01)
    assert np.array_equal(target.weights, np.full(2_000, 1 / 2_000))


def test_reducing_keeps_the_mass_of_each_cluster():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(30_000, 3)), rng.random(30_000)
    points[:3_000] += 100
    weights[-1] = 5_000
    target = target_from_points(points, weights, samples=100)
    assert len(target.points) == 100
    far = target.weights[target.points[:, 0] > 50].sum()
    assert far == pytest.approx(weights[:3_000].sum() / weights.sum(), rel=1e-12)
    assert "merged 30,000 points into 100" in target.notes[0]


@given(
    points=arrays(float, (25, 2), elements=st.integers(-3, 3)),
    weights=arrays(float, 25, elements=st.sampled_from([1e-300, 1e-9, 1, 7, 1e308])),
    samples=st.integers(1, 30),
)
def test_a_reduced_list_is_a_distribution_on_its_own_points(points, weights, samples):
    target = target_from_points(points, weights, samples)
    assert len(target.points) <= samples
    assert set(map(tuple, target.points)) <= set(map(tuple, points))
    assert target.weights.min() > 0
    assert target.weights.sum() == pytest.approx(1, abs=1e-12)


def test_inline_points_are_used_whole():
    spec = TargetSpec(points=[[0, 0], [1, 2]], weights=[1, 3], height=2)
    target = load_target(spec)
    assert (target.points.tolist(), target.dimensions) == ([[0, 0, 2], [1, 2, 2]], 3)
    assert target.weights.tolist() == [0.25, 0.75]
    assert load_target(TargetSpec(points=[[1, 2, 3]], flat=True)).points.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("points", "weights", "message"),
    [
        ([], None, "empty"),
        ([[1, 2, 3, 4]], None, "shape"),
        ([[1, 2], [3]], None, "not an array"),
        ([[0, 0], [0, np.inf]], None, "point 1"),
        ([[0, 0]], [1, 2], "one each"),
        ([[0, 0]], [np.nan], "point 0: the weight"),
    ],
)
def test_bad_live_points_are_refused(points, weights, message):
    with pytest.raises(InputError, match=f"the cloud: .*{message}"):
        target_from_points(points, weights, source="the cloud")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "the target is empty"),
        ({"text": "a", "file": "b"}, "both file and text"),
        ({"gaussians": [{"mean": [0, 0]}]}, "gaussians[0]: give exactly one"),
        ({"gaussians": [{"mean": [0, 0], "covariance": [[1, 2], [2, 1]]}]}, "semi-definite"),
        ({"gaussians": [{"mean": [0, 0], "covariance": [[1, 0.5], [0, 1]]}]}, "not symmetric"),
        ({"gaussians": [UNIT, {"mean": [0, 0, 0], "std": 1}]}, "mixed dimensions"),
        ({"gaussians": [{**UNIT, "weight": 0}]}, "every weight is 0"),
        ({"gaussians": [UNIT], "decimal": ","}, "decimal has no meaning for gaussians"),
        ({"points": [[0, 0]], "weights": [1, 2]}, "2 weights for 1 points"),
        ({"points": [[0, 0]], "size": 2}, "no extent"),
        ({"text": "a", "origin": [0, 0], "center": [0, 0]}, "both origin and center"),
        ({"text": "a", "samples": 10**6}, "at most 200,000"),
    ],
)
def test_a_contradictory_spec_is_refused(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_target(parse(TargetSpec, keys, "a.yaml"))


def test_resolving_keeps_the_subclass_and_the_keys_that_were_set():
    class Stage(TargetSpec):
        hold: float = 0

    stage = Stage(file="maps/a.csv", hold=3).resolved(Path("site"))
    assert stage.model_dump(exclude_unset=True) == {
        "file": Path.cwd() / "site/maps/a.csv",
        "hold": 3,
    }
