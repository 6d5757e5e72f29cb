"""A table of units, as CSV or a workbook: a column `unit`, and any others."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from plantfit.errors import InputError
from plantfit.records.formats.packed import is_workbook, refusing_damage
from plantfit.text import decode, read_bytes

UNIT = "unit"
_NUMBER = re.compile(r"[+-]?(?!0\d)(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)  # 01 is an identifier


class Cell(NamedTuple):
    """A cell's text, and its number if it is one."""

    text: str
    number: float | None


def read_units(path: Path) -> dict[str, dict[str, Cell]]:
    """Return each unit's cells by column. The header is the first row that names the column `unit`."""
    data = read_bytes(path)
    for rows, decimal in _sheets(data, path) if is_workbook(data) else _splits(decode(data, str(path))[0]):
        for line, row in enumerate(rows, 1):
            if UNIT in (header := [UNIT if cell.casefold() == UNIT else cell for cell in row]):
                return _units(path, header, list(enumerate(rows[line:], line + 1)), decimal)
    raise InputError(
        f'{path}: has no column "{UNIT}". Give each row its unit\'s name in a column of that name.'
    )


def _splits(text: str) -> Iterator[tuple[list[list[str]], str]]:
    for separator in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        try:
            yield [[cell.strip() for cell in row] for row in rows], "." if separator == "," else ","
        except csv.Error:
            continue


def _sheets(data: bytes, path: Path) -> list[tuple[list[list[str]], str]]:
    with refusing_damage(str(path), "it is not a valid workbook, or has a password"):
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names]
    return [([list(map(_text, row)) for row in sheet], ".") for sheet in sheets]


def _text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _units(
    path: Path, header: list[str], rows: Sequence[tuple[int, list[str]]], decimal: str
) -> dict[str, dict[str, Cell]]:
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f'{path}: has the column "{twice[0]}" twice. Rename one.')
    units: dict[str, dict[str, Cell]] = {}
    for line, row in (each for each in rows if any(each[1])):
        if any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line}: has more cells than the header. Is a comma a decimal mark?"
            )
        texts = zip(header, row + [""] * len(header), strict=False)
        cells = {column: _cell(text, decimal) for column, text in texts if column}
        if not (name := cells[UNIT].text) or name in units:
            cause = f'names the unit "{name}" again' if name else "names no unit"
            raise InputError(f"{path}, line {line}: {cause}. Give each row a name of its own.")
        units[name] = cells
    if not units:
        raise InputError(f"{path}: has no rows below its header. Give each unit one.")
    return units


def _cell(text: str, decimal: str) -> Cell:
    if not _NUMBER.fullmatch(plain := text.replace(decimal, ".")):
        return Cell(text, None)
    if whole := re.fullmatch(r"(\d{1,15})\.0+", plain):  # a bus or an identifier, as some programs save it
        return Cell(whole[1], int(whole[1]))
    return Cell(text, int(plain) if re.fullmatch(r"[+-]?\d{1,18}", plain) else float(plain))
