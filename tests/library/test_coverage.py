import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from wpgnn.engine import coverage


def exact(training, surrogate, sigma, epsilon):
    return 1 / (np.exp(-cdist(surrogate, training, "sqeuclidean") / (2 * sigma**2)).sum(axis=1) + epsilon)


@given(st.integers(1, 2000), st.integers(1, 6), st.floats(0.01, 5), st.floats(1e-4, 1), st.booleans())
@settings(max_examples=60)
def test_the_cut_off_error_is_bounded(count, axes, sigma, epsilon, repeated):
    rng = np.random.default_rng(count)
    training, surrogate = rng.normal(size=(count, axes)), 2 * rng.normal(size=(100, axes))
    training = training.round() if repeated else training
    found = coverage.weights(training, surrogate, sigma, epsilon)
    np.testing.assert_allclose(found, exact(training, surrogate, sigma, epsilon), rtol=coverage.CUT_OFF_ERROR)


@pytest.mark.parametrize("axes", [1, 2, 3, 5])
@pytest.mark.parametrize("sigma", [0.03, 0.3, 2])
def test_merging_a_long_record_errs_by_under_six_percent(axes, sigma):
    rng = np.random.default_rng(axes)
    training, surrogate = rng.normal(size=(30_000, axes)), 2.5 * rng.normal(size=(300, axes))
    error = coverage.weights(training, surrogate, sigma, 0.1) / exact(training, surrogate, sigma, 0.1) - 1
    assert np.abs(error).max() < 0.06
    assert np.abs(error).mean() < 0.01


def test_the_vector_exponential_is_good_to_the_last_digits():
    distances = np.linspace(0, 19, 5001)[:, None]
    found = coverage.density(np.array([[0.0], [1.0]]), distances, 1e-150, 1e-150)
    np.testing.assert_allclose(found, np.exp(-0.5 * distances[:, 0] ** 2), rtol=5e-16)


@pytest.mark.parametrize("axes", [1, 3, 12])
def test_a_stored_support_is_small_and_tells_inside_from_outside(axes):
    training = np.random.default_rng(0).normal(size=(20_000, axes))
    support = coverage.support_of(tuple("abcdefghijkl"[:axes]), training, np.full(axes, 0.3), 0.1)
    assert support.points.shape[1] <= coverage.STORED_POINTS
    assert np.mean(coverage.coverage(support, training[:500]) > 0.5) > 0.95
    assert coverage.coverage(support, np.array([[30.0] * axes, [np.nan] * axes])) == pytest.approx(0, abs=1e-3)
