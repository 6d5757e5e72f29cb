"""Tracking a transient's decay rates and frequency: a six-state extended Kalman filter, or an IMM of them.

The states are the exponential part, the oscillating part, its slope, μ1, μ2 and μ2² + ω².
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from plantfit.arrays import Array, positive
from plantfit.errors import InputError, ModelError
from plantfit.observers import checks
from plantfit.observers.delays import Transient

_H = np.array([1.0, 1, 0, 0, 0, 0])
_SPREAD_OF_ONE, _SPREAD_OF_SEVERAL = 0.2, 0.05  # by experience; wider finds more, but lets candidates merge
# The mean of n squared normalised innovations is 1 ± √(2/n). A warning needs it to exceed
_EXPECTED_SQUARE, _WARNING_SDS = 1.2, 5  # this, which allows for a sigma 10 % off, by this many of those sds


@dataclass(frozen=True, eq=False)
class TransientTrack:
    """What is known after each sample, over all candidates."""

    states: Array  # [samples, 6]
    covariances: Array  # [samples, 6, 6]
    probabilities: Array  # [samples, candidates]

    @property
    def fitted(self) -> Array:
        """The signal without its noise."""
        return self.states @ _H

    @property
    def mu1(self) -> Array:
        """The decay rate of the exponential part, in 1/s."""
        return self.states[:, 3]

    @property
    def mu2(self) -> Array:
        """The decay rate of the oscillation, in 1/s; negative where it grows."""
        return self.states[:, 4]

    @property
    def omega(self) -> Array:
        """The frequency of the oscillation in rad/s, and 0 while it seems overdamped."""
        return np.sqrt(np.maximum(self.states[:, 5] - self.mu2**2, 0))


def track_transient(
    time: ArrayLike,
    measured: ArrayLike,
    start: Transient | Sequence[Transient],
    *,
    sigma: float,
    spread: float | None = None,
    process_noise: ArrayLike = 0.0,
    switching_rate: float = 0.0,
) -> TransientTrack:
    """Follow a transient from one guess at it, or weigh several by an interacting multiple-model filter.

    `time` counts seconds from the step, and sigma is the noise on `measured`. Each guess is uncertain by
    the share `spread`: by default 0.2 for one guess, and 0.05 for several, which must stay apart.
    `process_noise` is the six states' covariance a second, and `switching_rate` the expected changes of
    candidate a second.
    """
    t, z = _record(time, measured)
    variance = positive("sigma", sigma) ** 2
    rate = positive("switching_rate", switching_rate, or_zero=True)
    Q = checks.covariance("process_noise", process_noise, 6)
    means, covariances = guesses = _guesses(start, t[0], spread)
    count, mean_square = len(means), 0.0
    log_weights = np.full(count, -np.log(count))
    track = TransientTrack(np.empty((len(t), 6)), np.empty((len(t), 6, 6)), np.empty((len(t), count)))
    for k, dt in enumerate(np.diff(t, prepend=t[0])):
        with np.errstate(all="ignore"):
            if rate and dt and count > 1:
                log_weights, means, covariances = _interact(
                    log_weights, means, covariances, guesses, rate * dt
                )
            means, covariances = _predict(means, covariances, dt)
            means, covariances, squares, variances = _correct(means, covariances + Q * dt, z[k], variance)
            log_weights = log_weights - (squares + np.log(variances)) / 2
        lost = ~np.isfinite(log_weights + covariances.sum(axis=(1, 2)))
        if lost.all():
            raise ModelError(
                f"The filter diverged at t = {t[k]:g} s. Check sigma, or start from a nearer guess."
            )
        means[lost], covariances[lost], log_weights[lost] = guesses[0][lost], guesses[1][lost], -np.inf
        log_weights -= np.logaddexp.reduce(log_weights)
        mean_square += squares[log_weights.argmax()] / len(t)
        track.probabilities[k] = np.exp(log_weights)
        track.states[k], track.covariances[k] = _merge(track.probabilities[k], means, covariances)
    if mean_square > _EXPECTED_SQUARE + _WARNING_SDS * np.sqrt(2 / len(t)):
        warnings.warn(
            f"The record departs from the filter by {mean_square**0.5:.2f} times what sigma allows, so its "
            "rates are less sure than their covariances say. Give a nearer guess, or add process_noise.",
            stacklevel=2,
        )
    return track


def _record(time: ArrayLike, measured: ArrayLike) -> tuple[Array, Array]:
    t = checks.matrix("time", time, "samples, 1", None, 1)[:, 0]
    if not len(t) or t[0] < 0 or np.any(np.diff(t) <= 0):
        raise InputError(
            "time must increase, from the step at 0 s or later. Leave out what precedes the step."
        )
    return t, checks.matrix("measured", measured, "samples, 1", len(t), 1)[:, 0]


def _guesses(start: Transient | Sequence[Transient], t: float, spread: float | None) -> tuple[Array, Array]:
    """Return each guess's six states at time t, and their covariances."""
    transients = list(start) if isinstance(start, Sequence) else [start]
    if not transients or not all(isinstance(each, Transient) for each in transients):
        raise InputError("start must be what DelayLoop.transient returns, or a list of them.")
    usual = _SPREAD_OF_ONE if len(transients) == 1 else _SPREAD_OF_SEVERAL
    spread = usual if spread is None else positive("spread", spread, or_zero=True)
    means, deviations = [], []
    for place, each in enumerate(transients):
        if np.isnan(each.mu1 + each.mu2):
            raise InputError(f"Guess {place} lacks a real mode or an oscillation, and the filter needs both.")
        a1, a2, a3 = each.amplitudes
        pole = complex(-each.mu2, each.omega)
        fading, swing = a1 * np.exp(-each.mu1 * t), complex(a2, -a3) * np.exp(pole * t)
        means.append([fading, swing.real, (pole * swing).real, each.mu1, each.mu2, abs(pole) ** 2])
        size, rate = abs(swing), abs(pole)
        deviations.append([size, size, abs(pole * swing), each.mu1, rate, 2 * rate**2])
    return np.array(means), (spread * np.array(deviations))[:, :, None] ** 2 * np.eye(6)


