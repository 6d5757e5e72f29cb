"""The likelihood for a model that is slightly off: white noise, plus an error of the model itself.

That error is a first-order Markov process, after Kennedy and O'Hagan's model discrepancy. It is as slow as
the response, and as large as the residuals show, before the event and after it. Its covariance has a
tridiagonal inverse, so a series of any length and with any gaps is whitened in linear time.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.noise import NoiseModel, SeriesNoise, resolution, spans
from plantfit.estimate.problem import Series
from plantfit.signals import autocorrelation_time, running_median, white_noise_level

# Of the response's RMS. Interpolating inputs that have 20 samples a period errs by four times as much.
LEAST_ERROR = 0.002
# Of the misfit's RMS, added to the white noise. While a smooth misfit is large, the fastest details would
# else decide, and there a noisy input or the sampling errs most.
NUGGET = 0.5
SIZES = 1.3  # the ratio of neighbouring sizes that are tried: the nearest is within 14 % of the best
SPIKE, SPIKE_SAMPLES = 5.0, 2  # a burst beyond five standard deviations, of at most two samples
FEWEST_FOR_SPIKES = 20  # samples; in a shorter series each may be a feature of the response


@dataclass(frozen=True)
class _Stretch:
    """Part of a series, in units of its white noise."""

    memory: Array  # of each sample: the fraction of the last one's error that is left
    white: Array  # the variance of each sample's own noise, which is large for a spike
    size: float  # the standard deviation of the model's error

    def band(self) -> Array:
        """Return the covariance of r[i] − memory[i] r[i − 1], as its diagonal and the one below."""
        carried = self.memory * np.roll(self.white, 1)
        variance = self.white + self.memory * carried + self.size**2 * (1 - self.memory**2)
        return np.array([variance, -np.roll(carried, -1)])

    def cost(self, residuals: Array) -> float:
        factor = _cholesky(self.band())
        squares = np.sum(_innovations(self.memory, factor, residuals[None]) ** 2)
        return float(squares / 2 + np.log(factor[0]).sum())


class ModelErrors:
    """How far a model is off in each series, as its residuals show."""

    def __init__(self, series: Sequence[Series], residuals: Array, least: float = LEAST_ERROR) -> None:
        self._series, self._stretches = series, list[_Stretch]()
        self.sigmas: list[float] = []  # of the white noise
        self.fractions: list[float] = []  # the model's error after the event, over the response's RMS
        for each, span in zip(series, spans(series), strict=True):
            sigma = each.sigma or max(white_noise_level(residuals[span]), resolution(each))
            response = max(math.sqrt(np.mean(_response(each) ** 2)) / sigma, 1.0)
            self._stretches += _likeliest(each, residuals[span] / sigma, least * response)
            self.sigmas.append(sigma)
            self.fractions.append(self._stretches[-1].size / response)

    def noise(self, doubts: Sequence[Array] = ()) -> NoiseModel:
        """Return the likelihood. Each of the `doubts` is a further error of that shape and size."""
        memory = np.concatenate([each.memory for each in self._stretches])
        factor = _cholesky(np.hstack([each.band() for each in self._stretches]))
        model = NoiseModel.of(self._series, [SeriesNoise(sigma) for sigma in self.sigmas])
        model = replace(model, decorrelate=partial(_innovations, memory, factor))
        shapes = model.whiten(np.reshape(doubts, (len(doubts), len(memory))))
        basis, sizes, _ = np.linalg.svd(shapes.T, full_matrices=False)
        constant = model.log_constant - np.log(factor[0]).sum() - np.log1p(sizes**2).sum() / 2
        return replace(model, log_constant=float(constant), basis=basis, variances=1 + sizes**2)


def spikes(residuals: Array, noise: float = 0.0) -> Array:
    """Return by how much each lone spike stands out of the residuals, and zero for all other samples."""
    if len(residuals) < FEWEST_FOR_SPIKES:
        return np.zeros(len(residuals))
    heights = residuals - running_median(residuals, SPIKE_SAMPLES)
    return np.where(np.abs(heights) > SPIKE * max(white_noise_level(residuals, order=1), noise), heights, 0)


def _before(series: Series) -> int:
    """Count the samples before the event, if there are some on both sides of it."""
    count = 0 if series.event is None else int(np.searchsorted(series.time, series.event, "right"))
    return count if count < len(series.time) - 1 else 0


def _response(series: Series) -> Array:
    """Return how the series departs from its first level, from the event on."""
    before = _before(series)
    return np.asarray(series.measured[before:] - series.measured[: before or None].mean())


def _likeliest(series: Series, residuals: Array, least: float) -> Iterator[_Stretch]:
    """Yield the stretch before the event, if there is one, and the stretch after it."""
    time, response = np.asarray(series.time, float), _response(series)
    step = float(np.median(np.diff(time))) if len(time) > 1 else 1.0
    lasts = step * autocorrelation_time(response - response.mean()) / 2
    for rows in filter(len, np.split(np.arange(len(time)), [_before(series)])):
        memory = np.exp(-np.diff(time[rows], prepend=-np.inf) / lasts)
        white = 1 + spikes(residuals[rows], 1.0) ** 2
        count = math.ceil(math.log(max(np.abs(residuals[rows]).max() / least, 1), SIZES)) + 1
        tried = (_Stretch(memory, white, size) for size in least * SIZES ** np.arange(count))
        best = min(tried, key=partial(_Stretch.cost, residuals=residuals[rows]))
        yield replace(best, white=white + NUGGET**2 * max(np.mean(residuals[rows] ** 2 / white) - 1, 0))


def _cholesky(band: Array) -> Array:
    from scipy.linalg.lapack import dpbtrf

    return np.asarray(dpbtrf(band, lower=1)[0])


def _innovations(memory: Array, factor: Array, rows: Array) -> Array:
    """Return what is new in each sample of rows [N, samples], in its own standard deviations."""
    from scipy.linalg.lapack import dtbtrs

    changes = rows.copy()
    changes[:, 1:] -= memory[1:] * rows[:, :-1]
    return np.asarray(dtbtrs(factor, changes.T, uplo="L", overwrite_b=1)[0].T) if len(rows) else changes
