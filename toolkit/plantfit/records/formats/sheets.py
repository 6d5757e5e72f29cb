"""Choosing among the parts of a file that each hold a record: sheets, tables or groups of channels."""

from collections.abc import Mapping

import numpy as np

from plantfit.errors import InputError, suggestion
from plantfit.records.keys import Reading
from plantfit.records.table import Column, Table

_MOST_LISTED = 8


def sheet_named(names: list[str], wanted: str, file: str) -> str:
    """Return the part that the key `sheet` means, by its name or its number."""
    for name in [*(name for name in names if name == wanted), *names]:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f'{file} has no sheet "{wanted}". {suggestion(wanted, names)}')


def choices(names: list[str]) -> str:
    """Return the keys that would choose."""
    return " or ".join(f'sheet = "{name}"' for name in names[:_MOST_LISTED])


def one_table(parts: Mapping[str, list[Column]], file: str, reading: Reading, noun: str) -> Table:
    """Return the part that the case names, or else all side by side, if their first columns are the same."""
    if not parts:
        raise InputError(f"{file}: has no {noun} with two rows of numbers. Export the record again.")
    if reading.sheet is not None:
        return Table(file, parts[sheet_named(list(parts), reading.sheet, file)])
    first, *others = parts.values()
    if not all(np.array_equal(first[0].values, other[0].values) for other in others):
        raise InputError(f"{file}: its {noun} have different times. Set {choices(list(parts))}.")
    return Table(file, first + [column for other in others for column in other[1:]])
