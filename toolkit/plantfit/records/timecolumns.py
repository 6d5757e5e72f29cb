"""Finding the columns that hold the time, and the unit that they count in."""

import re
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.clock import HOUR, carried_over, from_nanoseconds, from_stamps, steadied
from plantfit.records.keys import Reading
from plantfit.records.names import find_column, is_just_time, names_time, split_unit, words
from plantfit.records.numerals import is_missing, is_number, numbers
from plantfit.records.stamps import read_stamps, stamp_parts
from plantfit.records.table import Table, Times, as_text

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": HOUR, "d": 24 * HOUR}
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
# The first value's range, the seconds in a unit, and the count at 1970.
_EPOCHS = (
    *((7.9e8 / unit, 3e9 / unit, unit, 0.0) for unit in (1.0, 1e-3, 1e-6, 1e-9)),
    (1.2e17, 1.45e17, 1e-7, 116_444_736e9),  # Windows file times
    (6.25e17, 6.55e17, 1e-7, 621_355_968e9),  # .NET ticks
)
_DAY_COUNTS = ((32_000, 62_000, 25_569.0), (726_000, 756_000, 719_529.0))  # spreadsheets, MATLAB
_SAMPLE = 2000


def read_times(table: Table, reading: Reading) -> tuple[Times, list[int]]:
    """Return each row's time, and the places of the columns that it came from."""
    if reading.sample_rate:
        return Times(np.arange(len(table.columns[0])) / reading.sample_rate), []
    if table.times and [name.casefold() for name in reading.time or ()] in ([], ["time"]):
        return table.times, []
    places = time_columns(table, reading)
    kinds = [_kind(table, place) for place in places]
    if len(places) == 1:
        return _column_times(table, places[0], reading), places
    if kinds[0] == "clock" and kinds[1] != "number":
        places.reverse()
    whole, part = places
    if all(table.columns[place].dtype.kind in "OS" for place in places) and "number" not in kinds:
        return from_stamps(table, read_stamps(table, whole), read_stamps(table, part), reading), places
    return _summed(table, whole, part, reading), places


def time_columns(table: Table, reading: Reading) -> list[int]:
    """Return the place of the time column, or of the two that make up the time."""
    if reading.time:
        return [find_column(name, table.names, table.file, table.encoding) for name in reading.time]
    kinds = [_kind(table, place) for place in range(len(table.names))]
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
        fineness = [len(set(table.columns[places[-1]][:_SAMPLE].tolist())) for places in choices]
        return next(
            places for places, count in zip(choices, fineness, strict=True) if count > 0.8 * max(fineness)
        )
    named += [place for place in numeric if table.names[place] == "t"]
    return (named or dates)[:1] or [_first_column(table, numeric)]


def _first_column(table: Table, numeric: list[int]) -> int:
    """Accept a first column without a telling name, unless it may as well be a signal or a row count."""
    name = table.names[0]
    if 0 in numeric and len(table.names) > 1 and (not table.units[0] or _unit_named(table, 0)):
        steps = np.diff(_head(table, 0))
        headless = table.names[1] == "2" or name.endswith("[1]")
        counts = (steps == 1).all() and (not headless or (1 in numeric and _runs(table, 1, share=1.0)))
        even = len(steps) and np.mean(np.abs(steps - np.median(steps)) < 0.3 * abs(np.median(steps))) > 0.8
        timely = _runs(table, 0) if headless or name == "1" else even
        if timely and (_unit_named(table, 0) or not (counts or _COUNTERS.issuperset(words(name) or "?"))):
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
        same_unit = _unit_named(table, place) == _unit_named(table, places[0])
        alike = len(first) == len(other) and np.allclose(first - first[0], other - other[0], 1e-3, 1e-5)
        if same_unit and not alike:
            names = " or ".join(f'time = "{table.names[place]}"' for place in places[:4])
            raise InputError(f"{table.file}: has several time columns that differ. Set {names}.")


