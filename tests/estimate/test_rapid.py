"""The published particle filter."""

import numpy as np
import pytest

from curves import lag, problem
from plantfit.errors import InputError, ModelError
from plantfit.estimate.rapid import rapid

RANGES = {"K": (0.5, 2), "T": (0.5, 2)}


def task(response=lambda K, T: 1 + K * lag(T)):
    return problem(response, RANGES, 1 + lag(1))


def test_the_estimate_is_good_but_the_intervals_are_nearly_the_ranges():
    found = rapid(task())
    assert found.posterior.estimate == pytest.approx([1, 1], rel=0.1)
    assert np.ptp(found.posterior.interval("T")) > 0.85 * 1.5
    assert found.log_evidence is None and "reflect the ranges" in found.warnings[0]


def test_the_fitness_is_the_mean_squared_relative_error():
    found, measured = rapid(task(), particles=10), task().series[0].measured
    simulated = task().simulate(found.posterior.estimate[None])[0]
    assert found.details["fitness"] == pytest.approx(np.mean(((measured - simulated) / measured) ** 2))


def test_failed_particles_are_counted_and_pruned():
    found = rapid(task(lambda K, T: np.where(K > 1.5, np.nan, 1 + K * lag(T))))
    assert found.failures > 100 and found.posterior.interval("K")[1] < 1.6
    with pytest.raises(ModelError):
        rapid(task(lambda K, T: K * np.nan))


def test_a_measurement_of_zero_is_left_out():
    assert np.isfinite(rapid(problem(lambda K, T: K * lag(T), RANGES, lag(1), noise=0)).details["fitness"])


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="prune"):
        rapid(task(), prune=1)
