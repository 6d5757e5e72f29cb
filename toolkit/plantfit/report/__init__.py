"""What a run leaves behind: result.json and the HTML report."""

from plantfit.report.document import Document
from plantfit.report.result import Curves, Result, load

__all__ = ["Curves", "Document", "Result", "load"]
