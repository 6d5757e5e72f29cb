"""Numbers and verdicts in words, the same in the terminal and in the report."""

from math import floor, log10

from plantfit.report.document import Estimated

VERDICTS = {"pass": "match", "fail": "do not match", "inconclusive": "cannot be judged by"}
_LAST_DIGIT = 0.001  # of a percentage with one decimal


def number(value: float | None, spread: float | None = None) -> str:
    """Give four digits, or as many as it takes to show two digits of the spread."""
    if value is None:
        return "–"
    digits = floor(log10(abs(value))) - floor(log10(spread)) + 2 if value and spread else 4
    return f"{value:.{min(max(digits, 4), 10)}g}"


def percent(fraction: float | None, limit: float | None = None) -> str:
    """Give a fraction in per cent, with more digits if it would else read the same as its limit."""
    if fraction is None:
        return "–"
    is_close = limit is not None and 0 < abs(fraction - limit) < _LAST_DIGIT
    return f"{100 * fraction:.{3 if is_close else 1}f} %"


def estimate(found: Estimated) -> str:
    """Give an estimate, with the digits that its interval calls for."""
    return number(found.estimate, _spread(found))


def interval(found: Estimated) -> str:
    """Give an estimate's 95 % interval."""
    return " to ".join(number(end, _spread(found)) for end in found.interval95 or ()) or "–"


def _spread(found: Estimated) -> float | None:
    """A Gaussian's 95 % interval is about four standard deviations wide."""
    return abs(found.interval95[1] - found.interval95[0]) / 4 if found.interval95 else None
