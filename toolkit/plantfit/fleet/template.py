"""The units that one template makes of a table. A cell goes into the parsed case, so it stays one value."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from plantfit.case import Case
from plantfit.case_file import case_name, checked_case, read_tables
from plantfit.errors import InputError, suggestion
from plantfit.fleet.table import Cell, read_units
from plantfit.fleet.unit import Unit

Place = tuple[str, ...]

_PLACEHOLDER = re.compile(r"\$\{([^{}]+)\}")
_TEXTS = {"file", "raw", "fmu", "sources", "id", "column", "sheet", "time", "outputs", "initial", "report"}
_OPTIONAL = {
    "id",
    "ignore",
    "report",
}  # where an empty cell leaves the key out, and can cause no wrong number
_NOT_IN_FOLDERS = re.compile(r'[\\/:*?"<>|\x00-\x1f]|^\.|[. ]$|\.(?=(?:html|csv|dyr)$)', re.IGNORECASE)


def templated_units(template: Path, table: Path, out: Path) -> list[Unit]:
    """Return a unit for each row."""
    file, tables, rows = Path(case_name(template)), read_tables(template), read_units(table)
    columns = next(iter(rows.values())).keys()
    for name in (name for text in _texts(tables) for name in _PLACEHOLDER.findall(text)):
        if name not in columns and name not in os.environ:
            alike = [column for column in columns if column.casefold() == name.casefold()]
            if len(alike) != 1:
                raise InputError(f"{file}: ${{{name}}} is no column of {table}. {suggestion(name, columns)}")
            rows = {unit: row | {name: row[alike[0]]} for unit, row in rows.items()}
    units, folders = [], dict[str, str]()
    for name, row in rows.items():
        folder = _NOT_IN_FOLDERS.sub("_", name)
        if folders.setdefault(folder.casefold(), name) != name:
            raise InputError(
                f'{table}: "{folders[folder.casefold()]}" and "{name}" would share a folder. Rename one.'
            )
        units.append(Unit(name, out / folder, partial(_case, file, tables, row, f"{file} for {name}")))
    return units


def _case(file: Path, tables: Any, row: Mapping[str, Cell], name: str) -> tuple[str, Case, bytes]:
    filled = _filled(tables, row, ())
    return name, checked_case(filled, file.parent, name), json.dumps(filled, default=str).encode()


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(part)
    elif isinstance(value, str):
        yield value


def _filled(value: Any, row: Mapping[str, Cell], place: Place) -> Any:
    """A text that is just a placeholder becomes the cell's number, unless its key takes only text."""
    if isinstance(value, dict):
        pairs = ((_joined(key, row), _filled(entry, row, (*place, key))) for key, entry in value.items())
        return {key: entry for key, entry in pairs if entry is not None}
    if isinstance(value, list):
        return [entry for entry in (_filled(each, row, place) for each in value) if entry is not None]
    if not isinstance(value, str):
        return value
    if (whole := _PLACEHOLDER.fullmatch(value)) and (cell := row.get(whole[1])):
        if not cell.text and _OPTIONAL.intersection(place):
            return None
        is_text = place[-1] in _TEXTS or (len(place) > 1 and place[-2] in _TEXTS)
        if cell.number is not None and not is_text:
            return cell.number
    return _joined(value, row)


def _joined(text: str, row: Mapping[str, Cell]) -> str:
    def cell(placeholder: re.Match[str]) -> str:
        if placeholder[1] in row and not row[placeholder[1]].text:
            raise InputError(
                f'Its cell in the column "{placeholder[1]}" is empty, but the template needs it.'
            )
        return row[placeholder[1]].text if placeholder[1] in row else placeholder[0]

    return _PLACEHOLDER.sub(cell, text)
