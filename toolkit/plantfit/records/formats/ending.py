"""Telling a last line that merely lacks its line break from one that was cut within a number.

The thresholds are by judgement. Each trades a cut value that is read against a whole file that is refused.
"""

import re
from collections.abc import Sequence

import numpy as np

from plantfit.records.numerals import is_missing, plain_numbers
from plantfit.records.stamps import stamp_parts
from plantfit.records.table import Cells

_LOOK_BACK = 60  # cells that are compared
_FEW, _SOME, _MANY = 4, 10, 20  # cells that show a pattern, the usual length, and the usual decimals
_REPEATED = 3  # cells; a value that also stands among the last so many is whole
_FAR = 10  # times the longest step above
_ROUND = 10  # seconds
_STRAIGHT = 1e-12  # a bend below this fraction of the value is an error of arithmetic
_ODD_BEND, _LOST_DIGITS = 3, 2  # what shows a cut: times the largest bend above, or digits below the median


def judge_last_cell(cells: Sequence[str]) -> str:
    """Return "whole", "cut" or "doubtful" for a column's last cell, going by the cells above it."""
    *above, last = (cell.strip().replace(",", ".") for cell in cells[-_LOOK_BACK:])
    if len(above) < _FEW or not any(map(str.isdigit, above[-1])):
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
    padded = any(re.search(r"\.\d*0$", cell) for cell in above)
    fixed = len(decimals) == 1 and (len(above) > _MANY or padded)
    if (fixed or len(above) > _MANY) and _decimals(last) < (min(decimals) if fixed else min(2, *decimals)):
        return "cut"
    if len(above) < _FEW or _length(last) >= max(map(_length, above[-_SOME:])):
        return "whole"
    bends = np.abs(np.diff(values.astype(float), 2))
    if bends[-1] <= _STRAIGHT * abs(values[-1]) or last in above[-_REPEATED:]:
        return "whole"
    short = _length(last) < min(map(_length, above))
    odd = bends[-1] > _ODD_BEND * bends[:-1][-_MANY:].max()
    if len(above) <= _SOME or not (short or odd):
        return "whole"
    lost = np.median([*map(_length, above)]) - _length(last)
    return "cut" if short and (odd or lost >= _LOST_DIGITS) else "doubtful"


def is_added(times: Sequence[str]) -> bool:
    """Say whether the last time lies so far after the others that somebody typed it, to close a profile."""
    steps = np.diff(_last_numbers(times))
    return len(steps) > _FEW and steps.min() >= 0 and bool(steps[-1] > _FAR * steps[:-1].max() > 0)


def ends_on_time(times: Sequence[str], cells: Sequence[str]) -> bool:
    """Say whether numbers of varying length end at a round time, which a cut seldom leaves as the last."""
    last = _last_numbers(times)[-2:]
    varying = len({_decimals(cell.strip().replace(",", ".")) for cell in cells[-_LOOK_BACK:-1]}) > 1
    return varying and len(last) == 2 and last[1] % _ROUND == 0 and bool(0 < last[1] - last[0] < _ROUND / 100)


def _last_numbers(cells: Sequence[str]) -> Cells:
    values = plain_numbers([cell.strip().replace(",", ".") for cell in cells[-_LOOK_BACK:]], ".")
    return np.empty(0) if values is None else values


def _decimals(cell: str) -> int:
    """Count the point and all that follows it."""
    return len(cell) - cell.index(".") if "." in cell else 0


def _length(cell: str) -> int:
    return len(cell.lstrip("+-"))
