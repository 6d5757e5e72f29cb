"""Numbers as people and programs write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.names import is_unit
from plantfit.records.table import Cells, Column, Table

_MISSING = re.compile(
    r"|[-–—?*.]+|[+-]?(nan|inf|infinity|∞|1\.#\w+)(\(ind\))?|na|nat|n/a|n\.a\.|<na>|null|none|nil|missing"
    r"|#+|#[^\W\d][\w/ ]*[!?]?|err(or)?(:\d+)?|invalid|bad( input| data| quality)?|no data"
    r"|i/o timeout|comm fail|calc failed|scan off|intf shut|shutdown|pt created|(over|under) ?(range|flow)",
    re.IGNORECASE,
)
_STATES = {
    **dict.fromkeys(("true", "on", "yes", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "off", "no", "falsch", "faux"), 0.0),
}
_NUMERAL = re.compile(r"([+-]?)([.,]?\d[\d.,' ]*?)(?:[eEdD]([+-]?\d+))?(-?)(?: ?([^\d\s.,+-]\D{0,7}))?")
_FORTRAN = re.compile(r"^([+-]?\d?\.\d+)([+-]\d{3})$")  # it drops the E to make room for a third digit
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?"),
}


def is_missing(cell: str) -> bool:
    """Say whether a cell is one of the usual ways to write that there is no value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return bool(_readings(cell)[0])


def decimal_mark(cells: Iterable[object]) -> str | None:
    """Return the one mark that some of the cells show to be decimal: 0,5 does, and 1,234 does not."""
    readings = (_readings(cell)[0] for cell in cells if isinstance(cell, str))
    marks = {mark for values in readings if len(values) == 1 for mark in values}
    return marks.pop() if len(marks) == 1 else None


def plain_numbers(cells: Sequence[str], decimal: str) -> Cells | None:
    """Convert, quickly, cells that are all bare numbers or empty. Long integers keep every digit."""
    text = "\n".join(cells)
    if "_" in text or ("." if decimal == "," else ",") in text:
        return None
    if decimal == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    with suppress(ValueError, OverflowError):
        if len(cells[0]) > 15 and decimal not in text:
            return np.array(cells, dtype=np.int64)
    with suppress(ValueError):
        return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)
    return None


def numbers(table: Table, column: Column, missing: Sequence[float | str] = ()) -> Array:
    """Return a column's values, NaN where one is missing. A unit after each value becomes the column's."""
    cells = column.values
    if cells.dtype.kind in "mMS":
        raise InputError(f'{table.file}: the column "{column.name}" holds times, not numbers.')
    values = _parsed(table, column, missing) if cells.dtype == object else cells.astype(float, copy=False)
    if not missing and np.isfinite(values.sum()):
        return values
    absent = np.isinf(values)
    for marker in missing:
        with suppress(ValueError):
            absent |= values == float(marker)
    return np.where(absent, np.nan, values) if absent.any() else values


def _parsed(table: Table, column: Column, missing: Sequence[float | str]) -> Array:
    cells, name = column.values, column.name
    markers = {str(marker).strip().casefold() for marker in missing}
    known: dict[object, float] = {}
    texts: dict[str, dict[str, float]] = {}
    units: dict[str, str] = {}

    def refuse(cell: object, problem: str) -> InputError:
        where = table.place(int(np.argmax(cells == cell)))
        return InputError(f'{where}: "{str(cell).strip()[:40]}" in the column "{name}" {problem}')

    for cell in cells:
        if not isinstance(cell, str) or cell in known or cell in texts:
            continue
        word = cell.strip().casefold()
        if word in markers or word in _STATES or is_missing(word):
            known[cell] = math.nan if word in markers else _STATES.get(word, math.nan)
            continue
        texts[cell], unit = _readings(cell)
        units.setdefault(unit, cell)
        if not texts[cell]:
            raise refuse(
                cell, f'is not a number. If it marks a missing value, set missing = ["{word[:40]}"].'
            )
    if len(units) > 1:
        raise refuse(list(units.values())[1], "has another unit than the values above it. Use one unit.")
    column.unit = next(iter(units), "") or column.unit
    if "%" in units:
        table.notes.append(f'"{name}" is written in per cent, and 75% is read as 75; base = 100 gives 0.75.')

    shown = [mark for values in texts.values() if len(values) == 1 for mark in values]
    mark = max(".,", key=shown.count) if shown and not table.decimal_is_given else table.decimal
    for cell, values in texts.items():
        if mark and mark not in values:
            raise refuse(
                cell, f'does not have the decimal mark "{mark}" of the other values, or of the key decimal.'
            )
        choice = mark or next((likely for likely in table.likely_decimals if likely in cell), None)
        if not choice and values["."] != values[","]:
            raise refuse(
                cell, f'may be {values["."]:g} or {values[","]:g}. Set decimal = "." or decimal = ",".'
            )
        known[cell] = values[choice or "."]
    return np.array([known.get(cell, cell) for cell in cells], dtype=float)


def _readings(cell: str) -> tuple[dict[str, float], str]:
    """Return a cell's value under each decimal mark that it allows, and the unit that follows it."""
    text = cell.strip().removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–’", "--'", "\u200b\u200e"))
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    text = _FORTRAN.sub(r"\1e\2", text)
    match = _NUMERAL.fullmatch(text) if len(text) < 400 else None
    if not match or (match[1] and match[4]) or (match[5] and not is_unit(match[5])):
        return {}, ""
    sign, digits, exponent = match[1] or match[4], match[2].rstrip(), match[3]
    values = {}
    for mark, form in _DIGITS.items():
        if form.fullmatch(digits) and not (exponent and re.search(rf"[^\d{mark}]", digits)):
            bare = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
            values[mark] = float(f"{sign}{bare}e{exponent or 0}")
    return values, match[5] or ""
