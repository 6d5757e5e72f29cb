"""Where a sheet of cells has its names, its units and its data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from plantfit.errors import InputError
from plantfit.records.names import is_unit, names_time
from plantfit.records.numerals import is_missing, is_number
from plantfit.records.stamps import stamp_parts
from plantfit.records.table import counted

Row = Sequence[str]
HEAD = 400
"""The rows that are searched for the header."""
COMMENT = re.compile(r"\s*(#(?![A-Z/]+[\d!?]*$|#+$)|%|//|```|!|;;? )")


@dataclass(frozen=True)
class Layout:
    """The rows from `start` on are data, and each must reach at least the column `needed`, counted from 1."""

    names: list[str]
    units: list[str]
    start: int
    needed: int
    heading: list[list[str]]
    """The rows of names and units, which stand again where files were joined."""


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Say whether a cell is a number, a date or a time."""
    return is_number(cell) or bool(stamp_parts(cell))


def find_layout(rows: Sequence[Row], header: int | None, file: str) -> Layout:
    """Lay out the first rows. `header` is the place of the names, -1 if there are none, or None to look."""
    rows = [trimmed(row) for row in rows]
    filled = [
        place for place, row in enumerate(rows) if any(map(_has_digit, row)) and not COMMENT.match(row[0])
    ]
    sample = [rows[place] for place in filled[len(filled) // 2 :][-12:]]
    valued = [
        column
        for column in range(max(map(len, sample), default=0))
        if 2 * sum(column < len(row) and is_value(row[column]) for row in sample) >= len(sample)
    ]
    data = (
        place
        for place in filled
        if place > (-1 if header is None else header) and _opens_data(rows, place, valued)
    )
    start = next(data, None) if valued else None
    if start is None:
        raise InputError(
            f"{file}: has no rows of numbers. Export the record again or, if it has some, "
            "set separator, or header to the number of the line with the names."
        )
    if header is None:
        header = _names_row(rows[:start], valued)
    above = range(header + 1 if header >= 0 else max(start - 1, 0), start)
    # A first row with a fault in it is still data, and must not pass for a remark.
    start = next((place for place in above if _is_faulty_data(rows[place], valued)), start)
    width = max(len(row) for row in [*sample, rows[start]])
    if header < 0:
        return Layout([""] * width, [""] * width, start, valued[-1] + 1, [])
    names = _names(rows, header, rows[start], valued, file)
    between = [row for row in rows[header + 1 : start] if row]
    units = next((row for row in between if _are_units(row)), between[0] if len(between) == 1 else [])
    units = [re.sub(r"^[#%] *(?=\S)|^[\[(]|[\])]$", "", unit) for unit in units] if len(units) > 1 else []
    width = max(width, len(names))
    return Layout(
        _padded(names, width), _padded(units, width), start, valued[-1] + 1, [rows[header], *between]
    )


def footer_start(rows: Sequence[Row], first: Row) -> int:
    """Return where the closing remarks or totals begin: rows that open with a word, as the data's do not."""
    end = len(rows)
    if first and _has_digit(first[0]) and is_value(first[0]):
        while end > max(len(rows) - 30, 0) and _is_remark(trimmed(rows[end - 1])):
            end -= 1
    return end


def trimmed(row: Row) -> list[str]:
    """Return the cells without the spaces around them, and without the empty ones at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_remark(row: Row) -> bool:
    if not row or COMMENT.match(row[0]):
        return True
    return bool(re.match(r"[-=*\[(< ]*[^\W\d]|[-=*_]{3}", row[0])) and not (
        is_value(row[0]) or is_missing(row[0])
    )


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_data(row: Row, valued: list[int]) -> bool:
    cells = [row[column] for column in valued if column < len(row)]
    values = sum(map(is_value, cells))
    return values >= min(2, len(valued)) and values + sum(map(is_missing, cells)) == len(cells)


def _opens_data(rows: Sequence[Row], place: int, valued: list[int]) -> bool:
    """Say whether the row is data, and no names follow at once: details above a table can look like data too."""
    following = [row for row in rows[place + 1 : place + 4] if row and not COMMENT.match(row[0])]
    named = any(
        len(row) > valued[-1] and not any(map(is_value, row)) and _texts(row, valued)
        for row in following[:-1]
    )
    return _is_data(rows[place], valued) and not named


def _is_faulty_data(row: Row, valued: list[int]) -> bool:
    if not row or COMMENT.match(row[0]):
        return False
    opening = row[valued[0]] if valued[0] < len(row) else ""
    return is_value(opening) or (_has_digit(opening) and 2 * sum(map(is_value, row)) >= len(valued))


def _texts(row: Row, valued: list[int]) -> set[str]:
    cells = (row[column] for column in valued if column < len(row))
    return {cell for cell in cells if not is_value(cell) and not is_missing(cell)}


def _are_units(row: Row) -> bool:
    cells = [cell.lstrip("# ") for cell in row if cell]
    others = [cell for cell in cells if not is_unit(cell)]
    return bool(cells) and 2 * len(others) <= len(cells) and not any(map(names_time, others))


def _names_row(rows: Sequence[Row], valued: list[int]) -> int:
    """Choose the row with the most different names, preferring one that names a time, and then the last."""
    candidates = [
        place
        for place, row in enumerate(rows)
        if _texts(row, valued)
        and not is_value(row[0])
        and sum(column == 0 or bool(row[column]) for column in valued if column < len(row)) > len(valued) / 2
    ]
    if len(candidates) > 1 and _are_units(rows[candidates[-1]]):
        candidates.pop()

    def merit(place: int) -> tuple[float, int]:
        texts = _texts(rows[place], valued)
        return len(texts) + 1.5 * any(names_time(text) or text == "t" for text in texts), place

    return max(candidates, key=merit, default=-1)


def _names(rows: Sequence[Row], header: int, first: Row, valued: list[int], file: str) -> list[str]:
    names = list(rows[header]) or [""]
    names[0] = re.sub(r"^(#+|%|//) *(?=\S)", "", names[0])
    if len(names) == valued[-1] and len(first) > 1 and stamp_parts(f"{first[0]} {first[1]}"):
        names.insert(0, "date")
    if len(names) <= valued[-1]:
        raise InputError(
            f"{file}: the header has {counted(len(names), 'name')}, but the rows have {valued[-1] + 1} values. "
            "Numbers with decimal commas need another separator, or quotes. Otherwise set header to the number "
            "of the line with the names, or to 0 to go by column numbers."
        )
    twice = {name for name in names if name and names.count(name) > 1}
    if twice and header and len(groups := rows[header - 1]) > 1:
        group = ""
        for place, name in enumerate(names):
            group = (groups[place] if place < len(groups) else "") or group
            names[place] = f"{group} {name}" if name in twice else name
    return names


def _padded(cells: Row, width: int) -> list[str]:
    return [*cells[:width], *[""] * (width - len(cells))]
