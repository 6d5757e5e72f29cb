"""summary.csv and index.html: the whole fleet, the worst units first."""

from collections.abc import Sequence
from pathlib import Path

from plantfit.files import write_whole
from plantfit.fleet.unit import Standing
from plantfit.report.page import render
from plantfit.text import csv_text

_COLUMNS = ("unit", "status", "verdict_start", "verdict", "error_start", "error", "warnings", "cause")


def write_summary(ranked: Sequence[Standing], out: Path, is_fit: bool) -> None:
    """Write both files."""
    names = list(dict.fromkeys(name for standing in ranked for name in standing.estimates))
    header = [*_COLUMNS, *(f"parameters.{name}" if name in _COLUMNS else name for name in names)]
    rows = ([*_cells(standing), *map(standing.estimates.get, names)] for standing in ranked)
    page = render("fleet.html", units=ranked, is_fit=is_fit)
    write_whole({out / "summary.csv": csv_text(header, rows), out / "index.html": page})


def _cells(s: Standing) -> list[object]:
    status = "failed" if s.cause else "done"
    return [s.unit, status, s.verdict_start, s.verdict, s.error_start, s.error, s.warnings, s.cause]
