"""Saying which of the vendor's values are wrong."""

from threading import Event

from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.report import Result
from plantfit.study.diagnosis import diagnosed
from plantfit.study.job import prepare
from plantfit.study.outcomes import Progress
from plantfit.study.study import open_study


def diagnose(
    case: CaseSource,
    *,
    jobs: int | None = None,
    compiler: Compiler | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Result:
    """Take every value of the model as a suspect, and correct only those that the records show to be wrong.

    The case needs no ranges. The verdict on each value is in `result.document.suspects`.
    `progress` and `cancel` are as in `fit`.
    """
    with open_study(prepare(case, compiler), jobs) as study:
        return diagnosed(study, progress, cancel)
