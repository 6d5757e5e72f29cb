"""A few thousand rows that stand for a record, so that tuning costs no more on a long one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array, Indices, Mask
from plantfit.estimate.kalman.prefilter import SAMPLES_JUDGED, Cleaning, clean, despike, judged, spike_limit
from plantfit.estimate.tracking import Tracking
from plantfit.signals import white_noise_level

CHUNK = 4096  # rows at a time: enough to hide Python's overhead, and few enough for progress to show
ROWS_IN_C, ROWS_IN_PYTHON = 18_000, 2_000  # on which tuning takes seconds; a foreign FMU steps far slower
TOLERANCE = 0.01  # how far a thinned input may stray, of its standard deviation: less than most sensors err
GAP = 10  # usual intervals without a measurement, after which the inputs between are a guess


@dataclass(frozen=True)
class Stretch:
    """A record's cleaned inputs and its measurements, thinned and cut short."""

    record: Tracking
    rows: Indices  # where in the whole record they are
    steady: Array  # the measurements without spikes
    white: Array  # [outputs]: the noise from sample to sample in the whole record
    span: Array  # [outputs]: how far each moves
    gap: float  # the shortest silence that counts as a gap
    is_whole: bool  # whether it reaches the record's end

    @property
    def stride(self) -> float:
        """How many rows of the record each one here stands for."""
        return float(self.rows[-1] + 1) / len(self.rows)


def cleaned_chunks(
    record: Tracking, cleaning: Cleaning, first: int = 0, last: int | None = None
) -> Iterator[tuple[int, Tracking, Mask]]:
    """Yield the first row, the cleaned rows and their spikes, a chunk at a time."""
    last = len(record.time) if last is None else last
    size = CHUNK if record.stepper.address is not None else CHUNK // 4
    for start in range(first, last, size):
        rows = slice(start, min(start + size, last))
        inputs, spikes = clean(record.inputs, cleaning, rows)
        yield start, replace(record.rows(rows), inputs=inputs), spikes


def take_stretch(record: Tracking, cleaning: Cleaning) -> Stretch:
    """Thin the record as far as its inputs allow; if that is not enough, take its beginning."""
    budget = ROWS_IN_C if record.stepper.address is not None else ROWS_IN_PYTHON
    stride = -(-len(record.time) // budget)
    tolerance = TOLERANCE * record.inputs[::stride].std(axis=0) + 1e-300
    kept: list[Indices] = []
    for start, chunk, _ in cleaned_chunks(record, cleaning):
        kept.append(start + _needed(chunk, stride, tolerance))
        if sum(map(len, kept)) >= 2 * budget:
            break
    rows = np.concatenate(kept)[: 2 * budget]
    thinned = with_cleaning(record, rows, cleaning)
    steady = np.column_stack([_without_spikes(values) for values in thinned.measured.T])
    high, low = np.fmax.reduce(steady), np.fmin.reduce(steady)
    span = np.select([high > low, np.abs(high) > 0], [high - low, np.abs(high)], 1.0)
    white = np.array([white_noise_level(judged(values)) for values in record.measured.T])
    first = record.rows(slice(SAMPLES_JUDGED))
    intervals = np.diff(first.time[np.isfinite(first.measured).any(axis=1)])
    gap = GAP * float(np.quantile(intervals, 0.95)) if intervals.any() else np.inf
    return Stretch(thinned, rows, steady, white, span, gap or np.inf, rows[-1] + 1 == len(record.time))


def with_cleaning(record: Tracking, rows: Indices, cleaning: Cleaning) -> Tracking:
    """Return these rows of the record, with its inputs cleaned before they are picked."""
    inputs = [
        chunk.inputs[rows[(rows >= start) & (rows < start + len(chunk.time))] - start]
        for start, chunk, _ in cleaned_chunks(record, cleaning, last=rows[-1] + 1)
    ]
    return replace(record.rows(rows), inputs=np.concatenate(inputs))


def _needed(chunk: Tracking, stride: int, tolerance: Array) -> Indices:
    """Keep every stride-th measurement, and halve the steps across which an input is not a line."""
    keep = np.zeros(len(chunk.time), bool)
    keep[[0, -1]] = True
    for values in chunk.measured.T:
        keep[np.flatnonzero(np.isfinite(values))[::stride]] = True
    while True:
        rows, astray = np.flatnonzero(keep), np.zeros(len(keep), bool)
        for values, limit in zip(chunk.inputs.T, tolerance, strict=True):
            astray |= np.abs(np.interp(chunk.time, chunk.time[rows], values[rows]) - values) > limit
        after = np.unique(np.searchsorted(rows, np.flatnonzero(astray & ~keep)))
        if not len(after):
            return rows
        keep[(rows[after - 1] + rows[after]) // 2] = True


def _without_spikes(values: Array) -> Array:
    steady, known = np.array(values, float), np.isfinite(values)
    steady[known] = despike(steady[known], spike_limit(steady[known]))
    return steady
