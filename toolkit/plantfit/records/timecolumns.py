"""Finding the columns that hold the time."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.clock import HOUR
from plantfit.records.keys import Reading
from plantfit.records.names import is_just_time, names_time, split_unit, words
from plantfit.records.numerals import is_missing, is_number, numbers
from plantfit.records.sampling import regularity
from plantfit.records.stamps import stamp_parts
from plantfit.records.table import Column, Table, as_text, column_named

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": HOUR, "d": 24 * HOUR}
_UNIT_WORDS = {
    "ns": r"ns|nsecs?|nanos\w*",
    "us": r"[uµμ]s|[uµμ]secs?|mi[ck]ros\w*",
    "ms": r"ms|msecs?|milli\w*|мс",
    "s": r"s|se[ck]s?|second[es]*|sekunden?|с",
    "min": r"mins?|minute[sn]?",
    "h": r"h|hrs?|hours?|stunden",
    "d": r"d|days|tage",
}
_COUNTERS = {
    "index",
    "idx",
    "sample",
    "samples",
    "n",
    "no",
    "nr",
    "row",
    "id",
    "frame",
    "count",
    "unnamed",
    "k",
}
_NOT_THE_TIME = {"zone", "code", "quality", "step", "constant", "delay", "error", "flag", "base", "delta"}
SAMPLE = 2000  # the first rows, by which a column is judged
_MOSTLY = 0.8  # by judgement: the fraction of rows that must behave as times do, despite gaps and repeats


def time_columns(table: Table, reading: Reading) -> list[Column]:
    """Return the time column, or the two that make up the time."""
    if reading.time:
        return [column_named(name, table.columns, table.file, table.encoding) for name in reading.time]
    found: dict[str, list[Column]] = defaultdict(list)
    for column in table.columns:
        found[column_kind(column)].append(column)
    numeric = found["number"]
    named = [column for column in numeric if _is_named_time(table, column)]
    dates = found["date"] + [column for column in named if words(column.name) in (["date"], ["datum"])]
    fractions = [column for column in numeric if _is_fraction(table, column)]
    choices = [[stamp] for stamp in found["stamp"]] + [[*dates[:1], clock] for clock in found["clock"]]
    running = [column for column in named if _runs(table, column) and column not in fractions]
    if fractions and len(first := (choices or [running[:1]])[0]) == 1:
        return [*first, fractions[0]]
    short = (column for column in numeric if _is_short_for_time(column.name) and _runs(table, column))
    running = [column for column in running if is_just_time(column.name)] or list(short) or running
    if len(running) > 1 and not choices:
        _check_alike(table, running)
    if choices := choices + [[column] for column in running]:
        # A later choice is taken only where the earlier ones are too coarse to tell the samples apart.
        fineness = [len(set(choice[-1].values[:SAMPLE].tolist())) for choice in choices]
        enough = _MOSTLY * max(fineness)
        return next(choice for choice, count in zip(choices, fineness, strict=True) if count > enough)

    return (named or dates)[:1] or [_first_column(table, numeric)]


def _first_column(table: Table, numeric: list[Column]) -> Column:
    """Accept a first column without a telling name, unless it may as well be a signal or a row count."""
    first, name = table.columns[0], table.columns[0].name
    if first in numeric and len(table.columns) > 1 and (not first.unit or unit_named(first)):
        steps, second = np.diff(_head(table, first)), table.columns[1]
        headless = second.name == "2" or name.endswith("[1]")
        counts = (steps == 1).all() and (not headless or (second in numeric and _runs(table, second, 1.0)))
        even = len(steps) and regularity(steps, tolerance=0.3) > _MOSTLY
        timely = _runs(table, first) if headless or name == "1" else even
        if timely and (unit_named(first) or not (counts or _COUNTERS.issuperset(words(name) or "?"))):
            table.notes.append(f'The first column, "{name}", is taken as the time.')
            return first
    raise InputError(
        f'{table.file}: no column is clearly the time. Name it, as in time = "{name}", '
        "or give the samples a second, as in sample_rate = 50."
    )


def _check_alike(table: Table, columns: list[Column]) -> None:
    """Refuse to choose among time columns that count in the same unit and yet disagree."""
    first = _head(table, columns[0])
    for column in columns[1:]:
        other = _head(table, column)
        alike = len(first) == len(other) and np.allclose(first - first[0], other - other[0], 1e-3, 1e-5)
        if unit_named(column) == unit_named(columns[0]) and not alike:
            names = " or ".join(f'time = "{column.name}"' for column in columns[:4])
            raise InputError(f"{table.file}: has several time columns that differ. Set {names}.")


def column_kind(column: Column) -> str:
    """Return "number", "stamp", "date", "clock" or "text", going by a column's first cells."""
    cells = column.values
    if cells.dtype.kind == "M":
        return "date" if (cells[:SAMPLE] == cells[:SAMPLE].astype("M8[D]")).all() else "stamp"
    if cells.dtype.kind not in "OS":
        return "clock" if cells.dtype.kind == "m" else "number"
    texts = [text for text in map(as_text, cells[:20]) if not is_missing(text)][:3]
    if any(map(is_number, texts)):
        return "number"
    parts = set().union(*map(stamp_parts, texts))
    if "year" not in parts:
        return "clock" if parts else "text"
    if len(set(texts)) == 1 and re.search(r"[ T]0?0:00(:00)?$", texts[0]) and len(set(cells[:SAMPLE])) < 3:
        return "date"
    return "stamp" if "hour" in parts else "date"


