"""The pre-disturbance interval of a record, and a signal's level in it.

A threshold with no other source is empirical, and was checked on simulated records. Each trades an interval
that is too short, and gives a noisy level, against one that runs into the event, and gives a biased level.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.signals.noise import OUTLIER, noise_level, robust_sd
from plantfit.signals.onset import FEWEST, before_event, before_jump, despiked, is_calm, wakes
from plantfit.signals.smoothing import moving_average

_MOST_SAMPLES = 200_000  # a longer signal is thinned, for speed
_MARGIN = 0.03  # the fraction of the interval that is given up before an onset
_ROUNDING = 1e-10  # a range below this fraction of the values is an error of arithmetic
# As fractions of its range, how far a signal may stray before another's sharp event.
_DRIFT, _EARLY_MOVE = 0.05, 0.005
_CLEAR_DRIFT = 8  # times the scatter about it; slow noise seldom draws so clean a line
_FEW = 20  # samples, whose standard deviation is itself uncertain by 16 %
_BY_CHANCE = 5  # standard errors between the highest and the lowest quarter of white noise, once in a hundred
_FILTERED = 3  # samples, over which a recorder's own filter spreads its noise
_AGREEMENT = 0.02  # the fraction of a record within which onsets belong to one event
_WAVEFORM = 0.4  # a Fourier coefficient over the RMS value; a pure sine has 0.71
_FIRST_MOVES = 24  # that are looked at to tell an exact signal from a coarse one
_COARSE = 0.01  # the fraction of a record in one step of time, from which two equal samples are a level
_JITTER = 0.35  # the fraction of moves that turn back; noise has a half or more, and a smooth curve few
_LARGE_STEP = 0.3  # the fraction of the range that is more than a last digit
_LONG_FLAT = 10  # times the usual wait for a move, which chance exceeds with a probability of e⁻¹⁰


class Level(NamedTuple):
    """Where a signal rests, and the standard error that its noise leaves in that."""

    value: float
    error: float
    drifts: bool = False


class _Onset(NamedTuple):
    samples: int  # those before it: all if nothing happens, and 0 if the signal moves at once
    is_sharp: bool = False  # known to the sample, and not traced back through noise


def quiet_until(signals: Sequence[Signal], event: float | None = None) -> float | None:
    """Return a time safely before the first signal starts to move, or their end if none does.

    None means that there is no such interval: a signal moves from the start, as ambient data or a sine does.
    `event` is the time of a disturbance that is known, and is not among the signals.
    """
    onsets = [(signal, _onset(signal)) for signal in signals]
    ends = [(_before(s, onset), onset.is_sharp) for s, onset in onsets if 0 < onset.samples < len(s.time)]
    ends += [] if event is None else [(float(np.nextafter(event, -np.inf)), True)]
    restless = [signal for signal, onset in onsets if not onset.samples]
    if not ends:
        return float(max(signal.time[-1] for signal in signals)) if signals and not restless else None
    # A sharp event outranks the cautious guesses at slow onsets, unless a signal does move before it.
    sharp = min((end for end, is_sharp in ends if is_sharp), default=None)
    if sharp is not None and all(_rests_until(sharp, signal, onset) for signal, onset in onsets):
        return sharp
    first = min(end for end, _ in ends)
    return first if all(wakes(s.values, int(np.searchsorted(s.time, first))) for s in restless) else None


def quiet_level(signal: Signal, until: float | None) -> Level:
    """Return the mean over the pre-disturbance interval, without its outliers; else the first sample.

    A signal that drifts by far more than its noise is taken where the drift begins.
    """
    before = signal.values[: 1 if until is None else max(np.searchsorted(signal.time, until, "right"), 1)]
    count = len(before)
    if count >= 2 * FEWEST and not _is_constant(before):
        fraction = (signal.time[:count] - signal.time[0]) / np.ptp(signal.time[:count])
        rise, first = np.polyfit(fraction, before, 1)
        if abs(rise) > _CLEAR_DRIFT * (scatter := np.std(before - first - rise * fraction)):
            # A line misses the start of a curved drift, which a clean signal's first sample gives better.
            line = Level(float(first), float(2 * scatter / np.sqrt(count)), drifts=True)
            sample = Level(float(despiked(before)[0]), noise_level(before), drifts=True)
            return sample if sample.error < line.error else line
    # A few samples show little of their noise, so the whole signal's stands in.
    is_short = count < _FEW and len(signal.values) >= 2 * FEWEST and (count < 3 or np.ptp(before) > 0)
    noise = noise_level(signal.values) if is_short else 0.0
    middle = np.quantile(before, 0.5, method="lower")
    deviation = before - middle
    usual = deviation[np.abs(deviation) <= OUTLIER * max(robust_sd(deviation), noise)]
    return Level(float(middle + usual.mean()), float(max(usual.std(), noise) / np.sqrt(len(usual))))


def wander(signal: Signal, until: float) -> float:
    """Return how far a signal's level moves up to this time, or 0 if no further than by white noise."""
    before = signal.values[signal.time <= until]
    if len(before) < _FEW:
        return 0.0
    moved = float(np.ptp(moving_average(before, length := len(before) // 4)))
    # A sensor's filter makes neighbours alike, so its noise shows only in the means of a few.
    noise = noise_level(moving_average(before, _FILTERED)[::_FILTERED]) * _FILTERED**0.5
    return moved if moved > _BY_CHANCE * max(noise, noise_level(before)) / length**0.5 else 0.0


def event_time(signals: Iterable[Signal]) -> float | None:
    """Return the onset that most of the signals agree on."""
    onsets, span = [], 0.0
    for signal in signals:
        if len(signal.time) > FEWEST:
            signal = _cycle_to_cycle(signal)
            span = max(span, signal.time[-1] - signal.time[0])
            if 0 < (count := _onset(signal).samples) < len(signal.time):
                onsets.append(signal.time[count - 1])
    if not onsets:
        return None
    times = np.sort(onsets)
    agreeing = np.searchsorted(times, times + _AGREEMENT * span, side="right") - np.arange(len(times))
    return float(times[agreeing.argmax() + agreeing.max() // 2])


def _before(signal: Signal, onset: _Onset) -> float:
    last = signal.time[onset.samples - 1]
    return float(last - _MARGIN * (last - signal.time[0]))


def _rests_until(time: float, signal: Signal, onset: _Onset) -> bool:
    """Say whether the signal keeps its level up to this time, but for its noise and a slight drift."""
    count = int(np.searchsorted(signal.time, time, "right"))
    if count <= max(onset.samples, 1):
        return True
    if len(signal.values) < 2 * FEWEST:
        return False
    values = despiked(signal.values)
    wander = (_EARLY_MOVE if onset.samples else _DRIFT) * np.ptp(values)
    return is_calm(values[:count], noise_level(signal.values), wander)


def _is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def _cycle_to_cycle(signal: Signal) -> Signal:
    """Replace a waveform of 50 or 60 Hz by its difference from itself a cycle earlier."""
    head = signal.time - signal.time[0] < 0.1
    if head.sum() < 24:  # four samples a cycle, at 60 Hz
        return signal
    time, values = signal.time[head], signal.values[head] - signal.values[head].mean()
    strength = {hertz: abs(np.mean(values * np.exp(2j * np.pi * hertz * time))) for hertz in (50, 60)}
    hertz = max(strength, key=strength.__getitem__)
    resumes = np.append(True, np.diff(signal.time) > 0.3 / hertz)
    time = signal.time[
        signal.time >= np.maximum.accumulate(np.where(resumes, signal.time, -np.inf)) + 1 / hertz
    ]
    if strength[hertz] <= _WAVEFORM * values.std() or len(time) <= FEWEST:
        return signal
    return Signal(time, values.std() + signal.at(time) - signal.at(time - 1 / hertz))


def _onset(signal: Signal) -> _Onset:
    values = signal.values
    if _is_constant(values):
        return _Onset(len(values))
    if _starts_exactly_flat(signal):
        return _Onset(int(np.argmax(values != values[0])), is_sharp=True)
    if len(values) < 2 * FEWEST:
        return _Onset(0)
    stride = len(values) // _MOST_SAMPLES + 1
    if count := before_jump(values[::stride]):
        return _Onset(stride * (count - 1) + 1, is_sharp=True)
    return _Onset(min(stride * before_event(values[::stride]), len(values)))


def _starts_exactly_flat(signal: Signal) -> bool:
    """Tell a signal without noise from a coarse recording whose first samples merely happen to be equal."""
    early = np.flatnonzero(np.diff(signal.values))[:_FIRST_MOVES]
    flat = early[0] + 1
    if flat < 2 or (flat < 3 and signal.time[1] - signal.time[0] < _COARSE * np.ptp(signal.time)):
        return False
    if len(early) < 4:
        return True
    moves, held = signal.values[early + 1] - signal.values[early], np.diff(early)
    jitters = np.mean(moves[1:] * moves[:-1] < 0) > _JITTER
    in_steps = np.quantile(held, 0.2) > 1.5 and np.abs(moves).max() > _LARGE_STEP * np.ptp(signal.values)
    return bool(in_steps or flat > _LONG_FLAT * held.mean() or (not jitters and flat >= 2 * np.median(held)))
