"""From a file's table to columns of numbers on one time axis."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.held import are_rows_on_change
from plantfit.records.keys import Reading
from plantfit.records.names import words
from plantfit.records.numerals import is_number, numbers
from plantfit.records.sampling import in_order, spacing_notes
from plantfit.records.status import flagged
from plantfit.records.table import Cells, Column, Table, column_named, counted
from plantfit.records.timing import read_times

_PLACEHOLDERS = (-999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0, 9999.0, 99999.0, 999999.0)
_OVERFLOW = 1e30  # instruments write 9.9E37 for a reading out of range
_NO_NUMBER = 1e100  # beyond this, a value cannot even be squared and summed
_FAR_RANGES, _FAR_SIZES = 3, 0.2  # by judgement: a placeholder's distance, in the others' range and its size
_SOURCE_WORDS = {
    "id",
    "termid",
    "ptid",
    "pmu",
    "name",
    "tag",
    "tagname",
    "channel",
    "signal",
    "point",
    "station",
}
_SHORTEST, _LONGEST = 1e-15, 1e12  # seconds between samples, far beyond any recorder's
_MOST_SOURCES = 500
_ONCE, _SHARED = 0.98, 0.7  # by judgement: different times per row, within each source and over all of them


@dataclass(frozen=True)
class Columns:
    """All of a file's columns, in its order, at times that increase from 0 at `origin`."""

    name: str
    time: Array
    origin: float
    dated: bool
    all: list[Column]
    encoding: str | None
    is_sampled: bool
    """Whether the format is a recorder's or a simulator's, which leave out no sample for lack of change."""

    @cached_property
    def rows_on_change(self) -> bool:
        """Whether a historian wrote a row when any value changed, and repeated the others in it."""
        return self.dated and are_rows_on_change(self.time, [c.values for c in self.all if not c.refusal])

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        """A simulator's result has too many columns to search them all for each."""
        return {column.name: column for column in self.all}

    def find(self, name: str) -> Column:
        """Return the column of numbers that is meant. Only now does a fault in it matter."""
        column = self._by_name.get(name) or column_named(name, self.all, self.name, self.encoding)
        if column.refusal:
            raise InputError(column.refusal)
        return column


def align(table: Table, reading: Reading) -> Columns:
    """Return the columns as numbers in the order of time, and note on the table all that is unusual."""
    times, used = read_times(table, reading)
    columns = [_column(table, column, column in used, reading) for column in table.columns]
    seconds = times.seconds
    _mark_lost(table, columns, seconds, reading)
    if source := _source_column(table, seconds, used):
        others = [column for column in columns if column.name != source.name and not column.refusal]
        seconds, columns = _side_by_side(table, source, seconds, others)
    signals = [column for column in columns if not column.refusal]
    seconds = in_order(table, replace(times, seconds=seconds), signals)
    for signal in signals:
        signal.lost = np.sort(signal.lost) - seconds[0]
    unused = (column for column, raw in zip(columns, table.columns, strict=False) if raw not in used)
    if not signals and (unusable := next(unused, None)):
        raise InputError(unusable.refusal)
    time = seconds - seconds[0] if seconds[0] else seconds
    if not _SHORTEST <= time[-1] / len(time) <= _LONGEST:
        raise InputError(
            f"{table.file}: its times span {time[-1]:.3g} s, which no record does. "
            "Name another column with the key time, or set sample_rate."
        )
    table.notes += spacing_notes(time) + _missing_notes(signals, bool(source))
    origin = times.origin + seconds[0]
    return Columns(table.file, time, origin, times.dated, columns, table.encoding, table.times is not None)


def _column(table: Table, column: Column, is_time: bool, reading: Reading) -> Column:
    name = column.name
    if is_time:
        return Column(name, refusal=f'{table.file}: the column "{name}" is the time, not a signal.')
    try:
        values = numbers(table, column, reading.missing)
    except InputError as error:
        if _has_numbers(column):
            table.notes.append(f"A column cannot be used. {error}")
        return Column(name, refusal=str(error))
    return replace(column, values=_without_placeholders(table, name, values))


