"""How a text file's lines divide into cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from plantfit.records.formats.layout import COMMENT, is_value
from plantfit.records.numerals import is_missing

_SEPARATORS = "\t;|, "
_TRIED_LINES = 6  # by judgement: enough that one odd line does not decide
_CUT_TEXT = 0.5  # by judgement: text or a stamp cut at its spaces must not outscore the true separator


def find_separator(head: str) -> str:
    """Choose the separator that leaves the most cells of the last lines as values."""
    if declared := re.match(r'"?sep=(.)"?\s*$', head.partition("\n")[0], re.IGNORECASE):
        return declared[1]
    lines = [line for line in head.split("\n") if re.search(r"\d", line) and not COMMENT.match(line)]
    lines = lines[len(lines) // 2 :][-_TRIED_LINES:]

    def merit(separator: str) -> float:
        rows = [row for line in lines for _, row in split_rows(line, separator)]
        cells = [cell.strip() for row in rows for cell in row if not is_missing(cell)]
        if not cells or 2 * sum(len(row) > 1 for row in rows) < len(rows):
            return 0
        cuts_text = separator == " " and (
            any(re.search(r"[;|]|,\D|,\d+[,.]", cell) for cell in cells) or any(map(_has_spaced_cell, lines))
        )
        return (_CUT_TEXT if cuts_text else 1) * sum(map(is_value, cells)) / len(cells)

    present = (separator for separator in _SEPARATORS if any(separator in line for line in lines))
    best = max(present, key=merit, default="")
    return best if best and merit(best) else next((mark for mark in "\t;" if mark in head), ",")


def _has_spaced_cell(line: str) -> bool:
    """Say whether a stamp or a text with a space in it stands between tabs."""
    spaced = [cell.strip() for cell in line.split("\t") if " " in cell.strip()] if "\t" in line else []
    return any(is_value(cell) or not all(map(is_value, cell.split())) for cell in spaced)


def split_rows(text: str, separator: str) -> Iterator[tuple[int, Sequence[str]]]:
    """Yield each row's last line, counted from 1, and its cells. A space stands for any run of blanks."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (re.sub(r"^([#%]) +", r"\1", line.replace("\t", " ").strip()) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, _with_units_joined(row) if separator == " " else row


def _with_units_joined(row: list[str]) -> list[str]:
    """Keep "P [MW]" in one cell."""
    if len(row) < 2 or not row[0][:1].isalpha():
        return row
    cells = row[:1]
    for cell in row[1:]:
        if cell.startswith(("[", "(")):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells
