"""The moving average and the running median."""

import numpy as np

from plantfit.arrays import Array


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
