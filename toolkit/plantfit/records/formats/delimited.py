"""Delimited text: CSV and its relatives."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.blocks import Body, check_text, joined, read_blocks
from plantfit.records.formats.dialect import find_separator, split_rows
from plantfit.records.formats.layout import HEAD, find_layout
from plantfit.records.formats.packed import OPENING, SEARCHED, in_pieces
from plantfit.records.keys import Reading
from plantfit.records.numerals import decimal_mark
from plantfit.records.table import Table, damaged
from plantfit.records.threads import in_threads
from plantfit.text import decode

# By judgement, for speed: where the decimal mark is looked for.
_FIRST_ROWS, _FIRST_COLUMNS = 20, 40  # spread over the first lines
_LATER_CELLS = 5000  # spread over each column of text, if those did not show it


def read_delimited(pieces: Iterator[bytes], file: str, reading: Reading) -> Table:
    """Read text in any encoding, with any separator and decimal mark."""
    pieces, encoding = _as_utf8(pieces, file, reading.encoding)
    opening = list(islice(pieces, 2)) or [b""]
    # For a single piece, importing pandas would take longer than it saves.
    large = len(opening) > 1
    try:
        body, line = _survey(_split_after(opening[0], HEAD + (reading.header or 0))[0], file, reading)
        opening[0] = _split_after(opening[0], line)[1]
        blocks = list(read_blocks(chain(opening, pieces), line, body, large))
    except csv.Error as error:
        raise damaged(file, f"its lines cannot be divided into cells ({error})") from None
    if not blocks:
        raise InputError(f"{file}: has no rows of data. Export the record again.")
    columns = list((in_threads if large else map)(partial(joined, blocks, body.layout), body.layout.kept))
    mixed = (column.values for column in columns if column.values.dtype == object)
    texts = (cell for cells in mixed for cell in cells[:: len(cells) // _LATER_CELLS + 1])
    return Table(
        file,
        columns,
        notes=body.notes,
        lines=np.concatenate([block.lines for block in blocks]),
        encoding=None if reading.encoding else encoding,
        decimal=body.decimal or decimal_mark(texts),
        decimal_is_given=bool(reading.decimal),
        likely_decimals=body.likely_decimals,
    )


def _survey(head: bytes, file: str, reading: Reading) -> tuple[Body, int]:
    """Return what the first lines show, and how many stand above the data."""
    check_text(head, file, 0)
    text = head.decode()
    separator = reading.separator or find_separator(text)
    numbered = list(split_rows(text, separator))
    rows = [row for _, row in numbered]
    header = None if reading.header is None else sum(line < reading.header for line, _ in numbered)
    layout = find_layout(rows, -1 if reading.header == 0 else header, file)
    spread = rows[layout.start :: len(rows) // _FIRST_ROWS + 1]
    sample = [cell for row in spread for cell in row[:_FIRST_COLUMNS]]
    in_stamps = {match[1] for cell in sample if (match := re.search(r":\d\d([.,])\d", cell))}
    likely = "".join(sorted(in_stamps if separator == ";" else {".", *in_stamps}))
    decimal = reading.decimal or decimal_mark(sample)
    body = Body(file, separator, decimal, likely, layout, rows[layout.start], [])
    return body, numbered[layout.start - 1][0] if layout.start else 0


def _as_utf8(pieces: Iterator[bytes], file: str, encoding: str | None) -> tuple[Iterator[bytes], str]:
    """Return the pieces in UTF-8, with line feeds between the lines, and the encoding that they had."""
    first = next(pieces, b"")
    if b"\0" in first[:OPENING] or re.search(rb"\r[^\n]", first[:SEARCHED]):
        # Such a file does not divide at the byte of a line feed.
        text, found = decode(b"".join([first, *pieces]), file, encoding)
        return in_pieces(io.BytesIO(re.sub(rb"\r+\n?", b"\n", _encoded(text)))), found
    text, found = decode(first, file, encoding)
    known = None if found == "utf-8" else found
    rest = (
        piece.rstrip(b"\x1a") if piece.isascii() else _encoded(decode(piece, file, known)[0])
        for piece in pieces
    )
    return chain([_encoded(text)], rest), found


def _encoded(text: str) -> bytes:
    """Files that were joined have byte-order marks within, and old ones end in a Ctrl-Z."""
    return text.encode(errors="replace").replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a")


def _split_after(data: bytes, lines: int) -> tuple[bytes, bytes]:
    parts = data.split(b"\n", lines)
    rest = parts[lines] if len(parts) > lines else b""
    return data[: len(data) - len(rest)], rest
