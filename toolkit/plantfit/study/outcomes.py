"""From a study to its result: a fit, or a validation."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from plantfit.cache import digest
from plantfit.estimate.problem import Estimate, Run
from plantfit.report import Curves, Result
from plantfit.study.checkpoint import CheckpointFile
from plantfit.study.document import Document, fit_document, validation_document, versions
from plantfit.study.filed_unit import FiledUnit
from plantfit.study.methods import estimate
from plantfit.study.scores import curves, score
from plantfit.study.study import Study

Progress = Callable[[str, float], None]


def validated(study: Study) -> Result:
    """Judge the fixed and start values against every record."""
    study.require_outputs()
    start = score(study, study.start)
    for trial, scores in zip(study.trials, start, strict=True):
        if any(output.failed for output in scores.values()):
            raise study.failure(f"{study.name}: the model could not be run on {trial.name}.")
    return _result(study, validation_document(study, start), list(curves(study, start)))


def fitted(study: Study, checkpoint: Path | None = None, progress: Progress | None = None) -> Result:
    """Score the vendor's values, estimate better ones, and score those."""
    run = Run(study.job.seed) if progress is None else Run(study.job.seed, progress)
    start = score(study, study.start)
    found = _resumed(study, run, checkpoint) if checkpoint else estimate(study, run)
    best = score(study, found.posterior.estimate)
    document = fit_document(study, start, best, found)
    return _result(study, document, list(curves(study, start, best, found.posterior)))


def _result(study: Study, document: Document, drawn: list[Curves]) -> Result:
    """A case that came from a .dyr file gets that back too, after a fit."""
    if study.case.model.dyr is None:
        return Result(document, drawn)
    unit = FiledUnit(study.case, study.case.model.dyr)
    files, left_out = unit.corrected(document["parameters"]) if document["method"] else ({}, [])
    return Result(document | {"warnings": document["warnings"] + unit.warnings() + left_out}, drawn, files)


def _resumed(study: Study, run: Run, path: Path) -> Estimate:
    inputs = digest([study.fingerprint(), study.job.method, str(run.seed), json.dumps(versions())])
    checkpoint = CheckpointFile(path, inputs, study.failure_reasons)
    try:
        return estimate(study, replace(run, checkpoint=checkpoint))
    except KeyboardInterrupt:
        checkpoint.flush()
        raise
