"""Delimited text: CSV and its relatives.

The csv module reads small files and says exactly what is wrong with a line. Large files go to pandas in blocks,
and only a block that pandas cannot vouch for is read line by line.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.dialect import find_separator, split_rows
from plantfit.records.formats.ending import judge_last_cell
from plantfit.records.formats.layout import COMMENT, HEAD, Layout, find_layout, footer_start, padded, trimmed
from plantfit.records.keys import Reading
from plantfit.records.numerals import decimal_marks, plain_numbers
from plantfit.records.table import Cells, Table, counted, damaged
from plantfit.text import decode

_BLOCK = 1 << 23
_TAIL = 1 << 16
_CONTROL = bytes([*range(9), 11, *range(14, 32), 127])
_NO_VALUE = ["", "NaN", "nan", "NA", "N/A", "#N/A", "null", "NULL"]


@dataclass(frozen=True)
class _Body:
    """What the first lines show about all the others."""

    file: str
    separator: str
    decimal: str | None
    layout: Layout
    first: Sequence[str]
    notes: list[str]


@dataclass(frozen=True)
class _Block:
    columns: list[Cells]
    lines: Cells


def read_delimited(data: bytes, file: str, reading: Reading) -> Table:
    """Read text in any encoding, with any separator and decimal mark."""
    data, encoding = _as_utf8(data, file, reading.encoding)
    head = data[: _after_lines(data, HEAD + (reading.header or 0))].decode()
    _check_text(head.encode(), file, 0)
    try:
        separator = reading.separator or find_separator(head)
        numbered = list(split_rows(head, separator))
        rows = [row for _, row in numbered]
        header = None if reading.header is None else sum(line < reading.header for line, _ in numbered)
        layout = find_layout(rows, -1 if reading.header == 0 else header, file)
        sample = [cell for row in rows[layout.start :: len(rows) // 20 + 1] for cell in row[:40]]
        decimal = reading.decimal or _only(decimal_marks(sample))
        likely = "".join({match[1] for cell in sample if (match := re.search(r":\d\d([.,])\d", cell))})
        likely += "" if separator == ";" else "."
        body = _Body(
            file, separator, decimal or ("." if "." in likely else None), layout, rows[layout.start], []
        )
        blocks = list(_blocks(data, numbered[layout.start - 1][0] if layout.start else 0, body))
    except csv.Error as error:
        raise damaged(file, f"its lines cannot be divided into cells ({error})") from None
    if not blocks:
        raise InputError(f"{file}: has no rows of data. Export the record again.")
    columns = [_joined([block.columns[place] for block in blocks]) for place in range(len(layout.names))]
    kept = [place for place, name in enumerate(layout.names) if name or place < layout.needed]
    texts = (cell for cells in columns if cells.dtype == object for cell in cells[:: len(cells) // 5000 + 1])
    return Table(
        file,
        names=[layout.names[place] for place in kept],
        columns=[columns[place] for place in kept],
        units=[layout.units[place] for place in kept],
        notes=body.notes,
        lines=np.concatenate([block.lines for block in blocks]),
        encoding=None if reading.encoding else encoding,
        decimal=decimal or _only(decimal_marks(texts)),
        likely_decimals=likely,
    )


def _only(marks: set[str]) -> str | None:
    return marks.pop() if len(marks) == 1 else None


def _as_utf8(data: bytes, file: str, encoding: str | None) -> tuple[bytes, str]:
    if encoding or b"\0" in data[:8] or not data.isascii():
        text, encoding = decode(data, file, encoding)
        data = text.encode(errors="replace").replace(codecs.BOM_UTF8, b"")
    if b"\r" in data and re.search(rb"\r[^\n]", data[:_TAIL]):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data.rstrip(b"\x1a") if data.endswith(b"\x1a") else data, encoding or "utf-8"


def _after_lines(data: bytes, count: int) -> int:
    offset = 0
    for _ in range(count):
        if not (offset := data.find(b"\n", offset) + 1):
            return len(data)
    return offset


def _check_text(data: bytes, file: str, line: int) -> None:
    if len(data.translate(None, _CONTROL)) < len(data):
        offset = min(place for code in _CONTROL if (place := data.find(code)) >= 0)
        line += data.count(b"\n", 0, offset) + 1
        raise damaged(
            f"{file}, line {line}", "has bytes that are not text, and it is in no other known format"
        )


def _blocks(data: bytes, line: int, body: _Body) -> Iterator[_Block]:
    """Read on from the end of the given line."""
    start = _after_lines(data, line)
    large = len(data) - start > _BLOCK
    while start < len(data):
        end = len(data)
        if large and end - start > 2 * _TAIL:
            end = data.find(b"\n", min(start + _BLOCK, end - _TAIL)) + 1 or end
        piece, start = data[start:end], end
        block = _quickly(piece, line, body) if end < len(data) else None
        line_count = len(block.lines) if block else piece.count(b"\n")
        if block := block or _carefully(piece, line, body, last=end == len(data)):
            yield block
        line += line_count


def _quickly(piece: bytes, line: int, body: _Body) -> _Block | None:
    """Read a block in which every line is a row like the first, or else return None."""
    import pandas as pd

    if not body.decimal or b"\0" in piece or body.decimal == body.separator:
        return None
    firsts = [plain_numbers([cell.strip()], body.decimal) for cell in body.first]
    types = {place: object if first is None else first.dtype for place, first in enumerate(firsts)}
    try:
        frame = pd.read_csv(
            io.BytesIO(piece),
            sep=r"\s+" if body.separator == " " else body.separator,
            decimal=body.decimal,
            header=None,
            dtype=types,
            keep_default_na=False,
            na_values={place: _NO_VALUE for place, kind in types.items() if kind is not object},
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    columns = [frame[place].to_numpy() for place in frame]
    if len(columns) != len(types) or len(columns) < len(body.layout.names):
        return None
    # pandas fills a short row up without a word, and lets a stray quote swallow lines.
    unfilled = (columns[-1] == "").any() if columns[-1].dtype == object else np.isnan(columns[-1]).any()
    if unfilled and piece.count(body.separator.encode()) != len(frame) * (len(columns) - 1):
        return None
    if b'"' in piece and piece.count(b"\n") != len(frame):
        return None
    width = len(body.layout.names)
    if any(extra.dtype == object or not np.isnan(extra).all() for extra in columns[width:]):
        return None
    return _Block(columns[:width], np.arange(line + 1, line + 1 + len(frame), dtype=np.int32))


def _carefully(piece: bytes, line: int, body: _Body, last: bool) -> _Block | None:
    _check_text(piece, body.file, line)
    text, width = piece.decode(), len(body.layout.names)
    numbered = list(split_rows(text, body.separator))
    if last and (end := footer_start([row for _, row in numbered], body.first)) < len(numbered):
        if remarks := sum(bool(trimmed(row)) for _, row in numbered[end:]):
            body.notes.append(f"Left out {counted(remarks, 'line')} of text below the data.")
        numbered, last = numbered[:end], False
    lines, rows, previous = [], [], 0
    for number, row in numbered:
        if number > previous + 1 and any(
            "\n" in cell and body.separator in cell.partition("\n")[2] for cell in row
        ):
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
        _check_ending(
            text.rpartition("\n")[2], columns, len(numbered[-1][1]), f"{body.file}, line {lines[-1]}", body
        )
    return _Block([_converted(cells, body.decimal) for cells in columns], np.array(lines, np.int32))


def _fitted(row: Sequence[str], place: str, body: _Body) -> Sequence[str]:
    """Return the row at the table's width, or nothing if it is blank, a comment or the header again."""
    cells, layout = trimmed(row), body.layout
    if not cells or cells in layout.heading or COMMENT.match(cells[0]):
        return []
    width = len(layout.names)
    remarks = cells[width:] and not any(character.isdigit() for character in "".join(cells[width:]))
    if len(row) < layout.needed or (len(cells) > width and not remarks):
        raise damaged(place, f"has {counted(len(row), 'cell')} where the other rows have {width}")
    return padded(cells, width)


def _check_ending(line: str, columns: list[list[str]], count: int, place: str, body: _Body) -> None:
    """Judge a last line that has no line break, and leave its last value out if that is in doubt."""
    verdict = (
        "cut"
        if line.count('"') % 2 and line.rpartition('"')[0][-1:] in ("", " ", body.separator)
        else "whole"
    )
    if verdict == "whole" and count <= len(columns) and not line.endswith('"'):
        verdict = judge_last_cell(columns[count - 1])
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


def _joined(pieces: list[Cells]) -> Cells:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
