"""What every format's reader hands on: columns as the file holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.names import distinct, split_unit

Cells = NDArray[Any]
"""Numbers, NumPy's dates and durations, stamps as bytes, or objects: text among numbers."""


@dataclass(frozen=True)
class Times:
    """Each row's time in seconds after `origin`, NaN where it has none. A dated origin counts from 1970."""

    seconds: Array
    origin: float = 0.0
    dated: bool = False


@dataclass
class Table:
    """Columns of one length, with what the file says about them."""

    file: str
    names: list[str]
    columns: list[Cells]
    units: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    times: Times | None = None
    """Given by the formats that define their own time."""
    lines: Sequence[int] | NDArray[Any] | None = None
    encoding: str | None = None
    decimal: str | None = None
    """The decimal mark, where the case or the file's numbers settle it."""
    decimal_is_given: bool = False
    likely_decimals: str = "."
    """The marks that are decimal in 1.234 or 1,234 when nothing settles it."""
    skews: dict[str, float] = field(default_factory=dict)
    """How many seconds after its row's time a column was sampled."""

    def __post_init__(self) -> None:
        units = self.units or [""] * len(self.names)
        self.units = [
            unit or split_unit(name.strip())[1] for name, unit in zip(self.names, units, strict=True)
        ]
        self.names = distinct(self.names)
        if not self.columns or len(self.columns[0]) < 2:
            raise InputError(f"{self.file}: has fewer than two rows of data. Export the record again.")

    def place(self, row: int) -> str:
        """Name a row as its user would find it."""
        return f"{self.file}, row {row + 1}" if self.lines is None else f"{self.file}, line {self.lines[row]}"


def as_text(cell: object) -> str:
    """Return any cell as text."""
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def damaged(place: str, sign: str) -> InputError:
    """Return the refusal of a file that is not whole."""
    return InputError(f"{place}: {sign}. The file is cut short or damaged: copy or export it again.")


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