def _mark_lost(table: Table, columns: list[Column], seconds: Array, reading: Reading) -> None:
    """Leave out the values that are flagged. With those that read "Bad Input" or the like, they are lost."""
    for column, raw in zip(columns, table.columns, strict=True):
        if raw.values.dtype == object and not column.refusal:
            holes = np.flatnonzero(np.isnan(column.values))
            said = [row for row in holes if isinstance(cell := raw.values[row], str) and cell.strip()]
            column.lost = seconds[np.array(said, int)]
    for column, bad in flagged(table, [column for column in columns if not column.refusal], reading.status):
        column.values, column.lost = (
            np.where(bad, np.nan, column.values),
            np.append(column.lost, seconds[bad]),
        )


def _has_numbers(column: Column) -> bool:
    return any(is_number(str(cell)) for cell in column.values[:20])


def _without_placeholders(table: Table, name: str, values: Array) -> Array:
    """Take a value such as -9999 as missing if it lies far from all the others."""
    for extreme in {np.fmin.reduce(values), np.fmax.reduce(values)}:
        if extreme in _PLACEHOLDERS or abs(extreme) > _OVERFLOW:
            rest = values[(values != extreme) & (np.abs(values) <= _OVERFLOW)]
            far = max(_FAR_RANGES * np.ptp(rest), _FAR_SIZES * abs(extreme)) if len(rest) else np.inf
            if abs(extreme) > _NO_NUMBER or np.abs(rest - extreme).min(initial=np.inf) > far:
                table.notes.append(f'The value {extreme:g} in "{name}" is taken to mark a missing sample.')
                values = np.where((values == extreme) | (np.abs(values) > _OVERFLOW), np.nan, values)
    return values


def _missing_notes(columns: list[Column], in_turn: bool) -> list[str]:
    """A source that is listed in turn with others does not miss the times that only they have."""
    counts = {c.name: len(c.lost) if in_turn else np.count_nonzero(np.isnan(c.values)) for c in columns}
    listed = [f'{count:,} in "{name}"' for name, count in counts.items() if count]
    if len(listed) > 8:
        listed[8:] = [f"and more in {counted(len(listed) - 8, 'other column')}"]
    return [f"Missing values are left out: {', '.join(listed)}."] if listed else []


def _source_column(table: Table, seconds: Array, used: list[Column]) -> Column | None:
    """Find the column that says whose value a row holds, in a table that lists several sources in turn."""
    in_sequence = (np.diff(seconds) > 0).all() or (np.diff(seconds) < 0).all()
    for column in table.columns:
        cells, named = column.values, not _SOURCE_WORDS.isdisjoint(words(column.name))
        if column in used or (in_sequence and not named):
            continue
        textual = cells.dtype == object and not _has_numbers(column)
        # Where no two rows share a time, only a column of names shows sources, each with a clock of its own.
        if not (textual or (named and not in_sequence)) or not 1 < len(set(cells.tolist())) <= _MOST_SOURCES:
            continue
        timed = ~np.isnan(seconds)
        labels, sources = _sources(cells[timed])
        series = [seconds[timed][sources == source] for source in range(len(labels))]
        once = sum(len(np.unique(time)) for time in series) > _ONCE * timed.sum()
        # A tag that never changed has one row.
        series = [time for time in series if len(time) > 1 or not (named and textual)]
        if len(series) < 2 or min(map(len, series)) < 2:
            continue
        shared = len(np.unique(seconds[timed])) < _SHARED * timed.sum()
        together = max(time.min() for time in series) < min(time.max() for time in series)
        if once and together and (shared or named):
            return column
    return None


def _sources(cells: Cells) -> tuple[Cells, Cells]:
    labels = [re.sub(r"\.0$", "", str(cell).strip()) for cell in cells.tolist()]
    return np.unique(labels, return_inverse=True)


def _side_by_side(
    table: Table, by: Column, seconds: Array, signals: list[Column]
) -> tuple[Array, list[Column]]:
    """Give each source columns of its own."""
    timed = ~np.isnan(seconds)
    labels, sources = _sources(by.values[timed])
    time, rows = np.unique(seconds[timed], return_inverse=True)
    columns = []
    for source, label in enumerate(labels):
        own = sources == source
        for signal in signals:
            values = np.full(len(time), np.nan)
            values[rows[own]] = signal.values[timed][own]
            name = f"{label} {signal.name}" if len(signals) > 1 else str(label)
            lost = time[rows[own]][np.isnan(values[rows[own]])]
            columns.append(Column(name, values, signal.unit, lost=lost))
    table.notes.append(f'The rows list {len(labels)} sources, by "{by.name}"; each gets its own columns.')
    return time, columns
