"""The shape of a measured response: where it settles, and its figures as a step."""

from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Signal

SETTLING_BAND = 0.05  # the usual definition of the settling time, as 10 to 90 % is of the rise time


def final_level(response: Signal, onset: float) -> float:
    """Return the mean over the last tenth of the time since the event."""
    end = response.time[-1]
    return float(response.values[response.time >= end - (end - onset) / 10].mean())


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
        """Return the time at which the step first reaches this fraction of its size."""
        reached = (self.shape.values >= level) & (self.shape.time >= self.onset)
        return float(self.shape.time[np.argmax(reached) if reached.any() else -1])

    def rise_time(self, doubt: float = 0) -> float:
        """Return the time from 10 to 90 %: the longest that the doubt allows, or if negative the shortest."""
        return max(0.0, self.reaches(0.9 + doubt) - self.reaches(0.1 - doubt))

    def settling_time(self, doubt: float = 0) -> float:
        """Return the time from the event until the step stays within 5 %, with doubt as for `rise_time`."""
        return settles_at(self.shape, self.onset, SETTLING_BAND - doubt) - self.onset

    def gap_while_settling(self, other: "Step") -> float:
        """Return the mean distance from a step with the same times, between the two settling times."""
        first, last = sorted(self.onset + step.settling_time() for step in (self, other))
        between = (self.shape.time >= first - 1e-9) & (self.shape.time <= last + 1e-9)
        return float(np.abs(self.shape.values - other.shape.values)[between].mean())

    def overshoot(self) -> float:
        """Return how far the step passes its final level, as a fraction of its size."""
        return max(0.0, float(self.shape.values.max()) - 1)
