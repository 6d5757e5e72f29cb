"""From a study to its result: a fit, or a validation."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import isnan
from pathlib import Path
from threading import Event

from plantfit.cache import digest
from plantfit.case import Range
from plantfit.errors import Cancelled, InputError, expect
from plantfit.estimate.problem import Run
from plantfit.report import Curves, Document, Result
from plantfit.study.checkpoint import CheckpointFile
from plantfit.study.document import describe, versions
from plantfit.study.drift import drift_warnings
from plantfit.study.estimation import StudyEstimate, estimate
from plantfit.study.handing_on import hand_on
from plantfit.study.provenance import played_inputs
from plantfit.study.scores import Scores, curves, score
from plantfit.study.study import Study
from plantfit.study.untested import untested

Progress = Callable[[str, float], None]


def validated(study: Study) -> Result:
    """Judge the fixed and start values against every record."""
    return result_of(*_validation(study))


def _validation(study: Study) -> tuple[Study, Document, list[Curves]]:
    study.require_outputs()
    start = score(study, study.start)
    if failed := _failed_records(study, start):
        raise study.failure(f"{study.name}: the model could not be run on {failed[0]}.")
    return study, describe(study, [], start), list(curves(study, start))


def fitted(
    study: Study,
    checkpoint: Path | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Result:
    """Score the vendor's values, estimate better ones, and score those."""
    run = run_of(study, progress, cancel)
    start = score(study, study.start)
    found = _resumed(study, run, checkpoint) if checkpoint else estimate(study, run)
    best = score(found.study, found.posterior.estimate)
    document = describe(study, [*found.warnings, *_start_warnings(study, start)], start, best, found)
    return result_of(study, document, list(curves(study, start, best, found.posterior, found.joint)))


def run_of(study: Study, progress: Progress | None, cancel: Event | None) -> Run:
    """Return the circumstances that a caller has given."""
    expect("progress", progress, Callable | None, "a function of the stage and the fraction done")
    if cancel is not None and not hasattr(cancel, "is_set"):  # multiprocessing's Event will do too
        raise InputError(f"cancel is {cancel!r}, but must be a threading.Event.")
    return Run(study.job.seed, Run().progress if progress is None else progress, cancel=cancel)


def result_of(study: Study, document: Document, drawn: list[Curves]) -> Result:
    """Return the result, with what its verdict does not cover, and after a fit the corrected model."""
    document.warnings.extend([*study.warnings(), *drift_warnings(study, document)])
    judged = _with_own_estimates(study, document)
    document.inputs = list(played_inputs(judged))
    document.untested, notes = untested(judged, document)
    document.warnings.extend(notes)
    if not document.is_fit:
        return Result(document, drawn)
    document.filed, files, notes = hand_on(study, document, lambda again: _validation(again)[1])
    document.warnings.extend(notes)
    return Result(document, drawn, files)


def _with_own_estimates(study: Study, document: Document) -> Study:
    """Return the study whose records have their own unknowns where the result has them."""
    trials = [
        trial.at({key: x.estimate for key, x in record.estimated.items() if x.estimate is not None})
        for trial, record in zip(study.trials, document.records, strict=True)
    ]
    return replace(study, trials=trials)


def _failed_records(study: Study, scores: Scores) -> list[str]:
    records = zip(study.trials, scores, strict=True)
    return [trial.name for trial, outputs in records if any(isnan(one.rmse) for one in outputs.values())]


def _start_warnings(study: Study, start: Scores) -> Iterator[str]:
    for record in _failed_records(study, start):
        yield f"The model could not be run on {record} with the start values."
    for name, given in study.case.unknown.items():
        if not isinstance(given, Range) or (value := given.start) is None:
            continue
        if (given.min is not None and value < given.min) or (given.max is not None and value > given.max):
            yield (
                f"The start value of {name}, {value:g}, lies outside its range, so the fit could not keep it."
            )


def _resumed(study: Study, run: Run, path: Path) -> StudyEstimate:
    inputs = digest([study.fingerprint(), study.job.method, str(run.seed), json.dumps(versions())])
    checkpoint = CheckpointFile(path, inputs, study.failure_reasons)
    try:
        return estimate(study, replace(run, checkpoint=checkpoint))
    except (KeyboardInterrupt, Cancelled):
        checkpoint.flush()
        raise
