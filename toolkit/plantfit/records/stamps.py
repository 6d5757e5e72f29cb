"""Dates and times of day, written as text.

Stamps that differ only in their digits share a shape. Each shape is matched once, and the digits of all its
stamps are then read together, so that millions take a second.
"""

import re
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Integers, Mask
from plantfit.errors import InputError
from plantfit.records.months import MONTH, in_ascii, month_number
from plantfit.records.numerals import is_missing
from plantfit.records.table import Cells, Column, Table, as_text
from plantfit.records.threads import in_threads

SECOND = 10**9
DAY = 86_400 * SECOND
FIRST_YEAR = 70  # a year of two digits is one of 1970 to 2069, since Unix time begins in 1970

_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"cst": -6, "cdt": -5, "aest": 10, "aedt": 11},
}
_NAME = rf"(?P<name>{MONTH})\.?"
_CLOCK = (
    r"(?P<hour>\d\d?){0}(?P<minute>\d\d?)(?:{0}(?P<second>\d\d?)(?:(?:[.,]|:(?=\d{{3}}))(?P<fraction>\d+))?)?"
)
_SUFFIX = (
    r" *(?P<half>[ap]\.?m\.?)? *(?P<zone>z|[a-z]{3,4})? *"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
)
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)\.?",
    r"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)\.?[-/ ]?(?:de )?{_NAME}[-/ ,]*(?:de )?(?P<year>\d{{4}}|\d\d)",
    rf"{_NAME}[-/ ]+(?P<day>\d\d?)[-/ ,]+(?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})\.?[-/ ]{_NAME}[-/ ](?P<day>\d\d?)\.?",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +|[a-z-]{2,13}\.?, +)?"
_FORMS = (
    *(rf"{_WEEKDAY}{date}(?:(?:t|[ ,_:-]+){_CLOCK.format('[:.-]')}{_SUFFIX})?" for date in _DATES),
    rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)[t _-](?=\d{{6}}|\d\d:){_CLOCK.format(':?')}{_SUFFIX}",
    rf"{_WEEKDAY}{_NAME} +(?P<day>\d\d?) {_CLOCK.format(':')}{_SUFFIX} (?P<year>\d{{4}})",
    rf"(?:(?P<days>\d+) days?,? )?{_CLOCK.format(':')}{_SUFFIX}",
    r"(?P<minute>\d+):(?P<second>\d\d)[.,](?P<fraction>\d+)",
)
_LIMITS = {"month": 12, "day": 31, "first": 31, "other": 31, "minute": 59, "second": 60, "zone_hour": 14}
_BLOCK = 1 << 15


@dataclass(frozen=True)
class Stamps:
    """A column of stamps, taken apart."""

    present: Mask
    date: NDArray[np.int16]
    """Three rows: year, month and day; or the year and the two numbers before it, as in 01/02/2024."""
    clock: Integers
    """Nanoseconds since midnight."""
    offset: NDArray[np.int16]
    """Minutes ahead of UTC."""
    open_order: Mask
    """Where day and month may stand either way round."""
    parts: set[str]


def stamp_parts(cell: str) -> set[str]:
    """Return which of "year", "hour", "second" and so on a stamp has: none if the text is no stamp."""
    match = _match(_ascii(cell))
    return _parts(match) if match else set()


def read_stamps(table: Table, column: Column) -> Stamps:
    """Take a column of text apart, or say which line has no stamp."""
    count = len(column.values)
    present, open_order = np.zeros((2, count), bool)
    date, offset = np.ones((3, count), np.int16), np.zeros(count, np.int16)
    stamps = Stamps(present, date, np.zeros(count, np.int64), offset, open_order, set())
    starts = range(0, count, _BLOCK)
    blocks = (in_threads if len(starts) > 1 else map)(partial(_read_block, table, column, stamps), starts)
    for row, parts in chain.from_iterable(blocks):
        if stamps.parts and "year" in stamps.parts ^ parts:
            raise _no_stamp(table, column, row)
        stamps.parts.update(parts)
    return stamps


def _read_block(table: Table, column: Column, stamps: Stamps, start: int) -> list[tuple[int, set[str]]]:
    """Enter a block's stamps, and return the first row and the parts of each shape among them."""
    cells = column.values
    letters = _letters(cells[start : start + _BLOCK])
    digits = letters - np.uint8(ord("0"))
    shapes = letters - digits * (digits < 10)
    pending, found = np.ones(shapes.shape[1], bool), []
    while pending.any():
        first = int(pending.argmax())
        alike = (shapes == shapes[:, first, None]).all(axis=0)
        pending &= ~alike
        if match := _match(shapes[:, first].tobytes().rstrip(b"\0").decode()):
            every = alike.all()
            rows = slice(start, start + len(alike)) if every else start + np.flatnonzero(alike)
            if (wrong := _fill(stamps, rows, digits if every else digits[:, alike], match)).any():
                raise _no_stamp(table, column, start + int(np.flatnonzero(alike)[wrong.argmax()]))
            found.append((start + first, _parts(match)))
        elif not is_missing(as_text(cells[start + first])):
            raise _no_stamp(table, column, start + first)
    return found


