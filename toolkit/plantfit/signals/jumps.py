"""Jumps between two samples, as at a fault. A record shows their size, but not their instant."""

from collections.abc import Iterator

import numpy as np

from plantfit.arrays import Signal
from plantfit.signals.noise import robust_sd
from plantfit.signals.smoothing import running_median

_OVER_NOISE = 8.0  # standard deviations of a difference, which no noise reaches
_OF_LARGEST, _MOST = 0.1, 4  # a fault has two jumps, and four with reclosing; far smaller ones matter little
_EARLY = 0.42  # of the interval, for the ramp: its middle is then one sd, 1/√12, before the interval's


def jumps_made_earlier(signal: Signal, start: float, end: float) -> Iterator[Signal]:
    """Yield the signal with each of its jumps between these times in turn earlier by one standard error."""
    moves = np.diff(signal.values)
    if len(moves) < 5:
        return
    excess = (moves - running_median(moves, 2)) * ((signal.time[:-1] >= start) & (signal.time[1:] <= end))
    least = max(_OVER_NOISE * robust_sd(np.diff(moves)) / np.sqrt(3), _OF_LARGEST * np.abs(excess).max())
    for row in np.argsort(-np.abs(excess), kind="stable")[:_MOST]:
        if abs(excess[row]) > least and (step := signal.time[row + 1] - signal.time[row]) > 0:
            value = signal.values[row] + excess[row] + _EARLY * (moves[row] - excess[row])
            time = np.insert(signal.time, row + 1, signal.time[row] + _EARLY * step)
            yield Signal(time, np.insert(signal.values, row + 1, value))
