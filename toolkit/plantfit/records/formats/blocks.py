"""The rows of a delimited file, block by block.

The csv module reads a small file, and says exactly what is wrong with a line. A large file goes to pandas,
and only a block that pandas cannot vouch for is read line by line.
"""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.dialect import split_rows
from plantfit.records.formats.ending import ends_on_time, is_added, judge_last_cell
from plantfit.records.formats.layout import Layout, footer_start, padded, trimmed
from plantfit.records.numerals import is_missing, is_number, plain_numbers
from plantfit.records.stamps import stamp_parts
from plantfit.records.table import Cells, Column, counted, damaged
from plantfit.records.threads import in_threads

_TAIL_LINES = 100  # more than are searched for closing remarks, or compared with the last value
_ROOM, _ROOM_FOR_FRACTION = 4, 14  # bytes for a longer stamp: by judgement, and ten more for nanoseconds
_CONTROL = bytes([*range(9), 11, *range(14, 32), 127])


@dataclass(frozen=True)
class Body:
    """What the first lines show about all the others."""

    file: str
    separator: str
    decimal: str | None
    likely_decimals: str
    layout: Layout
    first: Sequence[str]
    notes: list[str]

    @property
    def plain_decimal(self) -> str | None:
        """Return the mark with which bare numbers can be converted at once."""
        return self.decimal or ("." if "." in self.likely_decimals else None)


@dataclass(frozen=True)
class Block:
    """Some rows' columns, and the numbers of their lines."""

    columns: list[Cells]
    lines: Cells


def read_blocks(pieces: Iterable[bytes], line: int, body: Body, large: bool) -> Iterator[Block]:
    """Read pieces of UTF-8 that end at line breaks. The first follows the given line."""
    if not large:
        yield from filter(None, [_carefully(b"".join(pieces), line, body, last=True)])
        return
    types = [_type_of(cell, body.plain_decimal or ".") for cell in body.first]

    holes = False

    def attempt(marked: tuple[bytes, bool]) -> tuple[bytes, bool, list[Cells] | None]:
        # Looking out for missing values slows pandas down, so it starts only once a block has needed it.
        nonlocal holes
        piece, last = marked
        columns = None if last or holes else _quickly(piece, types, body, holes=False)
        if not (last or columns):
            holes, columns = True, _quickly(piece, types, body, holes=True)
        return piece, last, columns

    for piece, last, columns in in_threads(attempt, _with_tail(pieces)):
        if columns:
            yield Block(columns, np.arange(line + 1, line + 1 + len(columns[0]), dtype=np.int32))
        elif block := _carefully(piece, line, body, last):
            yield block
        line += len(columns[0]) if columns else piece.count(b"\n")


def joined(blocks: Sequence[Block], layout: Layout, place: int) -> Column:
    """Return one column of all the blocks."""
    pieces = [block.columns[place] for block in blocks]
    if any(piece.dtype.kind == "S" for piece in pieces):
        pieces = [one if one.dtype.kind == "S" else np.strings.encode(one.astype(str)) for one in pieces]
    return layout.column(place, np.concatenate(pieces))


def check_text(data: bytes, file: str, line: int) -> None:
    """Refuse control characters, which come from damage or from a binary format."""
    if len(data.translate(None, _CONTROL)) < len(data):
        offset = min(place for code in _CONTROL if (place := data.find(code)) >= 0)
        line += data.count(b"\n", 0, offset) + 1
        if line == 1:
            raise InputError(
                f"{file}: has bytes that are not text from its first line on, and is in no format that "
                "plantfit reads. Export the record as CSV or COMTRADE."
            )
        raise damaged(f"{file}, line {line}", "has bytes that are not text")


