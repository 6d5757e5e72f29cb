"""Finding where the quiet stretch before an event ends."""

from collections.abc import Iterable, Sequence

import numpy as np

from plantfit.arrays import Array, Signal

_FEWEST = 5
"""Noisy samples that make a quiet stretch."""
_MOST = 200_000
_MARGIN = 0.02


def quiet_until(signals: Sequence[Signal]) -> float | None:
    """Return a time safely before the first signal starts to move, or their end if none does.

    None means that there is no quiet stretch: some signal moves from the start, as ambient data or a sine does.
    """
    ends = []
    for signal in signals:
        count = _quiet_samples(signal)
        if count == 0:
            return None
        if count < len(signal.time):
            ends.append(signal.time[count - 1] - _MARGIN * (signal.time[count - 1] - signal.time[0]))
    if ends:
        return float(min(ends))
    return float(max(signal.time[-1] for signal in signals)) if signals else None


def event_time(signals: Iterable[Signal]) -> float | None:
    """Return the median onset among the signals that have one. Waveforms count by their change from cycle to cycle."""
    onsets = []
    for signal in signals:
        if len(signal.time) > _FEWEST:
            signal = _cycle_to_cycle(signal)
            if 0 < (count := _quiet_samples(signal)) < len(signal.time):
                onsets.append(signal.time[count - 1])
    return float(np.quantile(onsets, 0.5, method="lower")) if onsets else None


def _cycle_to_cycle(signal: Signal) -> Signal:
    """Replace a waveform of 50 or 60 Hz by how much it differs from itself a cycle earlier."""
    head = signal.time - signal.time[0] < 0.1
    if head.sum() < 24:
        return signal
    time, values = signal.time[head], signal.values[head] - signal.values[head].mean()
    strength = {hertz: abs(np.mean(values * np.exp(2j * np.pi * hertz * time))) for hertz in (50, 60)}
    hertz = max(strength, key=strength.__getitem__)
    if strength[hertz] <= 0.4 * values.std():
        return signal
    time = signal.time[signal.time >= signal.time[0] + 1 / hertz]
    return (
        Signal(time, np.abs(signal.at(time) - signal.at(time - 1 / hertz))) if len(time) > _FEWEST else signal
    )


def _quiet_samples(signal: Signal) -> int:
    """Count the samples before the onset: all if nothing happens, and 0 if the signal moves from the start."""
    values = signal.values
    changes = np.flatnonzero(np.diff(values))
    if not len(changes):
        return len(values)
    if _starts_exactly_flat(signal, changes):
        return int(changes[0]) + 1
    if len(values) < 2 * _FEWEST:
        return 0
    stride = len(values) // _MOST + 1
    values = values[::stride]
    count = _before_event(_despiked(values) - np.median(values[:_FEWEST]))
    return len(signal.time) if count == len(values) else count * stride


def _starts_exactly_flat(signal: Signal, changes: np.ndarray) -> bool:
    """Tell a signal without noise from a coarse recording whose first samples merely happen to be equal."""
    flat, early = changes[0] + 1, changes[:24]
    if flat < 2 or (flat < 3 and signal.time[1] - signal.time[0] < 0.01 * np.ptp(signal.time)):
        return False
    if len(early) < 4:
        return True
    moves = signal.values[early + 1] - signal.values[early]
    held = np.median(np.diff(early))
    jitters = np.mean(moves[1:] * moves[:-1] < 0) > 0.35
    in_steps = held > 3 and np.abs(moves).max() > 0.3 * np.ptp(signal.values)
    return bool(in_steps or flat > 10 * held or (not jitters and flat >= 2 * held))