def _predict(means: Array, covariances: Array, dt: float) -> tuple[Array, Array]:
    """Advance exactly: Euler's step would add ω² dt / 2 to μ2, which near the margin decides its sign."""
    fading, swing, slope, mu1, mu2, stiffness = means.T
    J = np.zeros_like(covariances)
    J[:, 0, 0], J[:, 0, 3], J[:, 1, 2] = -mu1, -fading, 1
    J[:, 2, 1], J[:, 2, 2], J[:, 2, 4], J[:, 2, 5] = -stiffness, -2 * mu2, -2 * slope, -swing
    F = expm(J * dt)
    signals = np.einsum("rij,rj->ri", F[:, :3, :3], means[:, :3])
    return np.hstack([signals, means[:, 3:]]), F @ covariances @ F.transpose(0, 2, 1)


def _correct(means: Array, covariances: Array, measured: float, noise: float) -> tuple[Array, ...]:
    """Condition each filter on one sample. Also return its squared normalised innovation and variance."""
    innovations, variances = measured - means @ _H, covariances @ _H @ _H + noise
    gains = covariances @ _H / variances[:, None]
    kept = np.eye(6) - gains[:, :, None] * _H
    covariances = kept @ covariances @ kept.transpose(0, 2, 1) + noise * gains[:, :, None] * gains[:, None]
    return means + gains * innovations[:, None], covariances, innovations**2 / variances, variances


def _interact(
    log_weights: Array, means: Array, covariances: Array, guesses: tuple[Array, Array], switches: float
) -> tuple[Array, Array, Array]:
    """Mix the filters. A switch hands over the signal but not the rates, or all would become alike."""
    count = len(means)
    moved = -np.expm1(-switches * count / (count - 1))
    flows = np.exp(log_weights)[:, None] * ((1 - moved) * np.eye(count) + moved / count)
    mixed_means, mixed_covariances = np.empty_like(means), np.empty_like(covariances)
    for target, flow in enumerate(flows.T):
        sources, spreads = np.tile(guesses[0][target], (count, 1)), np.tile(guesses[1][target], (count, 1, 1))
        sources[:, :3], spreads[:, :3, :3] = means[:, :3], covariances[:, :3, :3]
        sources[target], spreads[target] = means[target], covariances[target]
        mixed_means[target], mixed_covariances[target] = _merge(flow / flow.sum(), sources, spreads)
    return np.log(flows.sum(axis=0)), mixed_means, mixed_covariances


def _merge(weights: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of a Gaussian mixture."""
    mean = weights @ means
    offsets = means - mean
    return mean, np.tensordot(weights, covariances, 1) + (offsets.T * weights) @ offsets
