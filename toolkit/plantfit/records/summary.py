"""What a record holds, at a glance."""

from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.records.record import Record
from plantfit.records.sampling import spacing
from plantfit.signals import event_time


@dataclass(frozen=True)
class ColumnSummary:
    """One channel. It has no range if every value is missing."""

    name: str
    unit: str
    minimum: float | None
    maximum: float | None
    missing: int


@dataclass(frozen=True)
class Summary:
    """A record's extent. `gaps`, as (from, to), and `event` are in seconds from the first sample."""

    name: str
    samples: int
    span: float
    rate: float
    start: str | None
    gaps: tuple[tuple[float, float], ...]
    event: float | None
    channels: tuple[ColumnSummary, ...]
    notes: tuple[str, ...]


def summarize(record: Record) -> Summary:
    """Describe the channels, the sampling, and where the event seems to be."""
    time, found = record.time, spacing(record.time)
    present = ((values, ~np.isnan(values)) for values in record.columns.values())
    return Summary(
        name=record.name,
        samples=len(time),
        span=float(time[-1]),
        rate=1 / found.step,
        start=record.start,
        gaps=tuple((float(time[gap]), float(time[gap + 1])) for gap in found.gaps),
        event=event_time(Signal(time[known], values[known]) for values, known in present),
        channels=tuple(_channel(name, record.units[name], values) for name, values in record.columns.items()),
        notes=record.notes,
    )


def _channel(name: str, unit: str, values: Array) -> ColumnSummary:
    missing = int(np.isnan(values).sum())
    if missing == len(values):
        return ColumnSummary(name, unit, None, None, missing)
    return ColumnSummary(name, unit, float(np.nanmin(values)), float(np.nanmax(values)), missing)
