"""Measured and simulated curves, and how a long one is thinned to be stored and drawn."""

from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array, Indices, Signal
from plantfit.report.document import StoredCurves

_STRETCHES = 2500  # more than a wide screen has pixels across the report


@dataclass(frozen=True)
class Curves:
    """One output of one record. Every array is at the measured times."""

    record: int
    output: str
    measured: Signal
    start: Array
    fitted: Array | None = None
    band: Array | None = None  # half the width of the 95 % predictive band

    def thinned(self) -> StoredCurves:
        """Keep the samples that are drawn, so that a result's size does not grow with its records' length."""
        rows = drawn_rows(self.measured.values)
        return StoredCurves(
            record=self.record,
            output=self.output,
            time=self.measured.time[rows].tolist(),
            measured=self.measured.values[rows].tolist(),
            start=self.start[rows].tolist(),
            fitted=None if self.fitted is None else self.fitted[rows].tolist(),
            band=None if self.band is None else self.band[rows].tolist(),
        )


def drawn_rows(values: Array) -> Indices:
    """Choose the rows to draw: the lowest and the highest of each short stretch, so that no spike is lost."""
    count = len(values)
    if count <= 2 * _STRETCHES + 2:
        return np.arange(count)
    width = -(-count // _STRETCHES)
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    offsets = np.arange(len(stretches)) * width
    lowest, highest = offsets + stretches.argmin(axis=1), offsets + stretches.argmax(axis=1)
    return np.unique(np.minimum(np.concatenate([[0, count - 1], lowest, highest]), count - 1))
