"""Jumps between two samples, as at a fault. A record shows their size, but not their instant."""

from collections.abc import Iterator

import numpy as np

from plantfit.arrays import Signal
from plantfit.signals.noise import noise_level, robust_sd
from plantfit.signals.smoothing import running_median

_OVER_NOISE = 8.0  # standard deviations of a difference, which no noise reaches
_OF_LARGEST, _MOST = 0.1, 4  # a fault has two jumps, and four with reclosing; far smaller ones matter little
_OF_RANGE, _FEWEST = 0.11, 40  # the smallest step of a test, and the samples that show a noise level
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


def step_times(signal: Signal, least: float = 0.0) -> list[float]:
    """Return when a signal steps by more than `least`, if it keeps its level between, as in a staged test."""
    time, values = signal.time, signal.values
    if len(values) > _FEWEST and np.diff(time).all():  # else it is given by its corners
        values = running_median(values, 2)
    moves = np.abs(np.diff(values))
    noise = noise_level(signal.values) if len(values) > _FEWEST else 0.0
    rows = np.flatnonzero(moves > max(_OVER_NOISE * noise, _OF_RANGE * np.ptp(values), least))
    stays = np.split(values, rows + 1)
    wander = max(float(np.std(stay)) for stay in stays)
    if not len(rows) or wander > 2 * noise + least + _OF_RANGE / 3 * np.ptp(values):
        return []
    return time[rows + 1].tolist()
