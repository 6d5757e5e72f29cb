import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import median_filter

from plantfit.signals import high_passed, moving_average, running_median, without_steps

VALUES = np.random.default_rng(0).normal(size=(3, 200))


@pytest.mark.parametrize("length", [1, 2, 7, 200])
def test_the_moving_average_is_a_convolution_along_the_last_axis(length):
    expected = [np.convolve(row, np.ones(length) / length, "valid") for row in VALUES]
    assert_allclose(moving_average(VALUES, length), expected, atol=1e-12)


def test_a_large_offset_costs_the_average_no_digits():
    ramp = 1e9 + 1e-3 * np.arange(1_000_000)
    assert_allclose(moving_average(ramp, 3), ramp[1:-1], rtol=0, atol=1e-6)


@pytest.mark.parametrize("reach", [1, 2, 3])
def test_the_running_median_is_scipys(reach):
    expected = median_filter(VALUES[0], 2 * reach + 1, mode="mirror")
    assert_array_equal(running_median(VALUES[0], reach), expected)


def test_two_steps_are_taken_out_whole():
    noise = np.random.default_rng(0).normal(0, 0.01, 500)
    left = without_steps(noise + np.repeat([3.0, 4.0, 2.5], [100, 250, 150]), 2)
    assert np.abs(left - noise).max() < 0.003


def test_the_high_pass_keeps_a_fast_sine_and_drops_an_offset():
    sine = np.sin(np.arange(1600) * 2 * np.pi / 10.1)
    assert np.abs(high_passed(sine + 50) - sine)[50:-50].max() < 1e-9
