"""The shape of a measured response, seen through its noise."""

from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np

from plantfit.arrays import Array, Signal

SETTLING_BAND = 0.05
_TOLERATED_NOISE = 0.015  # the share of the range to which the noise's peaks are averaged down


@dataclass(frozen=True)
class Smoothing:
    """The shortest moving average after which noise alone cannot break a limit."""

    samples: int
    noise_peak: float  # how far the noise that is left can reach

    @classmethod
    def of(cls, measured: Array, error: Array) -> "Smoothing":
        """Size the average from the white part of the error, which a wrong model does not inflate."""
        count = len(measured)
        longest = max(1, count // 25)
        peak = _white_level(error) * (sqrt(2 * log(count)) + 1)
        span = np.ptp(cls(min(longest, 9), 0)(measured))
        for _ in range(2):  # the range shrinks as its own noise is averaged out
            needed = (peak / (_TOLERATED_NOISE * span)) ** 2 if span > 0 else 1
            samples = max(1, ceil(min(needed, longest)))
            span = np.ptp(cls(samples, 0)(measured))
        return cls(samples, peak / sqrt(samples))

    def __call__(self, values: Array) -> Array:
        """Average about each sample; at the ends the window stays whole, and so stays as quiet."""
        if self.samples == 1:
            return values
        total = np.concatenate([[0], np.cumsum(values - values[0])])
        means = values[0] + (total[self.samples :] - total[: -self.samples]) / self.samples
        return np.pad(means, (self.samples // 2, (self.samples - 1) // 2), mode="edge")


def _white_level(error: Array) -> float:
    """Second differences remove what is smooth; the largest few are left out, as they are the event's."""
    if len(error) < 5:
        return 0.0
    squares = np.sort(np.diff(error, 2) ** 2)
    return sqrt(
        squares[: ceil(0.95 * len(squares))].mean() / (6 * 0.759)
    )  # 0.759: a Gaussian's trimmed share


def final_level(response: Signal, onset: float) -> float:
    """Return the mean over the last tenth of the time since the event."""
    return float(
        response.values[response.time >= response.time[-1] - (response.time[-1] - onset) / 10].mean()
    )


def settles_at(response: Signal, onset: float, band: float) -> float:
    """Return the time from which the response stays within the band about its final level."""
    outside = np.flatnonzero(np.abs(response.values - final_level(response, onset)) > band)
    return float(response.time[min(outside[-1] + 1, len(response.time) - 1)]) if outside.size else onset


@dataclass(frozen=True)
class Step:
    """A response scaled to go from 0 to 1."""

    shape: Signal
    onset: float
    size: float

    @classmethod
    def of(cls, response: Signal, onset: float) -> "Step | None":
        """Return the response as a step, or None if it ends where it began."""
        before = float(response.values[response.time <= onset].mean())
        size = final_level(response, onset) - before
        if size == 0:
            return None
        return cls(Signal(response.time, (response.values - before) / size), onset, abs(size))

    def reaches(self, level: float) -> float:
        """Return the time at which the step first reaches this share of its size."""
        reached = (self.shape.values >= level) & (self.shape.time >= self.onset)
        return float(self.shape.time[np.argmax(reached) if reached.any() else -1])

    def rise_time(self, doubt: float = 0) -> float:
        """Return the time from 10 to 90 %: the longest that the doubt allows, or if negative the shortest."""
        return max(0.0, self.reaches(0.9 + doubt) - self.reaches(0.1 - doubt))

    def settling_time(self, doubt: float = 0) -> float:
        """Return the time from the event until the step stays within 5 %, with doubt as for `rise_time`."""
        return settles_at(self.shape, self.onset, SETTLING_BAND - doubt) - self.onset

    def overshoot(self) -> float:
        """Return how far the step passes its final level, as a share of its size."""
        return max(0.0, float(self.shape.values.max()) - 1)
