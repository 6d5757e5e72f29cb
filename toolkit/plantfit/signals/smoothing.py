"""The moving average, the running median, a lag, and what they and steps leave of a signal."""

import numpy as np

from plantfit.arrays import Array

_FORGOTTEN = 1e-7  # of a lag's trail: less than an integrator errs
_WINDOWS = 16  # of the high-pass filter, in a signal: a jump then disturbs a sixteenth of it


def moving_average(values: Array, length: int) -> Array:
    """Return the mean of each whole window along the last axis, which gets `length - 1` shorter."""
    first = values[..., :1]  # taken out of the sums, or a large offset would cost their last digits
    sums = np.concatenate([np.zeros_like(first), np.cumsum(values - first, axis=-1)], axis=-1)
    return np.asarray(first + (sums[..., length:] - sums[..., :-length]) / length)


def neighbours(values: Array, reach: int) -> Array:
    """Return a row for each sample: itself and `reach` samples on either side, mirrored at the ends."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)


def running_median(values: Array, reach: int) -> Array:
    """Return the median of each sample's neighbours. It keeps steps, and drops up to `reach` outliers."""
    return np.partition(neighbours(values, reach), reach, axis=1)[:, reach]


def high_passed(values: Array) -> Array:
    """Subtract a moving mean along the last axis, which leaves little of a sensor's offset or its jumps."""
    reach = max(values.shape[-1] // _WINDOWS // 2, 4)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="symmetric")
    return values - moving_average(padded, 2 * reach + 1)


def lagged(time: Array, values: Array, lags: Array) -> Array:
    """Pass each row of values [N, samples] through its own first-order lag [N], which starts at rest.

    The lag trails a line by e[k] = a e[k − 1] + b Δy[k], exactly. Doubling sums that in a few passes.
    """
    steps = np.diff(time) / np.maximum(lags, 1e-100)[:, None]
    memory = np.exp(-steps)
    trail = np.diff(values) * np.divide(-np.expm1(-steps), steps, out=np.ones_like(steps), where=steps > 0)
    reach = 1
    while reach < steps.shape[1] and memory[:, reach:].max() > _FORGOTTEN:
        trail[:, reach:] += memory[:, reach:] * trail[:, :-reach]
        memory[:, reach:] = memory[:, reach:] * memory[:, :-reach]
        reach *= 2
    return values - np.pad(trail, [(0, 0), (1, 0)])


def without_steps(values: Array, count: int) -> Array:
    """Subtract the level, and so many steps as fit best, found by binary segmentation."""
    pieces = [values - values.mean()]
    for _ in range(min(count, len(values) - 1)):
        gains = [_gains_of_a_step(piece) for piece in pieces]
        index = int(np.argmax([gain.max(initial=-1) for gain in gains]))
        halves = np.split(pieces[index], [gains[index].argmax() + 1])
        pieces[index : index + 1] = [half - half.mean() for half in halves]
    return np.concatenate(pieces)


def _gains_of_a_step(centred: Array) -> Array:
    before = np.arange(1, len(centred))
    return np.asarray(np.cumsum(centred)[:-1] ** 2 * len(centred) / (before * before[::-1]))
