"""Finding the columns that hold the time."""

import re
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.clock import HOUR
from plantfit.records.keys import Reading
from plantfit.records.names import find_column, is_just_time, names_time, split_unit, words
from plantfit.records.numerals import is_missing, is_number, numbers
from plantfit.records.sampling import regularity
from plantfit.records.stamps import stamp_parts
from plantfit.records.table import Table, as_text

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


def time_columns(table: Table, reading: Reading) -> list[int]:
    """Return the place of the time column, or of the two that make up the time."""
    if reading.time:
        return [find_column(name, table.names, table.file, table.encoding) for name in reading.time]
    kinds = [column_kind(table, place) for place in range(len(table.names))]
    numeric = [place for place, kind in enumerate(kinds) if kind == "number"]
    named = [place for place in numeric if _is_named_time(table, place)]
    dates = [place for place, kind in enumerate(kinds) if kind == "date"]
    dates += [place for place in named if words(table.names[place]) in (["date"], ["datum"])]
    fractions = [place for place in numeric if _is_fraction(table, place)]
    choices = [[place] for place, kind in enumerate(kinds) if kind == "stamp"]
    choices += [[*dates[:1], place] for place, kind in enumerate(kinds) if kind == "clock"]
    running = [place for place in named if _runs(table, place) and place not in fractions]
    if fractions and len(first := (choices or [running[:1]])[0]) == 1:
        return [*first, fractions[0]]
    short = (place for place in numeric if _is_short_for_time(table.names[place]) and _runs(table, place))
    running = [place for place in running if is_just_time(table.names[place])] or list(short) or running
    if len(running) > 1 and not choices:
        _check_alike(table, running)
    if choices := choices + [[place] for place in running]:
        # A later choice is taken only where the earlier ones are too coarse to tell the samples apart.
        fineness = [len(set(table.columns[places[-1]][:SAMPLE].tolist())) for places in choices]
        return next(
            places for places, count in zip(choices, fineness, strict=True) if count > _MOSTLY * max(fineness)
        )

    return (named or dates)[:1] or [_first_column(table, numeric)]


def _first_column(table: Table, numeric: list[int]) -> int:
    """Accept a first column without a telling name, unless it may as well be a signal or a row count."""
    name = table.names[0]
    if 0 in numeric and len(table.names) > 1 and (not table.units[0] or unit_named(table, 0)):
        steps = np.diff(_head(table, 0))
        headless = table.names[1] == "2" or name.endswith("[1]")
        counts = (steps == 1).all() and (not headless or (1 in numeric and _runs(table, 1, fraction=1.0)))
        even = len(steps) and regularity(steps, tolerance=0.3) > _MOSTLY
        timely = _runs(table, 0) if headless or name == "1" else even
        if timely and (unit_named(table, 0) or not (counts or _COUNTERS.issuperset(words(name) or "?"))):
            table.notes.append(f'The first column, "{name}", is taken as the time.')
            return 0
    raise InputError(
        f'{table.file}: no column is clearly the time. Name it, as in time = "{name}", '
        "or give the samples a second, as in sample_rate = 50."
    )


def _check_alike(table: Table, places: list[int]) -> None:
    """Refuse to choose among time columns that count in the same unit and yet disagree."""
    first = _head(table, places[0])
    for place in places[1:]:
        other = _head(table, place)
        same_unit = unit_named(table, place) == unit_named(table, places[0])
        alike = len(first) == len(other) and np.allclose(first - first[0], other - other[0], 1e-3, 1e-5)
        if same_unit and not alike:
            names = " or ".join(f'time = "{table.names[place]}"' for place in places[:4])
            raise InputError(f"{table.file}: has several time columns that differ. Set {names}.")


def column_kind(table: Table, place: int) -> str:
    """Return "number", "stamp", "date", "clock" or "text", going by a column's first cells."""
    cells = table.columns[place]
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


def _head(table: Table, place: int) -> Array:
    """Return a column's first numbers, whatever they count."""
    cells = table.columns[place][:SAMPLE]
    if cells.dtype == object:
        cells = np.array([cell for cell in cells if not isinstance(cell, str) or is_number(cell)], object)
    head = replace(table, names=["head"], units=[], columns=[np.append(cells, [np.nan] * 2)], lines=None)
    try:
        values = numbers(replace(head, likely_decimals=".,"), 0)
    except InputError:
        return np.empty(0)
    return values[~np.isnan(values)]


def _runs(table: Table, place: int, fraction: float = _MOSTLY) -> bool:
    steps = np.diff(_head(table, place))
    most = max(int((steps > 0).sum()), int((steps < 0).sum()))
    return bool(most >= fraction * max(int((steps != 0).sum()), len(steps) / 3, 1))


def _is_named_time(table: Table, place: int) -> bool:
    stem = split_unit(table.names[place])[0]
    if stem.lower() == "soc":
        # A PMU's second of century, or a battery's state of charge.
        return bool((_head(table, place) > 1e8).any())
    return names_time(stem) and _NOT_THE_TIME.isdisjoint(words(stem))


def _is_short_for_time(name: str) -> bool:
    """Recognise "t", "t_ms", "ts" and a bare unit such as "ms"."""
    parts = words(name.rpartition(".")[2])
    return bool(parts) and all(
        part in ("t", "ts") or _as_unit(part) not in (None, "h", "d") for part in parts
    )


def _is_fraction(table: Table, place: int) -> bool:
    """Recognise a column of the milliseconds or microseconds within each second."""
    parts = words(table.names[place])
    if len(parts) != 1 or (unit := _as_unit(parts[0])) not in ("ms", "us", "ns"):
        return False
    values = _head(table, place) * SECONDS[unit]
    return bool(len(values) and values.min() >= 0 and values.max() < 1 and (np.diff(values) < 0).any())


def _as_unit(word: str) -> str | None:
    return next((unit for unit, form in _UNIT_WORDS.items() if re.fullmatch(form, word)), None)


def unit_named(table: Table, place: int) -> str | None:
    """Return the unit of time that a column's name or unit gives."""
    said = words(table.units[place]) if len(words(table.units[place])) == 1 else []
    return next(filter(None, map(_as_unit, [*said, *words(table.names[place])[::-1]])), None)
