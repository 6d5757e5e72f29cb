"""A record: a file's signals on one time axis, and what they hold at a glance."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.errors import InputError, expect
from plantfit.other_formats import naming_other_formats
from plantfit.records.channels import hidden_move, holds, signal_unit, take_signal
from plantfit.records.columns import Columns, align
from plantfit.records.formats import read_file, read_frame
from plantfit.records.keys import Channel, Reading
from plantfit.records.names import SYSTEM_PER_UNIT
from plantfit.records.sampling import spacing
from plantfit.signals import event_time

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Record:
    """What `read_record` gives."""

    name: str
    time: Array = field(repr=False)
    """Seconds from the first sample, strictly increasing."""
    origin: float
    """The first sample's time in seconds: since 1970 if the file has dates, else as the file counts."""
    start: str | None
    """The first sample's date and time in ISO form, if the file has dates."""
    columns: dict[str, Array] = field(repr=False)
    """The columns of numbers, with NaN for a missing value."""
    units: dict[str, str]
    notes: tuple[str, ...]
    """What was unusual, and what was assumed, in sentences for the user."""
    _sha256: Callable[[], str] = field(repr=False)
    _columns: Columns = field(repr=False)

    @property
    def sha256(self) -> str:
        """The hash of what was read."""
        return self._sha256()

    def signal(self, channel: Channel | str) -> Signal:
        """Return a column, or what is derived from several, without its missing samples."""
        expect("channel", channel, Channel | str, "a column's name or a plantfit.records.Channel")
        return take_signal(self._columns, Channel(column=channel) if isinstance(channel, str) else channel)

    def unit(self, channel: Channel) -> str:
        """Return the unit of a column, or of what is derived, before `offset` and `base`."""
        return signal_unit(self._columns, channel)

    def holds(self, channel: Channel) -> bool:
        """Say whether `signal` holds each value until the next."""
        return holds(self._columns, channel)

    def dead_band(self, channel: Channel) -> float:
        """Return the move of `signal` below which a historian logged nothing, or 0 if none shows."""
        return hidden_move(self._columns, channel)

    def notes_on(self, channel: Channel) -> list[str]:
        """Say what is assumed of one signal."""
        notes = [note for part in (channel.power, channel.speed) if part for note in self.notes_on(part)]
        if channel.hold is None and self.holds(channel):
            notes.append(
                f'"{channel.column}" seems to be logged on change, so each value holds until the next. '
                "With hold = false, straight lines join them."
            )
        if "base" not in channel.model_fields_set and self.unit(channel) == SYSTEM_PER_UNIT:
            notes.append(
                "PSS/E gives a machine's or a load's power per unit of the system's base, SBASE. "
                "For per unit of a unit's rating, set base to that rating over SBASE."
            )
        return notes


def read_record(source: "str | os.PathLike[str] | DataFrame", reading: Reading | None = None) -> Record:
    """Read a file of any supported format, or a DataFrame. Whatever is wrong with it raises InputError."""
    reading = reading or Reading()
    expect("reading", reading, Reading, 'a plantfit.records.Reading, such as Reading(time="t")')
    is_file = isinstance(source, str | os.PathLike)
    named = naming_other_formats(Path(source)) if is_file else nullcontext()
    try:
        # Damaged numbers may overflow; they are refused or left out further on.
        with np.errstate(over="ignore", invalid="ignore"), named:
            table, sha256 = read_file(Path(source), reading) if is_file else read_frame(source)
            columns = align(table, reading)
    except MemoryError:
        name = source if is_file else "DataFrame"
        raise InputError(
            f"{name}: does not fit in memory. Export a shorter stretch, or fewer channels."
        ) from None
    signals = [column for column in columns.all if not column.refusal]
    return Record(
        name=table.file,
        time=columns.time,
        origin=float(columns.origin),
        start=_iso(columns.origin) if columns.dated else None,
        columns={column.name: column.values for column in signals},
        units={column.name: column.unit for column in signals},
        notes=tuple(dict.fromkeys(table.notes)),
        _sha256=sha256,
        _columns=columns,
    )


def _iso(seconds: float) -> str | None:
    if abs(seconds) > 1e10:
        return None
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).replace(tzinfo=None).isoformat()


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
    assumed = (note for name in record.columns for note in record.notes_on(Channel(column=name)))
    return Summary(
        name=record.name,
        samples=len(time),
        span=float(time[-1]),
        rate=1 / found.step,
        start=record.start,
        gaps=tuple((float(time[gap]), float(time[gap + 1])) for gap in found.gaps),
        event=event_time(Signal(time[known], values[known]) for values, known in present),
        channels=tuple(_channel(name, record.units[name], values) for name, values in record.columns.items()),
        notes=tuple(dict.fromkeys((*record.notes, *assumed))),
    )


def _channel(name: str, unit: str, values: Array) -> ColumnSummary:
    missing = int(np.isnan(values).sum())
    if missing == len(values):
        return ColumnSummary(name, unit, None, None, missing)
    return ColumnSummary(name, unit, float(np.nanmin(values)), float(np.nanmax(values)), missing)
