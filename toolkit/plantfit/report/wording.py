"""Numbers and verdicts in words, the same in the terminal and in the report."""

from collections.abc import Iterator, Mapping
from math import floor, log10
from typing import Any

VERDICTS = {"pass": "match", "fail": "do not match", "inconclusive": "cannot be judged by"}


def number(value: float | None, spread: float | None = None) -> str:
    """Give four digits, or as many as it takes to show two digits of the spread."""
    if value is None:
        return "–"
    digits = floor(log10(abs(value))) - floor(log10(spread)) + 2 if value and spread else 4
    return f"{value:.{min(max(digits, 4), 10)}g}"


def percent(share: float | None, limit: float | None = None) -> str:
    """Give a share in per cent, with more digits if it would else read the same as its limit."""
    if share is None:
        return "–"
    is_close = limit is not None and share != limit and abs(share - limit) < 0.001
    return f"{100 * share:.{3 if is_close else 1}f} %"


def interval(parameter: Mapping[str, Any]) -> str:
    """Give a parameter's 95 % interval."""
    low, high = (number(end, parameter["sd"]) for end in parameter["interval95"])
    return f"{low} to {high}"


def failed_checks(judgement: Mapping[str, Any]) -> Iterator[str]:
    """Say why an output did not pass."""
    if judgement["note"]:
        yield judgement["note"]
    for check in judgement["checks"]:
        if not check["passed"]:
            found, limit = percent(check["value"], check["limit"]), percent(check["limit"])
            yield f"{check['name']} ({check['phase']}): {found}, limit {limit}"
