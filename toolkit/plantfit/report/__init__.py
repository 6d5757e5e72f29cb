"""What a run leaves behind: result.json and the HTML report."""

from plantfit.report.curves import Curves
from plantfit.report.result import FORMAT, Result, load

__all__ = ["FORMAT", "Curves", "Result", "load"]
