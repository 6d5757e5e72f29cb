"""Where evenly counted, noisy samples leave their first level."""

import numpy as np

from plantfit.arrays import Array

FEWEST = 5
"""Noisy samples that make a quiet stretch."""
_SHORT = 64  # samples: too few for a spectrum


def before_event(values: Array) -> int:
    """Count the samples before the event: all if there is none, and 0 if they move from the start.

    The largest event is found first. Then the search goes on before it, until only noise or wander is left.
    """
    values = despiked(values) - np.median(values[:FEWEST])
    # In a short record, the bends of a smooth curve pass for noise.
    is_smooth = len(values) < _SHORT and np.diff(values).var() < 0.8 * values.var()
    if _is_noise(values) and not is_smooth:
        return len(values)
    count, reach = _onset(values), np.abs(values).max()
    found = count if _stands_out(values, count) else 0
    while count >= 2 * FEWEST and not _is_noise(quiet := values[:count]):
        count = _onset(quiet)
        size = _smoothed(quiet, len(quiet) // 20 + 1).std() / reach
        distinct = _stands_out(quiet, count) and contrast(quiet, count, 2 * count) > 7
        if size < 0.003 or (size < 0.04 and not (distinct and _stands_out(values, count))):
            break
        found = count if _stands_out(values, count) else 0
    return found


def before_jump(values: Array) -> int:
    """Count the samples before a jump far out of the noise, or return 0 if the first event is no such jump.

    Unlike a slow onset, a jump needs only a few samples before it to be told from a lull.
    """
    noise, clean = noise_level(values), despiked(values)
    moves = np.abs(clean[2:] - clean[:-2])
    least = max(6.5 * noise, 0.2 * np.ptp(clean), 5 * np.median(np.abs(values[2:] - values[:-2])))
    if count := _before_early_jump(values, least, noise):
        return count
    count = int(np.argmax(moves > least)) + 1
    size = moves[count - 1]
    if count < 2 or np.median(np.abs(np.diff(values[:count]))) > 0.25 * size:
        return 0
    if not is_calm(clean[:count], noise, 0.02 * size):
        return 0
    return count + int(abs(clean[count] - clean[:count].mean()) <= 2 * noise)


def _before_early_jump(values: Array, least: float, noise: float) -> int:
    """Find a jump after two samples or one, which would pass for outliers."""
    for count in (2, 1):
        before, after = values[:count], values[count : count + 3]
        size = abs(after.mean() - before.mean())
        if size > least and max(np.ptp(before), np.ptp(after)) < min(0.4 * size, 5 * noise + 0.01 * size):
            # One odd sample is an outlier after all, if the signal is noisy and has a real event later.
            return count if count == 2 or not noise or _is_noise(despiked(values[1:])) else 0
    return 0


def is_calm(values: Array, noise: float, wander: float) -> bool:
    """Say whether the values, averaged over any length, keep their level but for this noise and wander."""
    centred = values - values.mean()
    lengths = 4 ** np.arange(int(np.log(max(len(values) / 2, 1)) / np.log(4)) + 1)
    return all(np.abs(_smoothed(centred, int(n))).max() <= 5.5 * noise / np.sqrt(n) + wander for n in lengths)


def contrast(values: Array, count: int, end: int) -> float:
    """Compare how far the values go from `count` to `end` with how much they wandered before."""
    if count < FEWEST:
        return 0.0
    ratios = []
    for length in (1, count // 8 + 1):
        quiet, later = _smoothed(values[:count], length), _smoothed(values[count - length : end], length)
        wander = max(quiet.std(), noise_level(values[:count]) / np.sqrt(length), 1e-300)
        ratios.append(np.abs(later - quiet.mean()).max() / wander)
    return float(max(ratios))


def despiked(values: Array) -> Array:
    """Replace outliers, up to three in a row, by the median around them."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, mode="reflect"), 7)
    medians = np.partition(windows, 3, axis=1)[:, 3]
    return np.where(np.abs(values - medians) > 4 * noise_level(values), medians, values)


def _stands_out(values: Array, count: int) -> bool:
    """Say whether the first samples are a quiet stretch, and not a lull such as any random signal has."""
    if count < FEWEST:
        return False
    share = count / len(values)
    if (share > 0.02 or (share > 0.005 and count >= 12)) and _is_noise(values[:count]):
        return contrast(values, count, 20 * count) > (7 if share > 0.08 else 14)
    return contrast(values, count, 3 * count) > (8 if share > 0.25 else 15 if share > 0.05 else 40)


def noise_level(values: Array) -> float:
    """Estimate white noise from second differences, which a trend does not reach, or from the resolution."""
    moves = np.diff(values)
    bends = np.abs(np.diff(moves))
    usual = bends[bends <= 4 * np.quantile(bends, 0.8)]
    moves = moves[moves != 0]
    flickers = np.count_nonzero(moves[1:] * moves[:-1] < 0) >= 3
    return float(max(np.sqrt(np.mean(usual**2) / 6), 0.3 * np.abs(moves).min() if flickers else 0))


def _is_noise(values: Array) -> bool:
    """Say whether the values are white noise, or become so in fours, as a filtered sensor's noise does."""
    centred = values - values.mean()
    if len(values) >= _SHORT:
        power = np.abs(np.fft.rfft(centred * np.hanning(len(values)))) ** 2
        if _smoothed(power, 3).max() * 3 > 0.7 * power.sum():
            return False
    return _is_white(centred) or (len(values) >= 200 and _is_white(_smoothed(centred, 4)[::4]))


def _is_white(centred: Array) -> bool:
    """The values must stay within their own noise, with some room for its colour."""
    noise = noise_level(centred)
    return is_calm(centred, noise, 0.4 * noise)


def _smoothed(values: Array, length: int) -> Array:
    sums = np.append(0, np.cumsum(values))
    return np.asarray((sums[length:] - sums[:-length]) / length)


def _onset(values: Array) -> int:
    """Find where the largest event comes out of the noise, then trace it back to where it began."""
    noise = max(noise_level(values), 1e-12 * np.abs(values).max())
    length = int(np.clip((20 * noise / np.ptp(values)) ** 2, 1, len(values) // 10 + 1))
    smooth = _smoothed(values, length)
    away = np.abs(smooth - np.median(smooth[:FEWEST]))
    end = min(int(np.argmax(away > 0.6 * away.max())) + length + 1, len(values))
    if end <= FEWEST + 1:
        return 0
    # Wander that is slight beside this event is left for the next search.
    split = _akaike_split(values[:end], max(noise, 0.05 * away.max()))
    start, spread = max(split - length, 0), max(values[:split].std(), noise)
    if (
        spread > max(0.03 * away[:end].max(), 1.5 * noise)
        and 2 * FEWEST <= split < 0.9 * end
        and not _is_noise(values[:split])
    ):
        return _onset(values[:split])
    away = np.abs(smooth[start : end - length + 1] - values[:split].mean())
    seen, clear = (int(np.argmax(away >= min(times * spread, 0.95 * away.max()))) for times in (6, 15))
    rise = min(4 * seen + 1, clear) + length
    first = max(start - 4 * (end - start) - 4 * FEWEST, 0)
    return min(first + _earliest_bend(values[first : start + rise], noise), split)


def _akaike_split(values: Array, noise: float) -> int:
    """Divide the values where their scatter about the first level changes most."""
    end = len(values)
    count = np.arange(FEWEST, end)
    sums, squares = np.cumsum(values), np.cumsum(values**2)
    level = sums[count - 1] / count
    before = squares[count - 1] / count - level**2
    after = (squares[-1] - squares[count - 1] - 2 * level * (sums[-1] - sums[count - 1])) / (end - count)
    logs = np.log(np.abs([before, after + level**2]) + 0.5 * noise**2)
    return int(count[np.argmin(count * logs[0] + (end - count) * logs[1])])


def _earliest_bend(values: Array, noise: float) -> int:
    """Fit a level that turns into a step, a line or a parabola, and go before its earliest good fit."""
    stride = len(values) // 4000 + 1
    blocks = _smoothed(values, stride)[::-stride][::-1]
    end, centred = len(blocks), blocks - blocks.mean()
    fits = []
    for rise in np.unique(np.append(np.geomspace(1, end, 40), np.linspace(1, end, 100)).round().astype(int)):
        for power in (0, 1, 2) if rise < end else (1, 2):
            shape = (np.arange(1, rise + 1) / rise) ** power
            norm = shape @ shape - shape.sum() ** 2 / end
            size = shape @ centred[-rise:] / norm
            fits.append((size**2 * norm, rise, size * shape))
    best, rise, bend = max(fits, key=lambda fit: fit[0])
    residual = np.append(centred[:-rise], centred[-rise:] - bend)
    # Coloured noise is weighed at the length of the rise, where it can pass for one.
    length = min(rise, end // 8 + 1)
    variance = max(noise**2 / stride, length * _smoothed(residual, length).var())
    rise = max(rise for explained, rise, _ in fits if explained >= best - 9 * variance)
    return stride * int(max(end - 1.15 * rise, 0.6 * (end - rise)))
