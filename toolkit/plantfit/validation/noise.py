"""What noise does to a comparison: outliers, white peaks, and doubt about the initial levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np

from plantfit.arrays import Array

_TRIMMED_SHARE = 0.759  # of a Gaussian's variance, without its largest 5 %
_STANDARD_ERRORS = 3  # how far from its estimate an initial level may lie


@dataclass(frozen=True)
class Smoothing:
    """The shortest moving average after which noise alone cannot break a limit."""

    samples: int
    noise: float = 0.0  # the standard deviation of one sample
    noise_peak: float = 0.0  # how far the noise that is left can reach

    @classmethod
    def of(cls, measured: Array, error: Array, tolerated: float) -> "Smoothing":
        """Bring the peaks down to this share of the range, going by the white part of the error.

        A wrong model does not inflate that part.
        """
        longest, noise = max(1, len(measured) // 25), _white_level(error)
        peak = noise * (sqrt(2 * log(len(measured))) + 1)
        span = np.ptp(cls(min(longest, 9))(measured))
        for _ in range(2):  # the range shrinks as its own noise is averaged out
            needed = (peak / (tolerated * span)) ** 2 if span > 0 else 1
            samples = max(1, ceil(min(needed, longest)))
            span = np.ptp(cls(samples)(measured))
        return cls(samples, noise, peak / sqrt(samples))

    def __call__(self, values: Array) -> Array:
        """Average about each sample; at the ends the window stays whole, and so stays as quiet."""
        if self.samples == 1:
            return values
        total = np.concatenate([[0], np.cumsum(values - values[0])])
        means = values[0] + (total[self.samples :] - total[: -self.samples]) / self.samples
        return np.pad(means, (self.samples // 2, (self.samples - 1) // 2), mode="edge")


def without_outliers(measured: Array, simulated: Array) -> tuple[Array, int]:
    """Return the measurements with lone spikes set to the error around them, and how many those were.

    A spike is one or two samples long. Where the model moves as much, or spikes are many, they are real.
    """
    if len(measured) < 20:
        return measured, 0
    error = measured - simulated
    spike = error - np.median(_neighbours(error), axis=1)
    size = np.abs(spike)
    is_outlier = size > max(5 * _white_level(error), 0.01 * np.ptp(simulated))
    is_outlier &= size > np.ptp(_neighbours(simulated), axis=1)
    is_outlier &= size < 2 * np.abs(measured - np.median(_neighbours(measured), axis=1))
    count = int(is_outlier.sum())
    return (measured - spike * is_outlier, count) if count <= max(3, len(measured) // 50) else (measured, 0)


def likeliest_shift(error: Array, doubts: Sequence[Array]) -> Array:
    """Return the change in the model's response that doubtful initial levels allow, and the record favours.

    Each of `doubts` is the change that one standard error of a level makes.
    """
    basis = np.nan_to_num(np.column_stack(doubts))
    prior = _white_level(error) * np.eye(len(doubts))
    weights = np.linalg.lstsq(np.vstack([basis, prior]), np.append(-error, np.zeros(len(doubts))))[0]
    return np.asarray(basis @ np.clip(weights, -_STANDARD_ERRORS, _STANDARD_ERRORS))


def _neighbours(values: Array) -> Array:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, mode="reflect"), 5)


def _white_level(error: Array) -> float:
    """Second differences remove what is smooth; the largest few are left out, as they are the event's."""
    if len(error) < 5:
        return 0.0
    squares = np.sort(np.diff(error, 2) ** 2)
    # In a short record, the three differences that each outlier spoils are more than the 5 % left out.
    squares = squares[squares <= 25 * np.quantile(squares, 0.8)] if np.median(squares) > 0 else squares
    return sqrt(squares[: ceil(0.95 * len(squares))].mean() / (6 * _TRIMMED_SHARE))