def _kind(table: Table, place: int) -> str:
    """Return "number", "stamp", "date", "clock" or "text", going by a column's first cells."""
    cells = table.columns[place]
    if cells.dtype.kind == "M":
        return "date" if (cells[:_SAMPLE] == cells[:_SAMPLE].astype("M8[D]")).all() else "stamp"
    if cells.dtype.kind not in "OS":
        return "clock" if cells.dtype.kind == "m" else "number"
    texts = [text for text in map(as_text, cells[:20]) if not is_missing(text)][:3]
    if any(map(is_number, texts)):
        return "number"
    parts = set().union(*map(stamp_parts, texts))
    if "year" not in parts:
        return "clock" if parts else "text"
    if len(set(texts)) == 1 and re.search(r"[ T]0?0:00(:00)?$", texts[0]) and len(set(cells[:_SAMPLE])) < 3:
        return "date"
    return "stamp" if "hour" in parts else "date"


def _head(table: Table, place: int) -> Array:
    """Return a column's first numbers, whatever they count."""
    cells = table.columns[place][:_SAMPLE]
    if cells.dtype == object:
        cells = np.array([cell for cell in cells if not isinstance(cell, str) or is_number(cell)], object)
    head = replace(table, names=["head"], units=[], columns=[np.append(cells, [np.nan] * 2)], lines=None)
    try:
        values = numbers(replace(head, likely_decimals=".,"), 0)
    except InputError:
        return np.empty(0)
    return values[~np.isnan(values)]


def _runs(table: Table, place: int, share: float = 0.8) -> bool:
    steps = np.diff(_head(table, place))
    most = max(int((steps > 0).sum()), int((steps < 0).sum()))
    return bool(most >= share * max(int((steps != 0).sum()), len(steps) / 3, 1))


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
    values = _head(table, place) * _SECONDS[unit]
    return bool(len(values) and values.min() >= 0 and values.max() < 1 and (np.diff(values) < 0).any())


def _as_unit(word: str) -> str | None:
    return next((unit for unit, form in _UNIT_WORDS.items() if re.fullmatch(form, word)), None)


def _unit_named(table: Table, place: int) -> str | None:
    said = words(table.units[place]) if len(words(table.units[place])) == 1 else []
    return next(filter(None, map(_as_unit, [*said, *words(table.names[place])[::-1]])), None)


def _summed(table: Table, whole: int, part: int, reading: Reading) -> Times:
    """Add a time of day to a date, or a fraction to whole seconds."""
    plain = reading.model_copy(update={"time_unit": None, "time_zone": None})
    by_day = _kind(table, whole) == "date" or _kind(table, part) == "clock"
    if _kind(table, whole) == "number" and by_day:
        first = _day_numbers(table, whole)
    else:
        first = _column_times(table, whole, plain)
    if _kind(table, part) != "number":
        cells = table.columns[part]
        if cells.dtype.kind in "OS":
            stamps = read_stamps(table, part)
            added = np.where(stamps.present, stamps.clock / 1e9, np.nan)
        else:
            added = (cells - cells.astype("M8[D]") if cells.dtype.kind == "M" else cells) / np.timedelta64(
                1, "s"
            )
    elif unit := reading.time_unit or _unit_named(table, part):
        added = numbers(table, part) * _SECONDS[unit]
    else:
        raise InputError(
            f'{table.file}: the unit of "{table.names[part]}" is not given. Set time_unit = "ms", say.'
        )
    times = replace(first, seconds=(first.seconds + added).round(9))
    return steadied(table, times, reading.time_zone) if by_day else times


def _day_numbers(table: Table, place: int) -> Times:
    """Read dates such as 20240301, or a spreadsheet's count of days."""
    values = numbers(table, place)
    if not (values > 1e7).any():
        return Times((np.floor(values) - _DAY_COUNTS[0][2]) * _SECONDS["d"], dated=True)
    texts = [f"{value // 10000:.0f}-{value // 100 % 100:.0f}-{value % 100:.0f}" for value in values]
    dates = replace(table, names=[table.names[place]], units=[], columns=[np.array(texts, object)])
    return _column_times(dates, 0, Reading())


