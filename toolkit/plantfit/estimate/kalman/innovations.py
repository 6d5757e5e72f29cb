"""The three tests that sound innovations pass: their magnitude, their mean square and their whiteness."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.kalman.history import ACCEPTED, COUNTED, LAGS, SQUARES, WITHIN_TWO, History

WINDOW = 1000  # samples in one mean square
WHITENESS_WINDOW = 10_000  # in longer records, correlations too small to matter would fail the test


def innovation_tests(history: History, output: int, gate: float) -> Iterator[dict[str, Any]]:
    """Yield the three tests of one output. Each statistic is the fraction of something inside its 95 % band."""
    sums, time = history.sums[history.used, output], history.time[history.used]
    count = int(sums[:, COUNTED].sum())
    if not count:
        return
    edges = np.unique(np.linspace(0, len(sums), np.clip(count // WINDOW, 8, 200) + 1).astype(int))
    windows, ends = np.add.reduceat(sums, edges[:-1]), time[edges[1:] - 1]
    windows, ends = windows[windows[:, COUNTED] > 0], ends[windows[:, COUNTED] > 0]

    within = windows[:, WITHIN_TWO] / windows[:, COUNTED]
    series = _series("time", ends, within, _least_share(windows[:, COUNTED]), np.ones(len(ends)))
    fraction = sums[:, WITHIN_TWO].sum() / count
    yield _test("magnitude", fraction, count, "innovations lie within two standard deviations", series)

    samples = np.maximum(windows[:, ACCEPTED], 1)
    mean_square = windows[:, SQUARES] / samples / _variance_within(gate)
    low, high = (_chi_square_quantile(np.minimum(samples, WINDOW), z) for z in (-1.96, 1.96))
    fraction = float(np.mean((low <= mean_square) & (mean_square <= high)))
    series = _series("time", ends, mean_square, low, high)
    yield _test("chi-square", fraction, len(ends), "windows have a mean square inside the χ² band", series)

    lags = np.arange(1.0, min(LAGS, max(count // 4, 1)) + 1)
    correlation = history.products[output, 1 : len(lags) + 1] / (history.products[output, 0] or 1)
    band = np.full(len(lags), 2 / math.sqrt(min(count, WHITENESS_WINDOW)))
    fraction = float(np.mean(np.abs(correlation) <= band))
    series = _series("lag", lags, correlation, -band, band)
    yield _test(
        "whiteness", fraction, len(lags), "autocorrelations lie inside the band of white noise", series
    )


def _test(name: str, fraction: float, count: int, claim: str, series: dict[str, Any]) -> dict[str, Any]:
    limit = float(_least_share(np.array(count)))
    return {
        "name": name,
        "statistic": float(fraction),
        "limit": limit,
        "passed": bool(fraction >= limit),
        "sentence": f"{100 * fraction:.1f} % of the {claim}; sound data give at least {100 * limit:.1f} %.",
        "series": series,
    }


def _series(axis: str, x: Array, values: Array, low: Array, high: Array) -> dict[str, Any]:
    return {
        "axis": axis,
        "x": x.tolist(),
        "values": values.tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
    }


def _least_share(count: Array) -> Array:
    """Return the fraction below which 95 % seldom falls by chance, in this many trials."""
    return np.maximum(0.95 - 3 * np.sqrt(0.95 * 0.05 / count), 0)


def _chi_square_quantile(degrees: Array, z: float) -> Array:
    """Return χ² over its degrees of freedom at the normal quantile z, by Wilson and Hilferty's cube."""
    return np.asarray((1 - 2 / (9 * degrees) + z * np.sqrt(2 / (9 * degrees))) ** 3)


def _variance_within(gate: float) -> float:
    """Return the variance of a standard normal that is cut off at the gate."""
    gate = min(gate, 30.0)
    return 1 - 2 * gate * math.exp(-(gate**2) / 2) / math.sqrt(math.tau) / math.erf(gate / math.sqrt(2))
