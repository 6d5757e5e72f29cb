"""What every format's reader hands on: columns as the file holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.names import distinct, find_column, marked_unit

Cells = NDArray[Any]
"""Numbers, NumPy's dates and durations, stamps as bytes, or objects: text among numbers."""


@dataclass(frozen=True)
class Times:
    """Each row's time in seconds after `origin`, NaN where it has none. A dated origin counts from 1970."""

    seconds: Array
    origin: float = 0.0
    dated: bool = False
    simulated: bool = False
    """A simulator's times are exact, so one that stands twice is an event."""


@dataclass(eq=False)
class Column:
    """A file's cells. Once aligned in time, they are numbers with NaN where one is missing, or refused."""

    name: str
    values: Cells = field(default_factory=lambda: np.empty(0))
    unit: str = ""
    skew: float = 0.0
    """How many seconds after its row's time the column was sampled."""
    refusal: str = ""
    aliases: tuple[str, ...] = ()
    """Other names that find it, such as each of the two rows that make up its name."""
    lost: Array = field(default_factory=lambda: np.empty(0))
    """Once aligned, the times at which the file marks the value as bad, and does not just leave it out."""
    is_held: bool | None = None
    """Whether it seems logged on change, once a signal has asked for that."""


@dataclass
class Table:
    """Columns of one length, with what the file says about them."""

    file: str
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    times: Times | None = None
    """Given by the formats that define their own time."""
    lines: Sequence[int] | Cells | None = None
    encoding: str | None = None
    decimal: str | None = None
    """The decimal mark, where the case or the file's numbers settle it."""
    decimal_is_given: bool = False
    likely_decimals: str = "."
    """The marks that are decimal in 1.234 or 1,234 when nothing settles it."""

    def __post_init__(self) -> None:
        self.columns = [part for column in self.columns for part in _real_parts(column)]
        for column, name in zip(self.columns, distinct([c.name for c in self.columns]), strict=True):
            column.name, column.unit = name, column.unit or marked_unit(column.name.strip())
        if not self.columns or len(self.columns[0].values) < 2:
            raise InputError(f"{self.file}: has fewer than two rows of data. Export the record again.")

    def place(self, row: int) -> str:
        """Name a row as its user would find it."""
        return f"{self.file}, row {row + 1}" if self.lines is None else f"{self.file}, line {self.lines[row]}"


def _real_parts(column: Column) -> list[Column]:
    """Return the column or, if it is complex, its two parts."""
    if column.values.dtype.kind != "c":
        return [column]
    parts = {"real": column.values.real, "imag": column.values.imag}
    return [replace(column, name=f"{column.name}.{part}", values=values) for part, values in parts.items()]


def column_named(wanted: str, columns: Sequence[Column], file: str, encoding: str | None) -> Column:
    """Return the one column that a name, an alias or a number means."""
    names, aliases = [column.name for column in columns], [column.aliases for column in columns]
    return columns[find_column(wanted, names, file, encoding, aliases)]


def as_text(cell: object) -> str:
    """Return any cell as text."""
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def damaged(place: str, sign: str) -> InputError:
    """Return the refusal of a file that is not whole."""
    return InputError(f"{place}: {sign}. The file is cut short or damaged: copy or export it again.")


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
