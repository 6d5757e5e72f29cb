"""Where a sheet of cells has its names, its units and its data. The thresholds are by judgement."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import median_low

from plantfit.errors import InputError
from plantfit.records.names import distinct, is_just_time, is_unit, names_time, split_unit
from plantfit.records.numerals import is_missing, is_number
from plantfit.records.stamps import stamp_parts
from plantfit.records.table import Cells, Column, counted

Row = Sequence[str]
HEAD, FOOT = 400, 30  # the rows that are searched for the header, and for closing remarks
_SAMPLE = 12  # the last rows of the head, which stand for the data
_VALUED = 1 / 3  # the fraction of those with a value that makes a column one of values
_LOOK_AHEAD = 3  # rows below a row of values, among which names show it to be a detail above the table
_TIMELY = 1.5  # a name for the time counts for more than one other name, and less than two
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
    aliases: Sequence[tuple[str, ...]] = ()

    def column(self, place: int, values: Cells) -> Column:
        """Return these values under the name and the unit of their place."""
        aliases = self.aliases[place] if self.aliases else ()
        return Column(self.names[place], values, self.units[place], aliases=aliases)

    @property
    def kept(self) -> list[int]:
        """Return the places of the columns, without the empty ones that trailing separators make."""
        return [place for place, name in enumerate(self.names) if name or place < self.needed]

    def holds_data(self, row: Row) -> bool:
        """Say whether a row below the header is neither blank, nor a comment, nor the header again."""
        cells = trimmed(row)
        return _has_content(cells) and cells not in self.heading


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Say whether a cell is a number, a date or a time."""
    return is_number(cell) or bool(stamp_parts(cell))


