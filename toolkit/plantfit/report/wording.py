"""Numbers and verdicts in words, the same in the terminal and in the report."""

from collections.abc import Iterator
from math import floor, log10

from plantfit.report.document import Change, Document, Estimated, Mode, StagedTest, Suspect

VERDICTS = {"pass": "match", "fail": "do not match", "inconclusive": "cannot be judged by"}
_LAST_DIGIT = 0.001  # of a percentage with one decimal
_WORTH_SHOWING = 0.25  # a probability well above any suspect's prior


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


def estimate(found: Estimated | Suspect) -> str:
    """Give an estimate, with the digits that its interval calls for."""
    return number(found.estimate, _spread(found))


def interval(found: Estimated | Suspect) -> str:
    """Give an estimate's 95 % interval."""
    return " to ".join(number(end, _spread(found)) for end in found.interval95 or ()) or "–"


def findings(diagnosis: Document) -> str:
    """Sum a diagnosis up in a sentence or two."""
    statuses: list[str] = [each.status for each in diagnosis.suspects]
    wrong, right, untested = map(statuses.count, ("wrong", "right", "untested"))
    counts = f"Of {len(statuses)} values: {wrong or 'none'} wrong, {right} right, {untested} untested."
    return counts if diagnosis.explained else f"No set of values explains the records. {counts}"


def handed_on(result: Document) -> str:
    """Say whether the corrected file may go into a planning case."""
    if (filed := result.filed) is None:
        return ""
    how = "when it is read back" if filed.file.endswith(".dyr") else "with the values that it holds"
    if filed.accepted:
        count = len(filed.changes)
        return f"{filed.file} passes {how}. It has {count or 'no'} change{'s' * (count != 1)}."
    if filed.verdict == "pass":
        return (
            f"{filed.file} is within the limits, but no set of values explains the records. Do not file it."
        )
    why = "it fails" if filed.verdict == "fail" else "the records cannot judge it"
    return f"{filed.file} does not pass: {why} {how}. Do not file it."


def changed(change: Change) -> tuple[str, str]:
    """Give what a file held, and what it holds now."""
    return exact(change.old), exact(change.new)


def exact(value: float | str | None) -> str:
    """Give a value with all the digits that a person would have typed."""
    return f"{value:.10g}" if isinstance(value, float) else "none" if value is None else value


def dates(result: Document) -> str:
    """Give the days on which the records begin, where their files say."""
    return ", ".join(sorted({record.start[:10] for record in result.records if record.start}))


def untested(result: Document, most: int | None = None) -> str:
    """Name what the verdict says nothing about. A whole component stands for its values."""
    values = {*result.parameters, *(each.name for each in result.fixed_values)}
    slots = [name for name in result.untested if name not in values]
    others = [name for name in result.untested if name in values and name.rpartition(".")[0] not in slots]
    more = [f"and {len(others) - most} more"] if most and len(others) > most else []
    return ", ".join([*(f"the whole {slot}" for slot in slots), *others[:most], *more])


def not_judged(result: Document) -> Iterator[str]:
    """Name all that the verdict leaves out, of the records and of the unit."""
    for record in result.records:
        yield from (
            f"{record.file} from {start:g} to {end:g} s, which is excluded" for start, end in record.excluded
        )
        for name, output in record.outputs.items():
            judgement = output.validation or output.validation_start
            if not output.judged:
                yield f"{name} in {record.file}, which has judge = false"
            elif judgement.verdict == "inconclusive":
                yield f"{name} in {record.file}, which is inconclusive"
            elif judgement.outliers:
                yield f"outliers of {name} in {record.file}: {judgement.outliers:,}"
    yield from (
        f"the unit's {model}, which is ignored"
        for model in (result.model.unit.ignored if result.model.unit else ())
    )


def is_accused(suspect: Suspect) -> bool:
    """Return whether a suspect is wrong, or may well be: enough for a place among the first."""
    return suspect.status == "wrong" or bool(suspect.alternatives) or suspect.probability > _WORTH_SHOWING


def changes(explanation: Mode) -> str:
    """Give the values that an explanation changes."""
    return ", ".join(f"{name} = {number(x)}" for name, x in explanation.parameters.items()) or "none"


def procedure(test: StagedTest) -> str:
    """Say how to run a staged test."""
    action = " and ".join(f"step {name} by {size:+.3g}" for name, size in test.steps.items())
    recorded = f"record {', '.join(test.noise)} until {test.duration:.3g} s, at {test.rate:.3g} Hz"
    return f"At {test.time:.3g} s, {action or 'open the breaker'}; {recorded}."


def narrowed(test: StagedTest, most: int | None = None) -> str:
    """Give what a staged test narrows, and by which factor."""
    ranked = sorted(test.narrows.items(), key=lambda each: -each[1])
    listed = ", ".join(f"{name} {float(f'{factor:.2g}'):g}×" for name, factor in ranked[:most])
    return f"{listed}, and {len(ranked) - most} more" if most and len(ranked) > most else listed


def _spread(found: Estimated | Suspect) -> float | None:
    """A Gaussian's 95 % interval is about four standard deviations wide."""
    return abs(found.interval95[1] - found.interval95[0]) / 4 if found.interval95 else None
