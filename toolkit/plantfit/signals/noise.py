"""How large a signal's noise is, and how long it stays correlated."""

from math import comb, sqrt

import numpy as np

from plantfit.arrays import Array

# Standard deviations. Leaving out what lies beyond takes 0.01 % from a Gaussian's own.
_OUTLIER = 4.5
# Sokal's window: autocorrelations are summed until the lag is this many times the sum so far.
_SOKAL_WINDOW = 5


def robust_sd(values: Array) -> float:
    """Return the root mean square without the outliers; unlike the median's, it copes with rounded values."""
    size = np.abs(values)
    if not len(size):
        return 0.0
    level = np.quantile(size, 0.7) / 1.036 or np.quantile(size, 0.9) / 1.645
    for _ in range(3):
        level = np.sqrt(np.mean(size[size <= _OUTLIER * level] ** 2))
    return float(level)


def white_noise_level(values: Array, order: int = 3, lag: int = 1) -> float:
    """Return the standard deviation of the white noise in the values, or 0 if they are too few to tell.

    Differences of order n, over `lag` samples, remove a polynomial of degree n - 1, and multiply white
    noise's variance by (2n choose n). A step or an outlier spoils only a few, which are left out.
    """
    for _ in range(order):
        values = values[lag:] - values[:-lag]
    return robust_sd(values) / sqrt(comb(2 * order, order))


def autocorrelation_time(values: Array) -> float:
    """Return how many of these samples count as one: the long-run variance over the variance, about zero."""
    count = len(values)
    if count < 16 or not values.any():
        return 1.0
    power = np.abs(np.fft.rfft(values, 2 * count)) ** 2
    correlation = np.fft.irfft(power)[: count // 8]
    times = 2 * np.cumsum(correlation / correlation[0]) - 1
    ends = np.flatnonzero(np.arange(len(times)) >= _SOKAL_WINDOW * np.maximum.accumulate(times))
    return float(max(times[: ends[0] + 1 if len(ends) else None].max(), 1.0))
