"""Where evenly counted, noisy samples leave their first level.

A threshold with no other source is empirical, and was checked on simulated steps, lags, ramps and ambient
data. Each trades a small event that is missed against noise or a lull that is taken for one.
"""

import numpy as np

from plantfit.arrays import Array
from plantfit.signals.noise import OUTLIER, noise_level
from plantfit.signals.smoothing import moving_average, running_median

FEWEST = 5  # noisy samples that make a pre-disturbance interval
_CONTRAST = 7  # how many times the wander before it an event must reach
# After noise, and after wander: how many times the interval's length an event may take to show, and c in the
# contrast c / √f that it needs, since a random walk wanders only √f as far in the fraction f of a record.
_AFTER_NOISE, _AFTER_WANDER = (20, 2), (3, 5)
_SHORT, _LONG = 64, 200  # samples: too few for a spectrum, and enough for averaging in fours
_SMOOTH = 0.8  # the variance of the moves over that of the values; white noise has 2
_TONE = 0.7  # the fraction of the power in three neighbouring frequencies that makes a sine
_PEAK = 5.5  # standard deviations, which one Gaussian sample in 26 million exceeds
_COLOUR = 0.4  # how far noise may wander and count as white, in its standard deviations
# As fractions of the largest event: what is always ignored before it, and what is unless it stands out.
_NEGLIGIBLE, _SLIGHT = 0.003, 0.04
# A jump exceeds the noise, a fraction of the range, and the usual move by these factors.
_JUMP_OVER_NOISE, _JUMP_OVER_RANGE, _JUMP_OVER_USUAL = 6.5, 0.2, 5
_JUMP_LEAD, _JUMP_WANDER = 0.25, 0.02  # fractions of a jump: the usual move before it, and the wander
_AT_LEVEL = 2  # standard deviations, which hold 95 % of the noise
_VISIBLE = 20  # averaging brings the range to this many times the noise, if a tenth of the record can
_UNDER_WAY = 0.6  # the fraction of its size at which the largest event is surely under way
_STIR = 0.03  # scatter before the split, as a fraction of the event, which shows that it began earlier
_PROGRESS = 0.9  # a search is repeated only on at most this fraction of the samples, so that it ends soon
_CLEAR = 15  # times the wander before it, at which a rise is large enough to be traced back
_GOOD_FIT = 9  # a χ² within 3² of the best
_CAUTION, _KEPT = 1.15, 0.6  # a fitted rise is lengthened so much, while this fraction of the level is left
_MOST_FITTED = 4000  # samples; more are averaged in blocks, for speed