def find_layout(raw: Sequence[Row], header: int | None, file: str) -> Layout:
    """Lay out the first rows. `header` is the place of the names, -1 if there are none, or None to look."""
    rows = [trimmed(row) for row in raw]
    filled = [place for place, row in enumerate(rows) if any(map(_has_digit, row)) and _has_content(row)]
    sample = filled[len(filled) // 2 :][-_SAMPLE:]
    valued = _valued_columns([raw[place] for place in sample])
    below = (place for place in filled if header is None or place > header)
    start = next((place for place in below if valued and _opens_data(rows, place, valued)), None)
    if start is None:
        raise InputError(
            f"{file}: has no rows of numbers. Export the record again or, if it has some, "
            "set separator, or header to the number of the line with the names."
        )
    has_objects = header is None and _has_objects(rows[:start], valued)
    if header is None:
        header = _names_row(rows[:start], valued)
    above = range(header + 1 if header >= 0 else max(start - 1, 0), start)
    # A first row with a fault in it is still data, and must not pass for a remark.
    start = next((place for place in above if _is_faulty_data(rows[place], valued)), start)
    if header < 0:
        width = max(valued[-1] + 1, len(rows[start]))
        return Layout([str(place + 1) for place in range(width)], [""] * width, start, valued[-1] + 1, [])
    names = _names(rows, header, rows[start], valued, file)
    between = [row for row in rows[header + 1 : start] if row]
    units = next((row for row in between if _are_units(row)), [])
    units = units or [cell if is_unit(cell) else "" for cell in (between[-1] if between else [])]
    units = [re.sub(r"^[#%] *(?=\S)|^[\[(]|[\])]$", "", unit) for unit in units]
    reached = [
        max((c + 1 for c, cell in enumerate(rows[place]) if is_value(cell)), default=0) for place in sample
    ]
    needed = min(max(*reached, min(len(raw[place]) for place in sample)), len(names))
    layout = Layout(names, padded(units, len(names)), start, needed, [rows[header], *between])
    return _with_objects(layout, *[row for row in rows[:start] if row][-2:]) if has_objects else layout


def _has_objects(above: Sequence[Row], valued: list[int]) -> bool:
    """Recognise PowerFactory's two rows: the objects, and below them variables such as "b:tnow in s"."""
    objects, variables = [[], [], *(row for row in above if row)][-2:]
    if not valued[-1] < len(objects) == len(variables) or not all(objects[1:]) or _are_units(objects):
        return False
    return any(_is_simulated_time(*pair) for pair in zip(objects, variables, strict=True))


def _is_simulated_time(owner: str, variable: str) -> bool:
    time, worded, _ = " ".join(variable.lower().split()).partition(" in ")
    return time == "b:tnow" or (
        bool(worded) and is_just_time(time) and names_time(time) and not names_time(owner)
    )


def _with_objects(layout: Layout, objects: list[str], variables: list[str]) -> Layout:
    """Put each object before its variable, without its folders and class where the rest tells it apart."""
    short = [re.sub(r"^.*\\|\.(Elm|Sta|Rel)\w+$", "", name, flags=re.IGNORECASE) for name in objects]
    owners = short if len(set(short)) == len(set(objects)) else objects
    pairs = zip(owners, variables, strict=True)
    names = [
        variable if _is_simulated_time(owner, variable) else f"{owner} {variable}"
        for owner, variable in pairs
    ]
    aliases = list(zip(distinct(objects), distinct(variables), objects, variables, strict=True))
    return replace(
        layout, names=names, units=[""] * len(names), heading=[objects, variables], aliases=aliases
    )


def _valued_columns(rows: Sequence[Row]) -> list[int]:
    """Return the columns in which enough of the rows have a value."""
    width = median_low(map(len, rows)) if rows else 0
    counts = (sum(is_value(row[at].strip()) for row in rows if at < len(row)) for at in range(width))
    return [column for column, count in enumerate(counts) if count >= _VALUED * len(rows)]


def footer_start(rows: Sequence[Row], first: Row) -> int:
    """Return where the closing remarks or totals begin: rows that open with a word, as the data's do not."""
    end, last = len(rows), max(len(rows) - FOOT, 0)
    if first and _has_digit(first[0]) and is_value(first[0]):
        while end > last and _is_remark(trimmed(rows[end - 1])):
            end -= 1
    else:
        while end > last and _closes_labelled(trimmed(rows[end - 1]), rows[last : end - 1], trimmed(first)):
            end -= 1
    return end


def _closes_labelled(row: Row, above: Sequence[Row], first: Row) -> bool:
    """Where the data open with a label, a remark has another one, and lacks a time and some of the values."""
    if not _has_content(row):
        return True
    is_known = bool(row[0]) and any(other[0].strip().startswith(row[0]) for other in [first, *above] if other)
    is_timed = any(stamp_parts(cell) and stamp_parts(usual) for cell, usual in zip(row, first, strict=False))
    filled = sum(is_value(cell) or (is_missing(cell) and cell != "") for cell in row)
    return _is_remark(row) and not is_known and not is_timed and filled < sum(map(is_value, first))


def trimmed(row: Row) -> list[str]:
    """Return the cells without the spaces around them, and without the empty ones at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_content(row: Row) -> bool:
    return bool(row) and not COMMENT.match(row[0])


def _is_remark(row: Row) -> bool:
    if not _has_content(row):
        return True
    opening = next(filter(None, row))
    is_text = not (is_value(opening) or is_missing(opening))
    return is_text and bool(re.match(r"[-=*\[(< ]*(\d+ [^\W\d]{2})?[^\W\d]|[-=*_]{3}", opening))


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_data(row: Row, valued: list[int]) -> bool:
    cells = [row[column] for column in valued if column < len(row)]
    values = sum(map(is_value, cells))
    return values >= min(2, len(valued)) and values + sum(map(is_missing, cells)) == len(cells)


def _opens_data(rows: Sequence[Row], place: int, valued: list[int]) -> bool:
    """Say whether the row is data with no names just below: details above a table can look like data."""
    below = rows[place + 1 : place + 1 + _LOOK_AHEAD]
    following = [row for row in below if _has_content(row) and row not in rows[:place]]
    wide = (row for row in following[:-1] if len(row) > valued[-1])
    # Below a row that is too short for data, names may have a number among them.
    most = len(valued) / 2 if len(rows[place]) <= valued[-1] else 1
    named = any(sum(map(is_value, row)) < most and _texts(row, valued) for row in wide)
    return _is_data(rows[place], valued) and not named


def _is_faulty_data(row: Row, valued: list[int]) -> bool:
    if not _has_content(row) or (len(row) == 1 and row[0].isdecimal() and len(valued) > 1):
        return False  # PowerFactory and PSCAD count the signals on a line of its own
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
    """Choose the row with the most different names; then one that names a time, is terse, and comes last."""

    def timely(row: Row) -> bool:
        return any(map(names_time, _texts(row, valued)))

    def fits(place: int, row: Row) -> bool:
        named = sum(column == 0 or bool(row[column]) for column in valued if column < len(row))
        wide = named > len(valued) / 2 or (named > 1 and place == len(rows) - 1 and timely(row))
        return wide and bool(_texts(row, valued)) and not is_value(row[0])

    def merit(place: int) -> tuple[float, int, int]:
        row = rows[place]
        wordy = timely(row) and all(" " in split_unit(text)[0] for text in _texts(row, valued))
        return len(_texts(row, valued)) + _TIMELY * timely(row), -wordy, place

    candidates = [place for place, row in enumerate(rows) if fits(place, row)]
    if len(candidates) > 1 and _are_units(rows[candidates[-1]]):
        candidates.pop()
    return max(candidates, key=merit, default=-1)


def _names(rows: Sequence[Row], header: int, first: Row, valued: list[int], file: str) -> list[str]:
    names = list(rows[header]) or [""]
    names[0] = re.sub(r"^(#+|%|//) *(?=\S)", "", names[0])
    if len(names) == valued[-1] and len(first) > 1 and stamp_parts(f"{first[0]} {first[1]}"):
        names.insert(0, "date")
    if len(names) <= valued[-1]:
        raise InputError(
            f"{file}: the header has {counted(len(names), 'name')}, but the rows have {valued[-1] + 1} "
            "values. Numbers with decimal commas need another separator, or quotes. Otherwise set header to "
            "the number of the line with the names, or to 0 to go by column numbers."
        )
    twice = {name for name, count in Counter(names).items() if name and count > 1}
    if twice and header and len(groups := rows[header - 1]) > 1:
        group = ""
        for place, name in enumerate(names):
            group = (groups[place] if place < len(groups) else "") or group
            names[place] = f"{group} {name}" if name in twice else name
    return names


def padded(cells: Row, width: int) -> list[str]:
    """Return the row at just this width."""
    return [*cells[:width], *[""] * (width - len(cells))]
