"""The three tests that sound innovations pass: their magnitude, their mean square and their whiteness."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtri

from plantfit.arrays import Array
from plantfit.estimate.kalman.history import ACCEPTED, COUNTED, LAGS, SQUARES, WITHIN_TWO, History

WINDOW = 1000  # samples in one mean square
WHITENESS_WINDOW = 10_000  # in longer records, correlations too small to matter would fail the test


def innovation_tests(history: History, output: int, gate: float) -> Iterator[dict[str, Any]]:
    """Yield the three tests of one output. Each statistic is a fraction that lies inside a 95 % band."""
    sums, time = history.sums[history.used, output], history.time[history.used]
    count = int(sums[:, COUNTED].sum())
    if not count:
        return
    edges = np.unique(np.linspace(0, len(sums), np.clip(count // WINDOW, 8, 200) + 1).astype(int))
    windows, ends = np.add.reduceat(sums, edges[:-1]), time[edges[1:] - 1]
    windows, ends = windows[windows[:, COUNTED] > 0], ends[windows[:, COUNTED] > 0]

    within = windows[:, WITHIN_TWO] / windows[:, COUNTED]
    series = _series("time", ends, within, _least_fraction(windows[:, COUNTED]), np.ones(len(ends)))
    fraction = sums[:, WITHIN_TWO].sum() / count
    yield _test("magnitude", fraction, count, "innovations lie within two standard deviations", series)

    samples = np.maximum(windows[:, ACCEPTED], 1)
    mean_square = windows[:, SQUARES] / samples / _variance_within(gate)
    degrees = np.minimum(samples, WINDOW)
    low, high = (chdtri(degrees, tail) / degrees for tail in (0.975, 0.025))
    fraction = float(np.mean((low <= mean_square) & (mean_square <= high)))
    series = _series("time", ends, mean_square, low, high)
    yield _test("chi-square", fraction, len(ends), "windows have a mean square inside the χ² band", series)

    lags = np.arange(1.0, min(LAGS, max(count // 4, 1)) + 1)
    correlation = history.products[output, 1 : len(lags) + 1] / (history.products[output, 0] or 1)
    band = np.full(len(lags), 2 / math.sqrt(min(count, WHITENESS_WINDOW)))
    fraction = float(np.mean(np.abs(correlation) <= band))
    series = _series("lag", lags, correlation, -band, band)
    claim = "autocorrelations lie inside the band of white noise"
    yield _test("whiteness", fraction, len(lags), claim, series)


def _test(name: str, fraction: float, count: int, claim: str, series: dict[str, Any]) -> dict[str, Any]:
    limit = float(_least_fraction(np.array(count)))
    return {
        "name": name,
        "statistic": float(fraction),
        "limit": limit,
        "passed": bool(fraction >= limit),
        "sentence": f"{100 * fraction:.1f} % of the {claim}; sound data give at least {100 * limit:.1f} %.",
        "series": series,
    }


def _series(axis: str, x: Array, values: Array, low: Array, high: Array) -> dict[str, Any]:
    curves = {"x": x, "values": values, "low": low, "high": high}
    return {"axis": axis} | {name: curve.tolist() for name, curve in curves.items()}


def _least_fraction(count: Array) -> Array:
    """Return the fraction below which 95 % seldom falls by chance, in this many trials."""
    return np.maximum(0.95 - 3 * np.sqrt(0.95 * 0.05 / count), 0)


def _variance_within(gate: float) -> float:
    """Return the variance of a standard normal that is cut off at the gate."""
    gate = min(gate, 30.0)
    return 1 - 2 * gate * math.exp(-(gate**2) / 2) / math.sqrt(math.tau) / math.erf(gate / math.sqrt(2))
