"""Drawing a saved result's report again."""

from pathlib import Path

from plantfit.files import write_whole
from plantfit.report import load
from plantfit.report.folder import REPORT


def report(result: Path) -> Path:
    """Write report.html beside the result, and return its path. It needs neither the case nor the records."""
    page, path = load(result).files()[REPORT], (result if result.is_dir() else result.parent) / REPORT
    write_whole({path: page})
    return path
