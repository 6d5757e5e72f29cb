"""Telling a last line that merely lacks its line break from one that was cut within a number."""

import re
from collections.abc import Sequence

import numpy as np

from plantfit.records.numerals import is_missing, plain_numbers
from plantfit.records.stamps import stamp_parts

_LOOK_BACK = 60


def judge_last_cell(cells: Sequence[str]) -> str:
    """Return "whole", "cut" or "doubtful" for a column's last cell, going by the cells above it."""
    *above, last = (cell.strip().replace(",", ".") for cell in cells[-_LOOK_BACK:])
    if len(above) < 4 or not any(map(str.isdigit, above[-1])):
        return "whole"
    if last in ("", "-", "+", "."):
        return "whole" if last in above else "cut"
    if is_missing(last):
        return "whole"
    if len(set(above)) == 1:
        return "cut" if last != above[0] and above[0].startswith(last) else "whole"
    if stamp_parts(above[-1]):
        return "cut" if len(last) < min(map(len, above)) else "whole"
    above = [cell for cell in above if not is_missing(cell)]
    values = plain_numbers([*above, last], ".")
    if values is None:
        return "cut" if plain_numbers(above, ".") is not None else "whole"
    decimals = {_decimals(cell) for cell in above}
    fixed = len(decimals) == 1 and (len(above) > 20 or any(re.search(r"\.\d*0$", cell) for cell in above))
    if (fixed or len(above) > 20) and _decimals(last) < (min(decimals) if fixed else min(2, *decimals)):
        return "cut"
    if len(above) < 4 or _length(last) >= max(map(_length, above[-10:])):
        return "whole"
    bends = np.abs(np.diff(values.astype(float), 2))
    if bends[-1] <= 1e-12 * abs(values[-1]) or last in above[-3:]:
        return "whole"
    short = _length(last) < min(map(_length, above))
    odd = bends[-1] > 3 * bends[-21:-1].max()
    if len(above) <= 10 or not (short or odd):
        return "whole"
    return "cut" if short and (odd or _length(last) + 2 <= np.median([*map(_length, above)])) else "doubtful"


def _decimals(cell: str) -> int:
    """Count the point and all that follows it."""
    return len(cell) - cell.index(".") if "." in cell else 0


def _length(cell: str) -> int:
    return len(cell.lstrip("+-"))
