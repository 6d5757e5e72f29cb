"""From the time columns to seconds. A threshold with no other source is by judgement."""

from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.clock import carried_over, from_nanoseconds, from_stamps, steadied
from plantfit.records.keys import Reading
from plantfit.records.numerals import numbers
from plantfit.records.stamps import read_stamps
from plantfit.records.table import Column, Table, Times
from plantfit.records.timecolumns import SAMPLE, SECONDS, column_kind, time_columns, unit_named

_DAY = SECONDS["d"]
# The first value's range (recent decades, and the next few), the seconds in a unit, and the count at 1970.
_EPOCHS = (
    *((7.9e8 / unit, 3e9 / unit, unit, 0.0) for unit in (1.0, 1e-3, 1e-6, 1e-9)),
    (1.2e17, 1.45e17, 1e-7, 116_444_736e9),  # Windows file times
    (6.25e17, 6.55e17, 1e-7, 621_355_968e9),  # .NET ticks
)
_SPREADSHEET_1970 = 25_569.0
_DAY_COUNTS = ((32_000, 62_000, _SPREADSHEET_1970), (726_000, 756_000, 719_529.0))  # the second is MATLAB's
_LEAST_DATE = 1e7  # yyyymmdd has eight digits, and a count of days has fewer
_FIRST_STAMP, _LAST_STAMP = 1.97e13, 2.1e13  # yyyymmddhhmmss, from 1970 to 2100
_LEAPS, _LEAP_STEP = 0.2, 1.5  # hhmmss: the most steps that pass a minute, and their size in usual steps
_NEAR_MIDNIGHT, _FEWEST_OF_DAY = 0.99, 5  # the fraction of a day reached, and the rows, of a time of day
_ERROR_EPSILONS, _ERROR_OF_DIGIT = 8, 0.3  # a time's rounding error, and how much of a digit it may be
_SLOW_STEP = 900  # seconds; a record of dates that is slower than this steps by whole minutes
_DAYS_STEP = 2e-4  # 17 s in days; a finer step among day counts is unlikely to be seconds
_DAY_FRACTION_STEP, _LATE_START = 2e-5, 1e4  # 1.7 s in days, and the steps before a time of day's first row
_LOGGING_MINUTES, _NEAR_MINUTES = (0.5, 1, 2, 5, 10, 15, 30, 60), 0.005  # usual periods, and their tolerance
_NEAR_SECONDS = 0.2  # how far a logger's step may be from its period
_MILLISECOND_STEP, _MICROSECOND_STEP = 8, 2000  # the least steps without a unit that may be in these units
_HUGE_COUNT = 1e17  # a column that starts above this is not taken for either


def read_times(table: Table, reading: Reading) -> tuple[Times, list[Column]]:
    """Return each row's time, and the columns that it came from."""
    if reading.sample_rate:
        return Times(np.arange(len(table.columns[0].values)) / reading.sample_rate), []
    if table.times and [name.casefold() for name in reading.time or ()] in ([], ["time"]):
        return table.times, []
    used = time_columns(table, reading)
    if len(used) == 1:
        return _column_times(table, used[0], reading), used
    kinds = [column_kind(column) for column in used]
    whole, part = reversed(used) if kinds[0] == "clock" and kinds[1] != "number" else used
    if all(column.values.dtype.kind in "OS" for column in used) and "number" not in kinds:
        return from_stamps(table, read_stamps(table, whole), read_stamps(table, part), reading), used
    return _summed(table, whole, part, reading), used


def _summed(table: Table, whole: Column, part: Column, reading: Reading) -> Times:
    """Add a time of day to a date, or a fraction to whole seconds."""
    plain = reading.model_copy(update={"time_unit": None, "time_zone": None})
    by_day = column_kind(whole) == "date" or column_kind(part) == "clock"
    if column_kind(whole) == "number" and by_day:
        first = _day_numbers(table, whole)
    else:
        first = _column_times(table, whole, plain)
    times = replace(first, seconds=(first.seconds + _added_seconds(table, part, reading)).round(9))
    return steadied(table, times, reading.time_zone) if by_day else times


def _added_seconds(table: Table, part: Column, reading: Reading) -> Array:
    """Read a time of day, or a fraction of a second."""
    if column_kind(part) == "number":
        part = _spelled_out(part, numbers(table, part)) or part
    cells = part.values
    if cells.dtype.kind in "mM":
        return (cells - cells.astype("M8[D]") if cells.dtype.kind == "M" else cells) / np.timedelta64(1, "s")
    if column_kind(part) != "number":
        stamps = read_stamps(table, part)
        return np.where(stamps.present, stamps.clock / 1e9, np.nan)
    if unit := reading.time_unit or unit_named(part):
        return numbers(table, part) * SECONDS[unit]
    raise InputError(f'{table.file}: the unit of "{part.name}" is not given. Set time_unit = "ms", say.')


def _day_numbers(table: Table, column: Column) -> Times:
    """Read dates such as 20240301, or a spreadsheet's count of days."""
    values = numbers(table, column)
    if not (values > _LEAST_DATE).any():
        return Times((np.floor(values) - _SPREADSHEET_1970) * _DAY, dated=True)
    texts = [f"{value // 10000:.0f}-{value // 100 % 100:.0f}-{value % 100:.0f}" for value in values]
    return _column_times(table, Column(column.name, np.array(texts, object)), Reading())


