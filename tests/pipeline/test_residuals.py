"""The report's residual statistics, against worked values and their known distributions."""

import numpy as np
import pytest
from scipy.signal import lfilter

from wpgnn.estimation.residuals import correlation, cross_band


def test_worked_values():
    signal = np.array([1.0, -1.0, 1.0, -1.0])
    assert correlation([signal], [signal], 2) == pytest.approx([0.5, -0.75, 1, -0.75, 0.5])


def test_an_echo_of_the_input_shows_at_its_lag():
    u = np.random.default_rng(0).normal(size=2000)
    found = correlation([np.roll(u, 3)], [u], 10)
    assert (found.argmax() - 10, found.max()) == pytest.approx((3, 1), abs=0.01)


def test_records_are_not_correlated_with_each_other_and_gaps_are_left_out():
    first, second = np.array([1.0, np.nan, -1.0]), np.array([-1.0, 1.0])
    assert correlation([first, second], [first, second], 1) == pytest.approx([-0.25, 1, -0.25])


@pytest.mark.parametrize("pole", [0.0, 0.9])
def test_independent_signals_leave_the_band_about_once_in_a_hundred(pole):
    rng, outside = np.random.default_rng(1), []
    for _ in range(200):
        errors, u = lfilter([1], [1, -pole], rng.normal(size=(2, 1500)))
        outside.append(np.abs(correlation([errors], [u], 40)) > cross_band([errors], [u], 40))
    assert 0.004 < np.mean(outside) < 0.02
