"""How large a signal's noise is, and how long it stays correlated."""

from math import comb, sqrt

import numpy as np

from plantfit.arrays import Array

OUTLIER = 4.5  # standard deviations; leaving out what lies beyond takes 0.01 % from a Gaussian's own
_FEWEST = 3  # differences, or flickers, that show noise; by judgement, since one or two may be an event
_SOKAL_WINDOW = 5  # Sokal's rule: autocorrelations are summed until the lag is five times the sum so far
_LAG_SAMPLES = 8  # by judgement: the longest lag must fit into the record this many times


def robust_sd(values: Array) -> float:
    """Return the root mean square without the outliers; unlike the median's, it copes with rounded values."""
    size = np.abs(values)
    if not len(size):
        return 0.0
    # 70 % of a Gaussian lies within 1.036 standard deviations, and 90 % within 1.645.
    level = np.quantile(size, 0.7) / 1.036 or np.quantile(size, 0.9) / 1.645
    for _ in range(3):
        level = np.sqrt(np.mean(size[size <= max(OUTLIER * level, size.min())] ** 2))
    return float(level)


def white_noise_level(values: Array, order: int = 3, lag: int = 1) -> float:
    """Return the standard deviation of the white noise in the values, or 0 if they are too few to tell.

    Differences of order n, over `lag` samples, remove a polynomial of degree n - 1, and multiply white
    noise's variance by (2n choose n). A step or an outlier spoils only a few, which are left out.
    Values whose last digit q flickers, however seldom, have at least their rounding error of q / √12.
    """
    differences = values
    for _ in range(order):
        differences = differences[lag:] - differences[:-lag]
    if len(differences) < _FEWEST:
        return 0.0
    return max(robust_sd(differences) / sqrt(comb(2 * order, order)), _flickering_digit(values) / sqrt(12))


def noise_level(values: Array) -> float:
    """Return a sensor's white noise. A higher order would miss more of a filtered sensor's."""
    return white_noise_level(values, order=2)


def _flickering_digit(values: Array) -> float:
    """Return the smallest move, if the values leave a level by it for one sample and come back; else 0."""
    moves = np.diff(values)
    digit = np.abs(moves[moves != 0]).min(initial=np.inf)
    comes_back = (moves[:-2] == 0) & (values[3:] == values[1:-2])
    flickers = comes_back & np.isclose(np.abs(moves[1:-1]), digit, rtol=0.5, atol=0)
    return float(digit) if np.count_nonzero(flickers) >= _FEWEST else 0.0


def autocorrelation_time(values: Array) -> float:
    """Return how many of these samples count as one: the long-run variance over the variance, about zero."""
    lags = len(values) // _LAG_SAMPLES
    if lags < 2 or not values.any():
        return 1.0
    correlation = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)[:lags]
    times = 2 * np.cumsum(correlation / correlation[0]) - 1
    ends = np.flatnonzero(np.arange(lags) >= _SOKAL_WINDOW * np.maximum.accumulate(times))
    return float(max(times[: ends[0] + 1 if len(ends) else None].max(), 1.0))
