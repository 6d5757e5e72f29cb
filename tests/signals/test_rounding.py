"""Coarse meters, steps of a staged test, and the lag of a transducer."""

import numpy as np
import pytest
from scipy import signal

from plantfit.arrays import Signal
from plantfit.signals.jumps import step_times
from plantfit.signals.rounding import coarse_step, rounding_errors
from plantfit.signals.smoothing import lagged

TIME = np.arange(1500) / 25
DIP = -0.12 * (1 - np.exp(-np.maximum(TIME - 10, 0) / 3))
STAIRS = -0.05 * (TIME // 10)
NOISE = np.random.default_rng(0).standard_normal(len(TIME))


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (np.round(DIP, 2), 0.01),
        (np.round(-0.146 * (TIME > 10) + 0.001 * NOISE, 2), 0.01),
        (np.round(DIP + 0.02 * NOISE, 2), 0),
        (np.round(DIP, 4), 0),
        (DIP, 0),
        (STAIRS, 0),
    ],
)
def test_only_a_coarse_meter_has_a_step(values, step):
    assert coarse_step(Signal(TIME, 50 + values)) == pytest.approx(step)


def test_the_guesses_stay_within_half_a_step_and_one_is_near_the_truth():
    rounded = np.round(0.97 * DIP, 2)
    errors = rounding_errors(Signal(TIME, rounded), 0.01, 64, np.random.default_rng(0))
    assert np.abs(errors).max() <= 0.005
    assert np.std(rounded + errors - 0.97 * DIP, axis=1).min() < 0.5 * np.std(rounded - 0.97 * DIP)


def test_only_a_staged_test_has_steps():
    assert step_times(Signal(TIME, STAIRS + 0.001 * NOISE)) == pytest.approx([10, 20, 30, 40, 50])
    assert step_times(Signal(TIME, DIP + 0.001 * NOISE)) == []


def test_each_row_gets_its_own_lag_on_uneven_times():
    kept, lags = np.r_[0:400, 400:1500:3], np.array([0.02, 0.3, 20])
    values = np.interp(TIME, TIME[kept], np.sin(TIME[kept]))
    expected = [signal.lsim(([1], [lag, 1]), values, TIME)[1][kept] for lag in lags]
    assert lagged(TIME[kept], np.tile(values[kept], (3, 1)), lags) == pytest.approx(
        np.array(expected), abs=1e-6
    )
