"""Judging the vendor's values against the records."""

from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.errors import ModelError
from plantfit.report import Result
from plantfit.study.document import validation_document
from plantfit.study.scores import curves, score
from plantfit.study.study import open_study


def validate(case: CaseSource, *, jobs: int | None = None, compiler: Compiler | None = None) -> Result:
    """Judge a case's fixed and start values against every record. Nothing is estimated."""
    with open_study(case, compiler, jobs) as study:
        study.require_outputs()
        start = score(study, study.start)
        for trial, scores in zip(study.trials, start, strict=True):
            if any(output.failed for output in scores.values()):
                reasons = "; ".join(study.failure_reasons)
                raise ModelError(f"{study.name}: the model could not be run on {trial.name}: {reasons}")
        return Result(validation_document(study, start), list(curves(study, start)))
