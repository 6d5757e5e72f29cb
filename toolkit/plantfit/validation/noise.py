"""What noise does to a comparison: outliers, white peaks, and doubt about the initial levels.

A threshold with no other source is empirical, and was checked on simulated records. Each trades a true
model that fails by noise against a wrong one that passes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.signals import moving_average, neighbours, noise_level, running_median

STANDARD_ERRORS = 3  # how far a mean, such as an initial level, may be off: 99.7 % of a Gaussian
_LONGEST_AVERAGE = 0.04  # as a fraction of the record; a longer one would blur the transient
_BANDWIDTH = 0.443 / 15  # seconds: the moving average that is 3 dB down at 15 Hz, as RTE's filter is
_FIRST_AVERAGE = 9  # samples, which leave a third of the noise, for a first look at the range
_SPIKE_SAMPLES = 2  # a longer burst may be the plant's own
_SPIKE_OVER_NOISE, _SPIKE_OVER_RANGE = 5, 0.01  # what a spike exceeds; a smaller one breaks no default limit
_FEW_SPIKES, _RARE_SPIKES = 3, 0.02  # more than both this count and this fraction are no outliers
_FEWEST_FOR_SPIKES = 20  # samples; in a shorter record each may be a feature of the response


@dataclass(frozen=True)
class Guesses:
    """Errors that a record could show against its true model."""

    errors: Array  # [guesses, samples]
    is_slow: bool  # whether they hold slow noise, and not only what coarse meters hide


@dataclass(frozen=True)
class Smoothing:
    """The shortest moving average that ends at 15 Hz, and after which noise alone cannot break a limit."""

    samples: int
    noise: float = 0.0  # the standard deviation of one sample
    noise_peak: float = 0.0  # how far the noise that is left can reach

    @classmethod
    def of(cls, signal: Signal, error: Array, tolerated: float) -> "Smoothing":
        """Bring the peaks down to this fraction of the range, going by the white part of the error.

        A wrong model does not inflate that part.
        """
        measured, tick = signal.values, float(np.median(np.diff(signal.time)))
        longest, noise = max(1, int(_LONGEST_AVERAGE * len(measured))), noise_level(error)
        # The largest of n Gaussian samples is near √(2 ln n), and seldom one standard deviation more.
        peak = noise * (sqrt(2 * log(len(measured))) + 1)
        span = np.ptp(cls(min(longest, _FIRST_AVERAGE))(measured))
        for _ in range(2):  # the range shrinks as its own noise is averaged out
            needed = (peak / (tolerated * span)) ** 2 if span > 0 else 1
            samples = max(1, ceil(min(max(needed, round(_BANDWIDTH / tick)), longest)))
            span = np.ptp(cls(samples)(measured))
        return cls(samples, noise, peak / sqrt(samples))

    def __call__(self, values: Array) -> Array:
        """Average about each sample; at the ends the window stays whole, and so stays as quiet."""
        if self.samples == 1:
            return values
        means = moving_average(values, self.samples)
        return np.pad(means, (self.samples // 2, (self.samples - 1) // 2), mode="edge")


def without_outliers(measured: Array, simulated: Array) -> tuple[Array, int]:
    """Return the measurements with lone spikes set to the error around them, and how many those were.

    Where the model moves as much, or spikes are many, they are real.
    """
    if len(measured) < _FEWEST_FOR_SPIKES:
        return measured, 0
    error = measured - simulated
    spike = error - running_median(error, _SPIKE_SAMPLES)
    size = np.abs(spike)
    is_outlier = size > max(_SPIKE_OVER_NOISE * noise_level(error), _SPIKE_OVER_RANGE * np.ptp(simulated))
    is_outlier &= size > np.ptp(neighbours(simulated, _SPIKE_SAMPLES), axis=1)
    is_outlier &= size / 2 < np.abs(measured - running_median(measured, _SPIKE_SAMPLES))
    count = int(is_outlier.sum())
    are_few = count <= max(_FEW_SPIKES, _RARE_SPIKES * len(measured))
    return (measured - spike * is_outlier, count) if are_few else (measured, 0)


def likeliest_shift(error: Array, doubts: Sequence[Array]) -> Array:
    """Return the change in the model's response that doubtful initial levels allow, and the record favours.

    Each of `doubts` is the change that one standard error of a level makes.
    """
    basis = np.nan_to_num(np.column_stack(doubts))
    prior = noise_level(error) * np.eye(len(doubts))
    weights = np.linalg.lstsq(np.vstack([basis, prior]), np.append(-error, np.zeros(len(doubts))))[0]
    return np.asarray(basis @ np.clip(weights, -STANDARD_ERRORS, STANDARD_ERRORS))
