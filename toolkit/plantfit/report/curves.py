"""Measured and simulated curves, and how a long one is thinned for drawing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Array, Signal

_BUCKETS = 2500


@dataclass(frozen=True)
class Curves:
    """One output of one record. Every array is at the measured times."""

    record: int
    output: str
    measured: Signal
    start: Array
    fitted: Array | None = None
    band: Array | None = None  # half the width of the 95 % predictive band


def drawn_rows(values: Array) -> NDArray[np.intp]:
    """Choose the rows to draw: the lowest and the highest of each short stretch, so that no spike is lost."""
    count = len(values)
    if count <= 2 * _BUCKETS:
        return np.arange(count)
    width = -(-count // _BUCKETS)
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    offsets = np.arange(len(stretches)) * width
    rows = np.concatenate(
        [[0, count - 1], offsets + stretches.argmin(axis=1), offsets + stretches.argmax(axis=1)]
    )
    return np.unique(np.minimum(rows, count - 1))
