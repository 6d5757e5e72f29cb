"""The likelihood for a model that is slightly off: white noise, plus an error that follows the event.

The error is a first-order Markov process, after Kennedy and O'Hagan's model discrepancy. It is as slow as
the response itself, and as large as the residuals show, but never below a fraction of the response. That
floor is what the residuals cannot show: the part of the error that a change of values would absorb.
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

import os
FLOOR = float(os.environ.get("FLOOR", 0.02))  # of the response's RMS
TAU = float(os.environ.get("TAU", 0))
SIZES = 1.3  # the ratio of neighbouring sizes that are tried: the nearest is within 14 % of the best
SPIKE, SPIKE_SAMPLES = 5.0, 2  # a burst of at most two samples, beyond five standard deviations


@dataclass(frozen=True)
class _Stretch:
    """Part of a series, in units of its white noise."""

    memory: Array  # of each sample: the fraction of the last one's error that is left
    white: Array  # the variance of each sample's own noise
    size: float  # the standard deviation of the model's error

    def band(self) -> Array:
        """Return the covariance of r[i] − memory[i] r[i − 1], which is tridiagonal, in LAPACK's form."""
        carried = self.memory * np.roll(self.white, 1)
        variance = self.white + self.memory * carried + self.size**2 * (1 - self.memory**2)
        return np.array([variance, -np.roll(carried, -1)])

    def cost(self, residuals: Array) -> float:
        factor = _cholesky(self.band())
        return float(np.sum(_innovations(self.memory, factor, residuals[None]) ** 2) / 2 + np.log(factor[0]).sum())


def allow_model_error(series: Sequence[Series], residuals: Array, doubts: Sequence[Array] = ()) -> NoiseModel:
    """Return the likelihood that suits these residuals. Each of the `doubts` is a further error's shape."""
    parts = [residuals[span] for span in spans(series)]
    sigmas = [each.sigma or max(white_noise_level(r), resolution(each)) for each, r in zip(series, parts, strict=True)]
    stretches = [one for each, r, sigma in zip(series, parts, sigmas, strict=True) for one in _stretches(each, r, sigma)]
    memory = np.concatenate([each.memory for each in stretches])
    factor = _cholesky(np.hstack([each.band() for each in stretches]))
    model = NoiseModel.of(series, [SeriesNoise(sigma) for sigma in sigmas])
    constant = model.log_constant - float(np.log(factor[0]).sum())
    model = replace(model, log_constant=constant, decorrelate=partial(_innovations, memory, factor))
    if not len(doubts):
        return model
    basis, sizes, _ = np.linalg.svd(model.whiten(np.array(doubts)).T, full_matrices=False)
    variances = 1 + sizes**2
    return replace(model, log_constant=constant - np.log(variances).sum() / 2, basis=basis, variances=variances)


def response(series: Series) -> Array:
    """Return how the series departs from its first level, from the event on."""
    before = _before(series)
    level = series.measured[:before].mean() if before else series.measured.mean()
    return np.asarray(series.measured[before:] - level)


def _before(series: Series) -> int:
    """Count the samples before the event, if there are some on both sides of it."""
    count = 0 if series.event is None else int(np.searchsorted(series.time, series.event, "right"))
    return count if count < len(series.time) - 1 else 0


def _stretches(series: Series, residuals: Array, sigma: float) -> Iterator[_Stretch]:
    moves, time, residuals = response(series) / sigma, np.asarray(series.time, float), residuals / sigma
    step = float(np.median(np.diff(time))) if len(time) > 1 else 1.0
    lasts = TAU or step * autocorrelation_time(moves - moves.mean()) / 2
    floor = FLOOR * max(math.sqrt(np.mean(moves**2)), 1.0)
    spikes = residuals - running_median(residuals, SPIKE_SAMPLES) if len(time) > 20 else 0 * residuals
    for rows in filter(len, np.split(np.arange(len(time)), [_before(series)])):
        memory = np.exp(-np.diff(time[rows], prepend=-np.inf) / lasts)
        usual = max(white_noise_level(residuals[rows], order=1), 1.0)
        white = 1 + np.where(np.abs(spikes[rows]) > SPIKE * usual, spikes[rows] ** 2, 0)
        count = math.ceil(math.log(max(np.abs(residuals[rows]).max() / floor, 1), SIZES)) + 1
        tried = (_Stretch(memory, white, size) for size in floor * SIZES ** np.arange(count))
        yield min(tried, key=partial(_Stretch.cost, residuals=residuals[rows]))


def _cholesky(band: Array) -> Array:
    from scipy.linalg.lapack import dpbtrf

    return np.asarray(dpbtrf(band, lower=1)[0])


def _innovations(memory: Array, factor: Array, rows: Array) -> Array:
    """Return what is new in each sample of rows [N, samples], in its own standard deviations."""
    from scipy.linalg.lapack import dtbtrs

    changes = rows.copy()
    changes[:, 1:] -= memory[1:] * rows[:, :-1]
    return np.asarray(dtbtrs(factor, changes.T, uplo="L", overwrite_b=1)[0].T) if len(rows) else changes
