"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.delimited import read_delimited
from plantfit.records.formats.layout import FOOT, HEAD, Layout, find_layout, footer_start
from plantfit.records.formats.packed import refusing_damage
from plantfit.records.formats.sheets import choices, sheet_named
from plantfit.records.keys import Reading
from plantfit.records.numerals import decimal_mark
from plantfit.records.table import Column, Table
from plantfit.records.timecolumns import time_columns


def read_workbook(data: bytes, file: str, reading: Reading) -> Table:
    """Read the sheet that the case names, or else the only one that holds a record."""
    with refusing_damage(file, "it is not a valid workbook, or has a password"):
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = (
            book.sheet_names
            if reading.sheet is None
            else [sheet_named(book.sheet_names, reading.sheet, file)]
        )
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    tables, refusals = {}, []
    for name, rows in sorted(sheets.items(), key=lambda sheet: -len(sheet[1])):
        try:
            table = _table(rows, file, reading)
            if not reading.sample_rate:
                time_columns(table, reading)
            tables[name] = table
        except InputError as refusal:
            refusals.append(refusal)
    if len(tables) > 1:
        raise InputError(
            f"{file}: several sheets hold records. Set {choices([n for n in names if n in tables])}."
        )
    if not tables:
        raise refusals[0] if refusals else InputError(f"{file}: has no sheets. Export the record again.")
    name, table = tables.popitem()
    if len(sheets) > 1:
        table.notes.append(f'The record is taken from the sheet "{name}".')
    return table


def _table(rows: list[list[Any]], file: str, reading: Reading) -> Table:
    filled = (row for row in rows if set(row) - {""})
    margin = min((next(p for p, cell in enumerate(row) if cell != "") for row in filled), default=0)
    rows = [row[margin:] for row in rows]
    if rows and len(rows[0]) == 1 and isinstance(rows[-1][0], str):
        # A CSV file that was opened with the wrong separator has each of its lines in one cell.
        return read_delimited(iter(["".join(f"{row[0]}\n" for row in rows).encode()]), file, reading)
    header = None if reading.header is None else reading.header - 1
    layout = find_layout([_texts(row) for row in rows[: HEAD + (header or 0)]], header, file)
    tail = max(len(rows) - FOOT, layout.start)
    end = tail + footer_start([_texts(row) for row in rows[tail:]], _texts(rows[layout.start]))
    kept = {
        line: row
        for line, row in enumerate(rows[layout.start : end], layout.start + 1)
        if not isinstance(row[0], str) or layout.holds_data(_texts(row))
    }
    columns = [_column(kept.values(), layout, place) for place in layout.kept]
    texts = (cell for column in columns if column.values.dtype == object for cell in column.values[:HEAD])
    return Table(
        file,
        columns,
        lines=list(kept),
        decimal=reading.decimal or decimal_mark(texts),
        decimal_is_given=bool(reading.decimal),
    )


def _texts(row: list[Any]) -> list[str]:
    return [str(_cell(cell)).removesuffix(".0") for cell in row]


def _cell(cell: Any) -> float | str:
    if isinstance(cell, timedelta):
        return f"{cell.days} days {(datetime.min + cell % timedelta(days=1)).time()}"
    return float(cell) if isinstance(cell, int | float) else str(cell)


def _column(rows: Iterable[list[Any]], layout: Layout, place: int) -> Column:
    cells = [np.nan if place >= len(row) or row[place] == "" else _cell(row[place]) for row in rows]
    values = np.array(cells, object if any(isinstance(cell, str) for cell in cells) else float)
    return layout.column(place, values)
