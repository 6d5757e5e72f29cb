"""Models that are plain functions of time, for testing the estimators without an FMU."""

import numpy as np
from scipy.signal import lfilter

from plantfit.estimate.problem import Problem, Series
from plantfit.posterior import Prior, Uniform

TIME = np.linspace(0, 10, 400)


def lag(constant, time=TIME):
    return 1 - np.exp(-time / constant)


def two_lags(a, b):
    return 1 - (a * np.exp(-TIME / a) - b * np.exp(-TIME / b)) / (a - b + 1e-13)


def autoregressive(correlation, n, seed=0):
    """Return AR(1) noise of unit variance."""
    white = np.random.default_rng(seed).normal(size=n + 5000)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)[-n:]


def problem(response, ranges, measured, noise=0.01, sigma=None, seed=0, correlation=0.0):
    """Return the problem of fitting `response` to `measured` plus noise. A range is a pair or a prior."""
    prior = Prior({name: Uniform(*x) if isinstance(x, tuple) else x for name, x in ranges.items()})
    measured = measured + noise * autoregressive(correlation, len(measured), seed)
    series = Series("y", np.arange(len(measured), dtype=float), measured, sigma)
    return Problem(prior, [series], lambda theta: response(*theta.T[:, :, None]) + 0 * measured)