def _spelled_out(column: Column, values: Array) -> Column | None:
    """Write numbers such as 20240301120059 or 120059.5 as stamps. The latter leap from 59 to 00."""
    dated = _FIRST_STAMP < values[0] < _LAST_STAMP
    if not (dated or values[0] < 240_000) or (values[:: len(values) // 997 + 1] % 100 >= 60).any():
        return None
    clock = values % 1e6
    if (values < 0).any() or (clock % 100 >= 60).any() or (clock // 100 % 100 >= 60).any():
        return None
    steps = np.abs(np.diff(clock // 10000 * 3600 + clock // 100 % 100 * 60 + clock % 100))
    leaps = np.diff(clock // 100) != 0
    if not (dated or (0 < leaps.mean() < _LEAPS and np.median(steps[leaps]) < _LEAP_STEP * np.median(steps))):
        return None
    days = [f"{day:.0f}_" if dated else "" for day in values // 1e6]
    times = [f"{c // 10000:02.0f}:{c // 100 % 100:02.0f}:{c % 100:09.6f}" for c in clock]
    texts = [day + time for day, time in zip(days, times, strict=True)]
    return Column(column.name, np.array(["" if "nan" in text else text for text in texts], object))


def _column_times(table: Table, column: Column, reading: Reading) -> Times:
    cells = column.values
    if cells.dtype.kind in "mM":
        dated = cells.dtype.kind == "M"
        ticks = cells.astype(f"{cells.dtype.kind}8[ns]").view(np.int64)
        times = from_nanoseconds(ticks, ~np.isnat(cells), dated)
        return steadied(table, times, reading.time_zone) if dated and column.unit != "UTC" else times
    if column_kind(column) != "number":
        stamps = read_stamps(table, column)
        return from_stamps(table, stamps, stamps, reading)
    values = numbers(table, column, [marker for marker in reading.missing if isinstance(marker, str)])
    if np.isnan(values).all():
        return Times(values)
    if spelled := _spelled_out(column, values):
        return _column_times(table, spelled, reading)
    first = int(np.argmax(~np.isnan(values)))
    exact = cells.dtype.kind == "i"
    counts = (cells.astype(np.int64) - cells[first]).astype(float) if exact else values - values[first]
    unit, zero = _scale(table, column, float(values[first]), counts, reading)
    seconds = counts * unit if unit >= 1 else counts / round(1 / unit)
    error = _ERROR_EPSILONS * float(np.finfo(cells.dtype if cells.dtype.kind == "f" else float).eps)
    if not exact and (values[first] or unit > 1):
        seconds = _rounded(seconds, error * float(np.nanmax(np.abs(values))) * unit)
    times = Times(seconds, (float(values[first]) - (zero or 0)) * unit, dated=zero is not None)
    if unit == _DAY and times.dated:
        return steadied(table, times, reading.time_zone)
    of_day = np.nanmin(values) >= 0 and _NEAR_MIDNIGHT * _DAY < np.nanmax(values) * unit <= _DAY
    return carried_over(table, times, _DAY) if of_day and len(values) >= _FEWEST_OF_DAY else times


def _rounded(seconds: Array, error: float) -> Array:
    """Take away the rounding error of a large number, where the times are round without it."""
    for digits in (3, 6, 9):
        rounded = seconds.round(digits)
        if error < _ERROR_OF_DIGIT * 10.0**-digits and np.nanmax(np.abs(rounded - seconds)) <= error:
            return rounded
    return seconds


def _is_logging_period(step: float) -> bool:
    """Loggers sample every 10, 15 or 30 seconds, or whole minutes. Other steps are as likely milliseconds."""
    nearest = 10 if step < 12 else 15 * round(step / 15)
    return abs(step - nearest) < _NEAR_SECONDS and (nearest <= 90 or nearest % 60 == 0)


def _scale(
    table: Table, column: Column, first: float, counts: Array, reading: Reading
) -> tuple[float, float | None]:
    """Return the seconds in a column's unit and, if it counts from a date, its count at 1970."""
    name = column.name
    given = SECONDS.get(reading.time_unit or unit_named(column) or "")
    steps = np.abs(np.diff(counts[:SAMPLE]))
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    for low, high, unit, zero in _EPOCHS:
        # A counter of microseconds may pass through the same range, but with steps of odd hours.
        in_range = low < first < high and given in (None, unit)
        if in_range and not (step * unit > _SLOW_STEP and round(step * unit) % 60):
            return unit, zero
    days = next((zero for low, high, zero in _DAY_COUNTS if low < first < high), None)
    if given:
        return given, days if given == _DAY else None
    if days and (step < _DAYS_STEP or "dat" in name.lower()):
        table.notes.append(f'"{name}" is read as a count of days, as a spreadsheet or MATLAB keeps dates.')
        return _DAY, days
    minutes = step * 1440
    in_days = days and any(abs(minutes / usual - 1) < _NEAR_MINUTES for usual in _LOGGING_MINUTES)
    if in_days or (0 < first < 1 and step < _DAY_FRACTION_STEP and first > _LATE_START * step):
        other = "d"
    elif step >= _MILLISECOND_STEP and not _is_logging_period(step) and first < _HUGE_COUNT:
        other = "ms" if step < _MICROSECOND_STEP else "us"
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
