"""The quiet stretch before an event."""

from collections.abc import Iterable, Sequence

import numpy as np

from plantfit.arrays import Signal
from plantfit.records.onset import FEWEST, before_event, contrast, despiked

_MOST_SAMPLES = 200_000
_MARGIN = 0.03
_ROUNDING = 1e-10


def quiet_until(signals: Sequence[Signal]) -> float | None:
    """Return a time safely before the first signal starts to move, or their end if none does.

    None means that there is no quiet stretch: a signal moves from the start, as ambient data or a sine does.
    """
    counts = [_quiet_samples(signal) for signal in signals]
    onsets = [
        signal.time[count - 1] - _MARGIN * (signal.time[count - 1] - signal.time[0])
        for signal, count in zip(signals, counts, strict=True)
        if 0 < count < len(signal.time)
    ]
    restless = [signal for signal, count in zip(signals, counts, strict=True) if count == 0]
    if not onsets:
        return float(max(signal.time[-1] for signal in signals)) if signals and not restless else None
    return float(min(onsets)) if all(_calm_before(signal, min(onsets)) for signal in restless) else None


def event_time(signals: Iterable[Signal]) -> float | None:
    """Return the onset that most of the signals agree on, within a fiftieth of the record."""
    onsets, span = [], 0.0
    for signal in signals:
        if len(signal.time) > FEWEST:
            signal = _cycle_to_cycle(signal)
            span = max(span, signal.time[-1] - signal.time[0])
            if 0 < (count := _quiet_samples(signal)) < len(signal.time):
                onsets.append(signal.time[count - 1])
    if not onsets:
        return None
    times = np.sort(onsets)
    agreeing = np.searchsorted(times, times + 0.02 * span, side="right") - np.arange(len(times))
    return float(times[agreeing.argmax() + agreeing.max() // 2])


def _calm_before(signal: Signal, time: float) -> bool:
    """Say whether a signal without an onset of its own wanders far less before this time than just after."""
    count = int(np.searchsorted(signal.time, time))
    return FEWEST <= count < len(signal.time) and contrast(despiked(signal.values), count, 3 * count // 2) > 7


def _cycle_to_cycle(signal: Signal) -> Signal:
    """Replace a waveform of 50 or 60 Hz by its difference from itself a cycle earlier."""
    head = signal.time - signal.time[0] < 0.1
    if head.sum() < 24:
        return signal
    time, values = signal.time[head], signal.values[head] - signal.values[head].mean()
    strength = {hertz: abs(np.mean(values * np.exp(2j * np.pi * hertz * time))) for hertz in (50, 60)}
    hertz = max(strength, key=strength.__getitem__)
    resumes = np.append(True, np.diff(signal.time) > 0.3 / hertz)
    time = signal.time[
        signal.time >= np.maximum.accumulate(np.where(resumes, signal.time, -np.inf)) + 1 / hertz
    ]
    if strength[hertz] <= 0.4 * values.std() or len(time) <= FEWEST:
        return signal
    return Signal(time, values.std() + signal.at(time) - signal.at(time - 1 / hertz))


def _quiet_samples(signal: Signal) -> int:
    """Count the samples before the onset: all if nothing happens, and 0 if the signal moves at once."""
    values = signal.values
    if np.ptp(values) <= _ROUNDING * np.abs(values).max():
        return len(values)
    if _starts_exactly_flat(signal):
        return int(np.argmax(values != values[0]))
    if len(values) < 2 * FEWEST:
        return 0
    stride = len(values) // _MOST_SAMPLES + 1
    return min(stride * before_event(values[::stride]), len(values))


def _starts_exactly_flat(signal: Signal) -> bool:
    """Tell a signal without noise from a coarse recording whose first samples merely happen to be equal."""
    early = np.flatnonzero(np.diff(signal.values))[:24]
    flat = early[0] + 1
    if flat < 2 or (flat < 3 and signal.time[1] - signal.time[0] < 0.01 * np.ptp(signal.time)):
        return False
    if len(early) < 4:
        return True
    moves, held = signal.values[early + 1] - signal.values[early], np.diff(early)
    jitters = np.mean(moves[1:] * moves[:-1] < 0) > 0.35
    in_steps = np.quantile(held, 0.2) > 1.5 and np.abs(moves).max() > 0.3 * np.ptp(signal.values)
    return bool(in_steps or flat > 10 * held.mean() or (not jitters and flat >= 2 * np.median(held)))