def _no_stamp(table: Table, column: Column, row: int) -> InputError:
    return InputError(
        f'{table.place(row)}: "{as_text(column.values[row])[:60]}" in the column '
        f'"{column.name}" is not a time like the others. '
        "Mend that line, or name another column with the key time."
    )


def calendar_readings(stamps: Stamps, day_first: bool | None) -> dict[str, Integers]:
    """Return each row's midnight, in nanoseconds since 1970, under every order that gives real dates."""
    year, first, other = stamps.date
    orders = {"": (year, first, other)}
    if (unsure := stamps.open_order).any():
        swapped = (year, np.where(unsure, other, first), np.where(unsure, first, other))
        orders = {"day first": swapped, "month first": orders[""]}
        if day_first is not None:
            del orders["month first" if day_first else "day first"]
        elif unsure[stamps.present].all() and year.max() < 32:
            orders["year first"] = (first, other, year)
    changes = np.flatnonzero(np.append(True, (stamps.date[:, 1:] != stamps.date[:, :-1]).any(axis=0)))
    lengths = np.diff(changes, append=len(year))
    readings = {}
    for order, fields in orders.items():
        years, months, days = (field[changes].astype(np.int64) for field in fields)
        years += np.where(years < FIRST_YEAR, 2000, np.where(years < 100, 1900, 0))
        month = ((years - 1970) * 12 + months - 1).astype("M8[M]")
        date = month.astype("M8[D]") + (days - 1)
        exists = (date.astype("M8[M]") == month) & (months >= 1) & (months <= 12)
        if exists.all() and (abs(years - 2000) < 250).all():
            readings[order] = np.repeat(date.astype(np.int64) * DAY, lengths)
    return readings


def _fill(stamps: Stamps, rows: Integers | slice, digits: NDArray[np.uint8], match: re.Match[str]) -> Mask:
    """Enter the stamps of one shape, and return which of them are out of range."""
    parts = _parts(match)
    wrong = np.zeros(digits.shape[1], bool)

    def field(name: str) -> NDArray[np.int32]:
        value = np.zeros(len(wrong) if name in parts else 1, np.int32)
        for digit in digits[slice(*match.span(name))][:9] if name in parts else ():
            value *= 10
            value += digit
        if name in _LIMITS and (name != "minute" or "hour" in parts):
            wrong[:] |= value > _LIMITS[name]
        return value

    if "year" in parts:
        stamps.open_order[rows] = "first" in parts
        stamps.date[0, rows] = field("year")
        month = month_number(match["name"]) if "name" in parts else field("month") + field("first")
        stamps.date[1, rows] = month
        stamps.date[2, rows] = field("day") + field("other")
    hour = field("hour")
    if "half" in parts:
        wrong |= hour > 12
        hour = hour % 12 + (12 if match["half"][0] in "pP" else 0)
    if "year" in parts:
        wrong |= hour > 24
    seconds = (field("days") * 24 + hour) * 3600 + field("minute") * 60 + field("second")
    place_value = 10 ** max(9 - len(match.groupdict().get("fraction") or ""), 0)
    stamps.clock[rows] = seconds.astype(np.int64) * SECOND + field("fraction") * place_value
    if "sign" in parts:
        stamps.offset[rows] = int(f"{match['sign']}1") * (field("zone_hour") * 60 + field("zone_minute"))
    elif "zone" in parts:
        stamps.offset[rows] = 60 * _ZONE_HOURS[match["zone"].lower()]
    stamps.present[rows] = True
    return wrong


def _match(text: str) -> re.Match[str] | None:
    if not re.search(r"\d[-/.:_ tT]|\d[a-zA-Z]{3}", text):
        return None
    matches = (re.fullmatch(rf"""\s*(?:'|=")?{form}"?\s*""", text, re.IGNORECASE) for form in _FORMS)
    return next(filter(None, matches), None)


def _parts(match: re.Match[str]) -> set[str]:
    parts = {name for name, text in match.groupdict().items() if text}
    # An abbreviation that is not listed, such as IST, means several things: its time is taken as local.
    return parts if "zone" in parts and match["zone"].lower() in _ZONE_HOURS else parts - {"zone"}


def _ascii(cell: object) -> str:
    return in_ascii(as_text(cell)[:80])


def _letters(cells: Cells) -> NDArray[np.uint8]:
    """Return the cells' ASCII codes, padded with zeros, with a row for each position."""
    try:
        text = cells if cells.dtype.kind == "S" else cells.astype("S80")
    except UnicodeError:
        text = np.array([_ascii(cell) for cell in cells], "S80")
    codes = np.ascontiguousarray(text).view(np.uint8).reshape(len(text), -1)
    if codes.max() > 127:
        return _letters(np.array([_ascii(cell) for cell in cells], "S80"))
    return np.ascontiguousarray(codes.T)