def _with_tail(pieces: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Yield the pieces, and the last lines apart and marked: a footer or a cut can only be there."""
    held: list[bytes] = []
    for piece in pieces:
        if len(held) == 2:
            yield held.pop(0), False
        held.append(piece)
    most, *tail = b"".join(held).rsplit(b"\n", _TAIL_LINES)
    yield most + b"\n" * bool(tail), not tail
    yield b"\n".join(tail), True


def _type_of(cell: str, decimal: str) -> np.dtype:
    """Stamps stay bytes: making millions of strings would take longer than all the rest."""
    if (value := plain_numbers(["" if is_missing(cell) else cell.strip()], decimal)) is not None:
        return value.dtype
    # Others may have a fraction of a second where this one has none.
    room = _ROOM if re.search(r":\d\d[.,]\d{6}", cell) else _ROOM_FOR_FRACTION
    return np.dtype(f"S{len(cell.encode()) + room}" if stamp_parts(cell) else object)


def _quickly(piece: bytes, types: list[np.dtype], body: Body, holes: bool) -> list[Cells] | None:
    """Read a block in which every line is a row like the first, or else return None."""
    import pandas as pd

    if not body.plain_decimal or b"\0" in piece:
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(piece),
            sep=r"\s+" if body.separator == " " else body.separator,
            decimal=body.plain_decimal,
            header=None,
            dtype=dict(enumerate(types)),
            na_filter=holes,
            skipinitialspace=b'"' in piece,
            skip_blank_lines=False,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    columns, width = [values.to_numpy() for _, values in frame.items()], len(body.layout.names)
    if len(columns) != len(types) or len(columns) < body.layout.needed:
        return None
    # Without a word, pandas fills up a short row, cuts a long stamp, and lets a stray quote swallow lines.
    last = columns[-1]
    unfilled = (last != last).any() or (last.dtype.kind in "OS" and not last.astype(bool).all())
    if unfilled and piece.count(body.separator.encode()) != len(frame) * (len(columns) - 1):
        return None
    stamps = (np.ascontiguousarray(column) for column in columns if column.dtype.kind == "S")
    if any(column.view(np.uint8)[column.itemsize - 1 :: column.itemsize].any() for column in stamps):
        return None
    if b'"' in piece and piece.count(b"\n") != len(frame):
        return None
    if any(extra.dtype.kind != "f" or not np.isnan(extra).all() for extra in columns[width:]):
        return None
    return columns[:width] + [np.full(len(frame), np.nan)] * (width - len(columns))


def _carefully(piece: bytes, line: int, body: Body, last: bool) -> Block | None:
    check_text(piece, body.file, line)
    text, width = piece.decode(), len(body.layout.names)
    numbered = list(split_rows(text, body.separator))
    if last and (end := footer_start([row for _, row in numbered], body.first)) < len(numbered):
        if remarks := sum(bool(trimmed(row)) for _, row in numbered[end:]):
            body.notes.append(f"Left out {counted(remarks, 'line')} of text below the data.")
        numbered, last = numbered[:end], False
    lines, rows, previous = [], [], 0
    for number, row in numbered:
        if number > previous + 1 and any(body.separator in cell.partition("\n")[2] for cell in row):
            raise damaged(f"{body.file}, line {line + previous + 1}", "a quotation mark is never closed")
        previous = number
        if len(row) != width or not row[0][:1].isdigit():
            row = _fitted(row, f"{body.file}, line {line + number}", body)
        if row:
            lines.append(line + number)
            rows.append(row)
    if not rows:
        return None
    columns = [list(cells) for cells in zip(*rows, strict=True)]
    if last and not text.endswith(("\n", "\r")) and lines[-1] == line + previous:
        place = f"{body.file}, line {lines[-1]}"
        _check_ending(text.rpartition("\n")[2], columns, len(numbered[-1][1]), place, body)
    return Block([_converted(cells, body.plain_decimal) for cells in columns], np.array(lines, np.int32))


def _fitted(row: Sequence[str], place: str, body: Body) -> Sequence[str]:
    """Return the row at the table's width, or nothing if it is blank, a comment or the header again."""
    cells, layout = trimmed(row), body.layout
    if not layout.holds_data(cells):
        return []
    width = len(layout.names)
    remarks = cells[width:] and not any(character.isdigit() for character in "".join(cells[width:]))
    if len(row) < layout.needed or (len(cells) > width and not remarks):
        raise damaged(place, f"has {counted(len(row), 'cell')} where the other rows have {width}")
    return padded(cells, width)


def _check_ending(line: str, columns: list[list[str]], count: int, place: str, body: Body) -> None:
    """Judge a last line that has no line break, and leave its last value out if that is in doubt."""
    if line.count('"') % 2 and line.rpartition('"')[0][-1:] in ("", " ", body.separator):
        verdict = "cut"
    elif count <= len(columns) and not line.endswith('"'):
        verdict = judge_last_cell(columns[count - 1])
        if verdict != "whole" and is_added(columns[0]) and is_number(columns[count - 1][-1]):
            body.notes.append(
                f'The last line, "{line[:60]}", lies far after the others, and is taken as whole.'
            )
            return
        verdict = "doubtful" if verdict == "cut" and ends_on_time(columns[0], columns[count - 1]) else verdict
    else:
        return
    if verdict == "cut":
        raise damaged(place, "ends within a value (if it is whole, end it with a line break)")
    if verdict == "doubtful":
        body.notes.append(
            f'The very last value, "{columns[count - 1][-1]}", may be cut short and is left out.'
        )
        columns[count - 1][-1] = ""


def _converted(cells: list[str], decimal: str | None) -> Cells:
    values = plain_numbers(cells, decimal) if decimal else None
    return np.array(cells, dtype=object) if values is None else values
