"""Judging the vendor's values against the records."""

from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.report import Result
from plantfit.study.job import prepare
from plantfit.study.outcomes import validated
from plantfit.study.study import open_study


def validate(case: CaseSource, *, jobs: int | None = None, compiler: Compiler | None = None) -> Result:
    """Judge a case's fixed and start values against every record. Nothing is estimated."""
    with open_study(prepare(case, compiler), jobs) as study:
        return validated(study)
