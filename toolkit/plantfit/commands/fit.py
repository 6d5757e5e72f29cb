"""Estimating a case's parameters."""

import json
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from plantfit.cache import digest
from plantfit.case import Compiler, Method
from plantfit.case_file import CaseSource
from plantfit.errors import InputError
from plantfit.estimate.problem import Estimate, Run
from plantfit.report import Result
from plantfit.study.checkpoint import CheckpointFile
from plantfit.study.document import fit_document, versions
from plantfit.study.methods import estimate
from plantfit.study.scores import curves, score
from plantfit.study.study import Study, open_study


def fit(
    case: CaseSource,
    *,
    method: Method | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    compiler: Compiler | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Estimate the parameters of a case, given as its file or as a dictionary of the same keys.

    `method`, `seed` and `compiler` overrule the case's own, which default to "pf", 0 and "auto".
    `checkpoint` names a file from which an interrupted fit of the same inputs resumes.
    `progress` is called with the stage of the work and its share done.
    """
    if seed is not None and seed < 0:
        raise InputError(f"seed is {seed}, and must be 0 or more.")
    with open_study(case, compiler, jobs) as study:
        method = method or study.case.estimator.method
        run = Run(study.case.estimator.seed if seed is None else seed)
        run = run if progress is None else replace(run, progress=progress)
        start = score(study, study.start)
        found = _resume(study, method, run, Path(checkpoint)) if checkpoint else estimate(study, method, run)
        fitted = score(study, found.posterior.estimate)
        document = fit_document(study, start, fitted, found, method, run.seed)
        return Result(document, list(curves(study, start, fitted, found.posterior)))


def _resume(study: Study, method: Method, run: Run, path: Path) -> Estimate:
    inputs = digest([study.fingerprint(), method, str(run.seed), json.dumps(versions())])
    checkpoint = CheckpointFile(path, inputs, study.failure_reasons)
    try:
        return estimate(study, method, replace(run, checkpoint=checkpoint))
    except KeyboardInterrupt:
        checkpoint.flush()
        raise