def before_event(values: Array) -> int:
    """Count the samples before the event: all if there is none, and 0 if they move from the start.

    The largest event is found first. Then the search goes on before it, until only noise or wander is left.
    """
    values = despiked(values) - np.median(values[:FEWEST])
    # In a short record, the bends of a smooth curve pass for noise.
    is_smooth = len(values) < _SHORT and np.diff(values).var() < _SMOOTH * values.var()
    if _is_noise(values) and not is_smooth:
        return len(values)
    count, reach = _onset(values), np.abs(values).max()
    while count >= 2 * FEWEST and not _is_noise(before := values[:count]):
        earlier = _onset(before)
        size = moving_average(before, count // 20 + 1).std() / reach
        is_distinct = _stands_out(before, earlier) and _stands_out(values, earlier)
        if size < (_NEGLIGIBLE if is_distinct else _SLIGHT):
            break
        count = earlier
    return count if _stands_out(values, count) else 0


def before_jump(values: Array) -> int:
    """Count the samples before a jump far out of the noise, or return 0 if the first event is no such jump.

    Unlike a slow onset, a jump needs only a few samples before it to be told from a lull.
    """
    noise, clean = noise_level(values), despiked(values)
    moves, usual = np.abs(clean[2:] - clean[:-2]), np.median(np.abs(values[2:] - values[:-2]))
    least = max(_JUMP_OVER_NOISE * noise, _JUMP_OVER_RANGE * np.ptp(clean), _JUMP_OVER_USUAL * usual)
    if count := _before_early_jump(values, least, noise):
        return count
    count = int(np.argmax(moves > least)) + 1
    size = moves[count - 1]
    if count < 2 or np.median(np.abs(np.diff(values[:count]))) > _JUMP_LEAD * size:
        return 0
    if not is_calm(clean[:count], noise, _JUMP_WANDER * size):
        return 0
    return count + int(abs(clean[count] - clean[:count].mean()) <= _AT_LEVEL * noise)


def _before_early_jump(values: Array, least: float, noise: float) -> int:
    """Find a jump after two samples or one, which would pass for outliers."""
    for count in (2, 1):
        before, after = values[:count], values[count : count + 3]
        size = abs(after.mean() - before.mean())
        if size > least and max(np.ptp(before), np.ptp(after)) < _PEAK * noise + _JUMP_WANDER * size:
            # One odd sample is an outlier after all, if the signal is noisy and has a real event later.
            return count if count == 2 or not noise or _is_noise(despiked(values[1:])) else 0
    return 0


def is_calm(values: Array, noise: float, wander: float) -> bool:
    """Say whether the values, averaged over any length, keep their level but for this noise and wander."""
    centred = values - values.mean()
    lengths = (4**power for power in range(int(np.log(max(len(values) / 2, 1)) / np.log(4)) + 1))
    return all(np.abs(moving_average(centred, n)).max() <= _PEAK * noise / n**0.5 + wander for n in lengths)


def wakes(values: Array, count: int) -> bool:
    """Say whether values without an onset of their own wander far less before `count` than just after."""
    return FEWEST <= count < len(values) and _contrast(despiked(values), count, 3 * count // 2) > _CONTRAST


def _contrast(values: Array, count: int, end: int) -> float:
    """Compare how far the values go from `count` to `end` with how much they wandered before."""
    ratios, noise = [], noise_level(values[:count])
    for length in (1, count // 8 + 1):
        before = moving_average(values[:count], length)
        later = moving_average(values[count - length : end], length)
        ratios.append(np.abs(later - before.mean()).max() / max(before.std(), noise / length**0.5, 1e-300))
    return float(max(ratios))


def despiked(values: Array) -> Array:
    """Replace outliers, up to three in a row, by the median around them."""
    medians = running_median(values, 3)
    return np.where(np.abs(values - medians) > OUTLIER * noise_level(values), medians, values)


def _stands_out(values: Array, count: int) -> bool:
    """Say whether the first samples come before an event, and are no lull such as any random signal has."""
    if count < FEWEST:
        return False
    horizon, lull = _AFTER_NOISE if _is_noise(values[:count]) else _AFTER_WANDER
    return _contrast(values, count, horizon * count) > max(_CONTRAST, lull / (count / len(values)) ** 0.5)


def _is_noise(values: Array) -> bool:
    """Say whether the values are white noise, or become so in fours, as a filtered sensor's noise does."""
    if len(values) < _SHORT:
        return _is_white(values)
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    if 3 * moving_average(power, 3).max() > _TONE * power.sum():
        return False
    return _is_white(values) or (len(values) >= _LONG and _is_white(moving_average(values, 4)[::4]))


def _is_white(values: Array) -> bool:
    noise = noise_level(values)
    return is_calm(values, noise, _COLOUR * noise)


def _onset(values: Array) -> int:
    """Find where the largest event comes out of the noise, then trace it back to where it began."""
    noise = max(noise_level(values), 1e-12 * np.abs(values).max())
    length = int(np.clip((_VISIBLE * noise / np.ptp(values)) ** 2, 1, len(values) // 10 + 1))
    smooth = moving_average(values, length)
    away = np.abs(smooth - np.median(smooth[:FEWEST]))
    end = min(int(np.argmax(away > _UNDER_WAY * away.max())) + length + 1, len(values))
    if end <= FEWEST + 1:
        return 0
    # Wander that is slight beside this event is left for the next search.
    split = _akaike_split(values[:end], max(noise, _SLIGHT * away.max()))
    start, spread = max(split - length, 0), max(values[:split].std(), noise)
    stirs = spread > max(_STIR * away[:end].max(), (1 + _COLOUR) * noise) and not _is_noise(values[:split])
    if stirs and 2 * FEWEST <= split < _PROGRESS * end:
        return _onset(values[:split])
    away = np.abs(smooth[start : end - length + 1] - values[:split].mean())
    clear = start + int(np.argmax(away >= min(_CLEAR * spread, away.max()))) + length
    # The fit sees a level four times as long as the rise: a longer one may wander.
    first = max(start - 4 * (end - start + FEWEST), 0)
    return min(first + _earliest_bend(values[first:clear], noise), split)


def _akaike_split(values: Array, noise: float) -> int:
    """Divide the values where their scatter about the first level changes most."""
    end = len(values)
    count = np.arange(FEWEST, end)
    sums, squares = np.cumsum(values), np.cumsum(values**2)
    level = sums[count - 1] / count
    before = squares[count - 1] / count - level**2
    after = (squares[-1] - squares[count - 1] - 2 * level * (sums[-1] - sums[count - 1])) / (end - count)
    logs = np.log(np.abs([before, after + level**2]) + noise**2)
    return int(count[np.argmin(count * logs[0] + (end - count) * logs[1])])


def _earliest_bend(values: Array, noise: float) -> int:
    """Fit a level that turns into a step, a line or a parabola, and go before its earliest good fit."""
    stride = len(values) // _MOST_FITTED + 1
    blocks = moving_average(values, stride)[::-stride][::-1]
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
    variance = max(noise**2 / stride, length * moving_average(residual, length).var())
    rise = max(rise for explained, rise, _ in fits if explained >= best - _GOOD_FIT * variance)
    return stride * int(max(end - _CAUTION * rise, _KEPT * (end - rise)))
