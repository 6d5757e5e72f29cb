"""The noise estimators against closed forms, on simulated samples."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from plantfit.signals import autocorrelation_time, robust_sd, white_noise_level

COUNT = 20_000
TIME = np.linspace(0, 100, COUNT)
WHITE = np.random.default_rng(0).normal(size=COUNT)


@pytest.mark.parametrize(("order", "lag"), [(1, 1), (2, 1), (2, 2), (3, 1)])
def test_the_level_of_gaussian_noise_is_unbiased(order, lag):
    records = np.random.default_rng(1).normal(50, 0.2, (400, 500))
    levels = [white_noise_level(values, order, lag) for values in records]
    assert np.mean(levels) == pytest.approx(0.2, rel=0.008)  # three standard errors


@pytest.mark.parametrize(
    "signal",
    [
        300 * (np.arange(COUNT) % 50 == 0),
        100 * (np.floor(TIME) % 3),
        1e3 * TIME + 1e3 * TIME**2,
        1e3 * np.sin(TIME),
    ],
    ids=["outliers", "steps", "trend", "sine"],
)
def test_the_signal_does_not_count_as_noise(signal):
    assert white_noise_level(signal + WHITE) == pytest.approx(1, rel=0.02)


# Noise of 0.3 digits is a flicker with heavy tails, of which the largest pass for outliers.
@pytest.mark.parametrize(("sigma", "tolerance"), [(0.3, 0.1), (0.5, 0.02), (1, 0.02), (3, 0.02)])
def test_rounded_noise_has_the_variance_of_its_digits(sigma, tolerance):
    digits = np.arange(-20, 21)
    variance = digits**2 @ (norm.cdf(digits + 0.5, scale=sigma) - norm.cdf(digits - 0.5, scale=sigma))
    assert white_noise_level((sigma * WHITE).round()) == pytest.approx(variance**0.5, rel=tolerance)


def test_a_digit_that_seldom_flickers_has_its_rounding_error():
    assert white_noise_level(50 + 0.01 * (0.17 * WHITE).round()) == pytest.approx(0.01 / np.sqrt(12))


def test_a_sine_leaves_only_its_third_difference():
    step = 0.05  # radians a sample
    expected = (2 * np.sin(step / 2)) ** 3 / np.sqrt(2 * 20)
    assert white_noise_level(np.sin(step * np.arange(COUNT))) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "exact",
    [0 * TIME, np.floor(TIME) % 2, np.abs(TIME % 10 - 5), 1 - np.exp(-np.maximum(TIME - 5, 0) / 3)],
    ids=["flat", "square wave", "triangle", "lag"],
)
def test_an_exact_signal_has_none(exact):
    assert white_noise_level(exact) < 1e-9


@pytest.mark.parametrize(("lag", "variance"), [(1, 2 / 6), (2, 4 / 6)])
def test_a_random_walk_shows_more_at_a_longer_lag(lag, variance):
    assert white_noise_level(WHITE.cumsum(), order=2, lag=lag) ** 2 == pytest.approx(variance, rel=0.04)


@pytest.mark.parametrize("count", range(6))
def test_a_few_samples_show_no_noise(count):
    assert white_noise_level(WHITE[:count]) == 0


def test_the_robust_sd_is_that_of_the_sound_values():
    assert robust_sd(np.append(WHITE, np.full(COUNT // 10, 40.0))) == pytest.approx(WHITE.std(), rel=1e-3)
    assert robust_sd(np.zeros(9)) == robust_sd(np.empty(0)) == 0


@pytest.mark.parametrize("pole", [0, 0.5, 0.9])
def test_the_autocorrelation_time_of_a_first_order_process(pole):
    values = lfilter([1], [1, -pole], np.random.default_rng(2).normal(size=200_000))
    assert autocorrelation_time(values) == pytest.approx((1 + pole) / (1 - pole), rel=0.1)


def test_the_package_needs_only_numpy():
    code = "import sys, plantfit.signals; sys.exit(bool({'scipy', 'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
