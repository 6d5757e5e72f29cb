"""What a recorder does to a signal: an output as it is recorded, and an input as the plant felt it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.signals.smoothing import lagged


class Instrument(NamedTuple):
    """recorded(t) = gain × lagged(t + shift) + bias + drift × (t − start).

    Each is a number, or has one entry for each parameter set. The dead band is the plant's own.
    """

    shift: Any = 0.0  # beyond that with which the signal was read
    lag: Any = 0.0
    gain: Any = 1.0
    bias: Any = 0.0
    drift: Any = 0.0
    deadband: Any = 0.0
    stretch: Any = 0.0  # the fraction by which the response grows, where it stands for any wrong value

    @classmethod
    def at(cls, place: str, own: Mapping[str, Any], read_with: float = 0.0) -> "Instrument":
        """Pick one signal's from a record's own numbers."""
        given = {key: own[f"{place}.{key}"] for key in cls._fields if f"{place}.{key}" in own}
        given["shift"] = given.get("shift", read_with) - read_with
        given["gain"] = given.get("gain", 1.0) + own.get(f"{place}.gain.error", 0.0)
        return cls(**given)

    def calibrated(self, recorded: Any, elapsed: Any) -> Any:
        """Return the true value of what was recorded so long after the start."""
        return (recorded - self.bias - self.drift * elapsed) / self.gain

    def beyond_band(self, values: Any) -> Any:
        return values - np.clip(values, -self.deadband, self.deadband)

    def played(self, signal: Signal, start: float) -> Signal:
        """Undo the instrument, and apply the dead band. The times stay, so that sets can share lanes."""
        time, values = signal.time, self.calibrated(signal.values, signal.time - start)
        if self.lag:
            before, after = (np.interp(time + side * self.lag / 2, time, values) for side in (-1, 1))
            values = values + after - before
        if self.shift:
            values = np.interp(time - self.shift, time, values)
        return Signal(time, self.beyond_band(values))

    def recorded(self, grid: Array, y: Array, time: Array) -> Array:
        """Return what it shows at these times, of the model's outputs y[N, grid]."""
        lags, shifts, gain, bias, drift = (
            np.broadcast_to(each, len(y)) for each in (self.lag, self.shift, self.gain, self.bias, self.drift)
        )
        if np.any(self.stretch):
            y = y + np.reshape(self.stretch, (-1, 1)) * (y - y[:, :1])
        if (lags > 0).any():  # a probe of a search may fall just below zero
            y = y.copy()
            y[lags > 0] = lagged(grid, y[lags > 0], lags[lags > 0])
        shown = y[:, np.searchsorted(grid, time)]
        for row in np.flatnonzero(shifts):
            shown[row] = np.interp(time + shifts[row], grid, y[row])
        return np.asarray(gain[:, None] * shown + bias[:, None] + drift[:, None] * (time - grid[0]))
