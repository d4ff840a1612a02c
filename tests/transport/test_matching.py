"""`match` against SciPy's dense assignment."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from otswarm import InputError
from otswarm.transport.matching import match
from support.transport import SHAPES, make_problem, rounding

shapes = st.sampled_from(list(SHAPES))


@settings(max_examples=150)
@given(st.integers(0, 2**32 - 1), st.integers(1, 260), st.sampled_from([2, 3]), shapes, shapes)
def test_the_permutation_costs_what_scipys_does(seed, count, dimension, start, shape):
    starts, places, _ = make_problem(seed, count, count, dimension, start, shape)
    order = match(starts, places)
    assert sorted(order) == list(range(count))
    costs = cdist(starts, places, "sqeuclidean")
    expected = costs[linear_sum_assignment(costs)].mean()
    assert costs[np.arange(count), order].mean() == pytest.approx(
        expected, abs=rounding(starts, places)
    )


def test_a_shuffled_and_moved_copy_is_put_back_at_a_size_past_the_oracle():
    rng = np.random.default_rng(0)
    starts, order = rng.random((5000, 3)), rng.permutation(5000)
    np.testing.assert_array_equal(match(starts[order], 2 * starts + 7), order)


def test_unequal_counts_are_refused():
    with pytest.raises(InputError, match="one place for each start"):
        match(np.zeros((3, 2)), np.zeros((4, 2)))