def _head(table: Table, column: Column) -> Array:
    """Return a column's first numbers, whatever they count."""
    cells = column.values[:SAMPLE]
    if cells.dtype == object:
        cells = np.array([cell for cell in cells if not isinstance(cell, str) or is_number(cell)], object)
    head = Column(column.name, np.append(cells, [np.nan] * 2))  # a table needs two rows
    try:
        values = numbers(replace(table, columns=[head], notes=[], lines=None, likely_decimals=".,"), head)
    except InputError:
        return np.empty(0)
    return values[~np.isnan(values)]


def _runs(table: Table, column: Column, fraction: float = _MOSTLY) -> bool:
    steps = np.diff(_head(table, column))
    most = max(int((steps > 0).sum()), int((steps < 0).sum()))
    return bool(most >= fraction * max(int((steps != 0).sum()), len(steps) / 3, 1))


def _is_named_time(table: Table, column: Column) -> bool:
    stem = split_unit(column.name)[0]
    if stem.lower() == "soc":
        # A PMU's second of century, or a battery's state of charge.
        return bool((_head(table, column) > 1e8).any())
    return names_time(stem) and _NOT_THE_TIME.isdisjoint(words(stem))


def _is_short_for_time(name: str) -> bool:
    """Recognise "t", "t_ms", "ts" and a bare unit such as "ms"."""
    parts = words(name.rpartition(".")[2])
    others = (part for part in parts if part not in ("t", "ts"))
    return bool(parts) and all(_as_unit(part) not in (None, "h", "d") for part in others)


def _is_fraction(table: Table, column: Column) -> bool:
    """Recognise a column of the milliseconds or microseconds within each second."""
    parts = words(column.name)
    if len(parts) != 1 or (unit := _as_unit(parts[0])) not in ("ms", "us", "ns"):
        return False
    values = _head(table, column) * SECONDS[unit]
    return bool(len(values) and values.min() >= 0 and values.max() < 1 and (np.diff(values) < 0).any())


def _as_unit(word: str) -> str | None:
    return next((unit for unit, form in _UNIT_WORDS.items() if re.fullmatch(form, word)), None)


def unit_named(column: Column) -> str | None:
    """Return the unit of time that a column's name or unit gives."""
    said = words(column.unit) if len(words(column.unit)) == 1 else []
    return next(filter(None, map(_as_unit, [*said, *words(column.name)[::-1]])), None)
