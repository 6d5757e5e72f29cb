"""The configuration of a COMTRADE record (IEEE C37.111), read as leniently as field recorders require."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from plantfit.records.numerals import is_number
from plantfit.records.stamps import FIRST_YEAR
from plantfit.records.table import damaged

SAMPLE_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY16": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


@dataclass(frozen=True)
class Analog:
    """A channel whose value is `gain` times the stored number, plus `offset`."""

    name: str
    unit: str
    gain: float
    offset: float
    skew: float
    largest: float
    secondary_ratio: float | None


@dataclass(frozen=True)
class Config:
    """What the data file cannot be read without."""

    revision: int
    """1991, 1999 or 2013."""
    analogs: list[Analog]
    digitals: list[str]
    rates: list[tuple[float, int]]
    """Samples a second, 0 if the stamps give the time, and the number of the last sample at that rate."""
    stamps_rule: bool
    start: float | None
    zoned: bool
    data_type: str
    tick: float
    """The seconds in one unit of a sample's stamp."""
    notes: list[str]


def read_config(text: str, file: str, day_first: bool | None) -> Config:
    """Read the lines in their fixed order."""
    lines = re.split(r"\r*\n|\r", text.replace("\x1a", "").rstrip())
    rows = [[cell.strip() for cell in line.split(",")] for line in lines]
    pending = iter(rows[next((place for place, row in enumerate(rows) if _is_count(row)), 1) :])
    try:
        return _config(rows[0], pending, day_first)
    except StopIteration:
        raise damaged(f"{file}, line {len(rows)}", "the configuration ends too early") from None
    except (ValueError, IndexError, OverflowError):
        raise damaged(f"{file}, line {len(rows) - len(list(pending))}", "is not valid COMTRADE") from None


def _is_count(row: list[str]) -> bool:
    return bool(re.fullmatch(r"\d*,\d* ?A(,\d* ?D?)?,*", ",".join(row), re.IGNORECASE))


def _config(station: list[str], rows: Iterator[list[str]], day_first: bool | None) -> Config:
    year = station[-1] if len(station) > 2 else ""
    counts = {cell[-1:].upper(): int(cell[:-1] or 0) for cell in next(rows)[1:] if cell}
    if not counts or not set(counts) <= {"A", "D"}:
        raise ValueError
    analog_rows = [next(rows) for _ in range(counts.get("A", 0))]
    first_revision = year == "1991" or (not year.isdecimal() and all(len(row) < 13 for row in analog_rows))
    revision = 1991 if first_revision else 2013 if year.isdecimal() and int(year) >= 2013 else 1999
    analogs = [_analog(row) for row in analog_rows]
    digitals = [next(rows)[1] for _ in range(counts.get("D", 0))]
    _number(next(rows)[0], 0)  # the line frequency, which is text if the counts are wrong
    declared = int(_number(next(rows)[0], 0))
    rates: list[tuple[float, int]] = []
    row = next(rows)
    while len(rates) < max(declared, 1) and ":" not in "".join(row):
        rates.append((_number(row[0], 0), int(_number(row[1] if len(row) > 1 else "", 0))))
        row = next(rows)
    if len(rates) < declared or any(rate < 0 for rate, _ in rates):
        raise ValueError
    notes: list[str] = []
    start = _moment(row, not first_revision if day_first is None else day_first, notes)
    digits = max(map(len, re.findall(r":\d+[.,](\d+)", ",".join(row))), default=0)
    next(rows)
    data_type = next(rows)[0].upper().replace(" ", "")
    if data_type not in SAMPLE_TYPES:
        raise ValueError
    factor = _number(next(rows, [""])[0], 1) or 1
    zone = re.fullmatch(r"([+-]?)(\d\d?)(?:h(\d\d)?)?", next(rows, [""])[0], re.IGNORECASE)
    if zone and start is not None:
        start -= int(f"{zone[1]}1") * (int(zone[2]) * 3600 + int(zone[3] or 0) * 60)
    rates = rates or [(0, 0)]
    # Since 2013, a start with nine decimals says that the stamps count nanoseconds.
    nanoseconds = revision == 2013 and digits > 6
    by_stamps = not declared or not rates[0][0]
    if by_stamps and digits > 6 and not (nanoseconds and digits == 9):
        notes.append(
            f"The start has {digits} decimals. By the revision of {revision}, the stamps are read as "
            f"{'nano' if nanoseconds else 'micro'}seconds; check the rate, which sample_rate overrules."
        )
    tick = factor * (1e-9 if nanoseconds else 1e-6)
    return Config(revision, analogs, digitals, rates, not declared, start, bool(zone), data_type, tick, notes)


def _analog(row: list[str]) -> Analog:
    while len(row) > 13 and not row[-1]:
        row = row[:-1]
    if len(row) > 13 and row[-1].upper() in ("P", "S"):
        row = [row[0], ",".join(row[1:-11]), *row[-11:]]
    if len(row) < 7 or (is_number(row[4]) and row[4] != "1") or len(row) > 13:
        raise ValueError
    _, name, _, _, unit, gain, offset, skew, _, largest, primary, secondary, side = [*row, *[""] * 6][:13]
    ratio = _number(primary, 1) / (_number(secondary, 1) or 1) if side.upper() == "S" else None
    delay = 1e-6 * _number(skew, 0)
    return Analog(name, unit, _number(gain, 1), _number(offset, 0), delay, _number(largest, 0), ratio)


def _number(cell: str, blank: float) -> float:
    value = float(cell.upper().replace("D", "E")) if cell else blank
    if not math.isfinite(value):
        raise ValueError
    return value


def _moment(row: list[str], day_first: bool, notes: list[str]) -> float | None:
    """Return a date and time as seconds since 1970, in the other order if this one gives no date."""
    text = ",".join(row).rstrip(",")
    if match := re.fullmatch(r"(\d{1,4})\D(\d\d?)\D(\d{1,4})\D+(\d\d?):(\d\d?):(\d\d?(?:[.,]\d*)?)", text):
        first, other, year, hour, minute = map(int, match.groups()[:5])
        second = float(match[6].replace(",", "."))
        orders = [(first, other), (other, first)][:: 1 if day_first else -1]
        if first > 31:
            year, orders = first, [(year, other)]
        year += 0 if year >= 100 else 2000 if year < FIRST_YEAR else 1900
        for tried, (day, month) in enumerate(orders if second < 61 and year >= 1900 else ()):
            with suppress(ValueError):
                moment = datetime(year, month, day, hour, minute, tzinfo=UTC)
                if tried:
                    notes.append(
                        f'The start "{text}" has day and month the other way round: {moment:%Y-%m-%d}.'
                    )
                return moment.timestamp() + second
    notes.append(f'The start "{text[:40]}" cannot be read as a date and a time, so the record has no date.')
    return None
