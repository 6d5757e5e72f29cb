"""Ordering alternative models by their evidence, and saying how sure that order is."""

from collections.abc import Sequence
from dataclasses import dataclass

DECISIVE = 3.0  # in log evidence: odds of 20 to 1, to match the 95 % of the intervals
_CLEARLY_WORSE = 1.2  # as a ratio of held-out errors; our own choice


@dataclass(frozen=True)
class Alternative:
    """One case. `error` is in units of the common noise, and `held_out_error` of the best prediction's."""

    name: str
    model: str
    parameters: int
    log_evidence: float
    error: float
    held_out_error: float | None
    verdict: str


def rank(alternatives: Sequence[Alternative]) -> list[Alternative]:
    """Order by evidence. Of those that tie with the best, the simplest that predicts well leads."""
    by_evidence = sorted(alternatives, key=lambda each: -each.log_evidence)
    tied = tied_with_best(alternatives)
    least = min(each.held_out_error or 0 for each in tied)
    tied.sort(key=lambda each: ((each.held_out_error or 0) > _CLEARLY_WORSE * least, each.parameters))
    return tied + by_evidence[len(tied) :]


def tied_with_best(alternatives: Sequence[Alternative]) -> list[Alternative]:
    """Return the best by evidence, and those that are not decisively worse."""
    by_evidence = sorted(alternatives, key=lambda each: -each.log_evidence)
    return [each for each in by_evidence if each.log_evidence > by_evidence[0].log_evidence - DECISIVE]


def conclusion(ranked: Sequence[Alternative]) -> str:
    """Say in plain words which model to take."""
    first, second, tied = ranked[0], ranked[1], [each.name for each in tied_with_best(ranked)]
    if len(tied) > 1:
        text = f"The data cannot tell {', '.join(tied[:-1])} and {tied[-1]} apart."
        if first.parameters < second.parameters:
            text += f" {first.name} leads because it is simpler."
    else:
        lead = first.log_evidence - second.log_evidence
        text = f"The data prefer {first.name}: its log evidence is {lead:.1f} above that of {second.name}."
    predictor = min(ranked, key=lambda each: each.held_out_error or 0)
    if (first.held_out_error or 0) > _CLEARLY_WORSE * (predictor.held_out_error or 0):
        text += f" However, {predictor.name} predicts the held-out records clearly better."
    if first.verdict != "pass":
        text += f" Even {first.name} does not pass validation."
    return text