def _column_times(table: Table, place: int, reading: Reading) -> Times:
    cells = table.columns[place]
    if cells.dtype.kind in "mM":
        dated = cells.dtype.kind == "M"
        times = from_nanoseconds(
            cells.astype(f"{cells.dtype.kind}8[ns]").view(np.int64), ~np.isnat(cells), dated
        )
        return steadied(table, times, reading.time_zone) if dated and table.units[place] != "UTC" else times
    if _kind(table, place) != "number":
        stamps = read_stamps(table, place)
        return from_stamps(table, stamps, stamps, reading)
    values = numbers(table, place, [marker for marker in reading.missing if isinstance(marker, str)])
    if np.isnan(values).all():
        return Times(values)
    first = int(np.argmax(~np.isnan(values)))
    exact = cells.dtype.kind == "i"
    counts = (cells.astype(np.int64) - cells[first]).astype(float) if exact else values - values[first]
    unit, zero = _scale(table, place, float(values[first]), counts, reading)
    seconds = counts * unit if unit >= 1 else counts / round(1 / unit)
    precision = np.finfo(cells.dtype if cells.dtype.kind == "f" else float).eps
    if not exact and (values[first] or unit > 1):
        seconds = _rounded(seconds, 8 * float(precision) * float(np.nanmax(np.abs(values))) * unit)
    times = Times(seconds, (float(values[first]) - (zero or 0)) * unit, dated=zero is not None)
    if unit == _SECONDS["d"] and times.dated:
        return steadied(table, times, reading.time_zone)
    of_day = np.nanmin(values) >= 0 and 0.99 * _SECONDS["d"] < np.nanmax(values) * unit <= _SECONDS["d"]
    return carried_over(table, times, _SECONDS["d"]) if of_day and len(values) > 4 else times


def _rounded(seconds: Array, error: float) -> Array:
    """Take away the rounding error of a large number, where the times are round without it."""
    for digits in (3, 6, 9):
        rounded = seconds.round(digits)
        if error < 0.3 * 10.0**-digits and np.nanmax(np.abs(rounded - seconds)) <= error:
            return rounded
    return seconds


def _scale(
    table: Table, place: int, first: float, counts: Array, reading: Reading
) -> tuple[float, float | None]:
    """Return the seconds in a column's unit and, if it counts from a date, its count at 1970."""
    name = table.names[place]
    given = _SECONDS.get(reading.time_unit or _unit_named(table, place) or "")
    for low, high, unit, zero in _EPOCHS:
        if low < first < high and given in (None, unit):
            return unit, zero
    days = next((zero for low, high, zero in _DAY_COUNTS if low < first < high), None)
    if given:
        return given, days if given == _SECONDS["d"] else None
    steps = np.abs(np.diff(counts[:_SAMPLE]))
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    if days and (step < 2e-4 or "dat" in name.lower()):
        table.notes.append(f'"{name}" is read as a count of days, as a spreadsheet or MATLAB keeps dates.')
        return _SECONDS["d"], days
    minutes = step * 1440
    in_days = days and any(abs(minutes / usual - 1) < 0.005 for usual in (0.5, 1, 2, 5, 10, 15, 30, 60))
    if in_days or (0 < first < 1 and step < 2e-5 and first > 1e4 * step):
        other = "d"
    elif step >= 8 and step % 60 and first < 1e17:
        other = "ms" if step < 2000 else "us"
    else:
        if step >= 1:
            table.notes.append(
                f'"{name}" names no unit and is read as seconds; the key time_unit changes that.'
            )
        return 1.0, None
    raise InputError(
        f'{table.file}: the column "{name}" advances by {step:g} and names no unit. '
        f'Set time_unit = "s" or time_unit = "{other}", whichever it counts.'
    )