def _despiked(values: Array) -> Array:
    """Replace outliers, up to three in a row, by the median around them."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, mode="reflect"), 7)
    medians = np.partition(windows, 3, axis=1)[:, 3]
    return np.where(np.abs(values - medians) > 4 * _white_noise(values), medians, values)


def _white_noise(values: Array) -> float:
    """Estimate the noise from second differences, which a trend does not reach; the largest are left out."""
    bends = np.abs(np.diff(values, 2))
    usual = bends[bends <= 4 * np.quantile(bends, 0.8)]
    return float(np.sqrt(np.mean(usual**2) / 6))


def _before_event(values: Array) -> int:
    """Find the largest event, then look before it for a smaller one, until only noise or slow wander is left."""
    if _is_noise(values):
        return len(values)
    count, reach = _onset(values), np.abs(values).max()
    while count >= 2 * _FEWEST and not _is_noise(quiet := values[:count]):
        earlier = _onset(quiet)
        if _contrast(values, earlier, count) > 12 or np.std(_smoothed(quiet, count // 20 + 1)) > 0.04 * reach:
            count = earlier
        else:
            break
    if count < _FEWEST:
        return 0
    contrast = _contrast(values, count, len(values))
    plain = _is_noise(values[:count]) and count > 0.03 * len(values)
    return count if contrast > (6 if plain else 15) else 0


def _is_noise(values: Array) -> bool:
    """Say whether the values, averaged over any length, stay as close together as their noise allows."""
    noise = max(_white_noise(values), 0.3 * _quantum(values))
    lengths = 4 ** np.arange(int(np.log(len(values) / 2) / np.log(4)) + 1)
    centred = values - values.mean()
    # The floor leaves room for the colour that every real sensor's noise has.
    return all(np.abs(_smoothed(centred, n)).max() <= noise * (5.5 / np.sqrt(n) + 0.4) for n in lengths)


def _quantum(values: Array) -> float:
    """Return the resolution of a recording that flickers between neighbouring levels, else 0."""
    moves = np.diff(values)
    moves = moves[moves != 0]
    return float(np.abs(moves).min()) if np.count_nonzero(moves[1:] * moves[:-1] < 0) >= 3 else 0.0


def _smoothed(values: Array, length: int) -> Array:
    sums = np.append(0, np.cumsum(values))
    return np.asarray((sums[length:] - sums[:-length]) / length)


def _onset(values: Array) -> int:
    """Split the way up to the event by Akaike's criterion, then step back by the pace at which it sets in."""
    noise = max(_white_noise(values), 0.3 * _quantum(values), 1e-12 * np.abs(values).max())
    length = int(np.clip((20 * noise / np.ptp(values)) ** 2, 1, len(values) // 10 + 1))
    smooth = _smoothed(values, length)
    away = np.abs(smooth - np.median(smooth[:_FEWEST]))
    end = min(int(np.argmax(away > 0.6 * away.max())) + 2 * length + 2, len(values))
    if end <= _FEWEST + 1:
        return 0
    count = np.arange(_FEWEST, end)
    sums, squares = np.cumsum(values[:end]), np.cumsum(values[:end] ** 2)
    level = sums[count - 1] / count
    before = squares[count - 1] / count - level**2
    after = (squares[-1] - squares[count - 1] - 2 * level * (sums[-1] - sums[count - 1])) / (
        end - count
    ) + level**2
    floor = 0.5 * noise**2
    best = np.argmin(
        count * np.log(np.maximum(before, floor)) + (end - count) * np.log(np.maximum(after, floor))
    )
    split, spread = int(count[best]), np.sqrt(max(before[best], floor))
    away = np.abs(smooth[max(split - length // 2, 0) :] - level[best])
    clear = min(8 * spread, 0.7 * away.max(initial=0))
    return max(split - int(np.argmax(away >= clear) if len(away) else 0) - length, 0)


def _contrast(values: Array, count: int, end: int) -> float:
    """Compare how far the signal goes soon after the onset with how much it wandered before."""
    if count < _FEWEST:
        return 0.0
    length = count // 10 + 1
    quiet, later = (
        _smoothed(values[:count], length),
        _smoothed(values[count - length : min(4 * count, end)], length),
    )
    wander = max(quiet.std(), _white_noise(values[:count]) / np.sqrt(length), 1e-300)
    return float(np.abs(later - quiet.mean()).max() / wander)
