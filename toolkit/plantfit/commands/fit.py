"""Estimating a case's parameters."""

import os
from contextlib import ExitStack
from dataclasses import replace
from threading import Event

from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.cluster import SpreadModel, connect
from plantfit.errors import as_path
from plantfit.report import Result
from plantfit.seeds import Seed
from plantfit.study.job import prepare
from plantfit.study.outcomes import Progress, fitted
from plantfit.study.study import open_study


def fit(
    case: CaseSource,
    *,
    method: str | None = None,
    seed: Seed | None = None,
    jobs: int | None = None,
    compiler: Compiler | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Result:
    """Estimate the parameters of a case, given as its file or as a dictionary of the same keys.

    `method`, `seed` and `compiler` overrule the case's own, which default to "pf", 0 and "auto".
    `scheduler` is the address of a Dask cluster over which to spread the simulations.
    `checkpoint` names a file from which an interrupted fit of the same inputs resumes.
    `progress` is called with the stage of the work and the fraction done.
    `cancel`, once it is set from any thread, ends the fit with `plantfit.Cancelled`.
    """
    path = as_path("checkpoint", checkpoint) if checkpoint else None
    job = prepare(case, compiler, method, seed)
    with ExitStack() as stack:
        study = stack.enter_context(open_study(job, jobs))
        if scheduler:
            cluster = stack.enter_context(connect(scheduler))
            study = replace(study, model=SpreadModel(study.model, job.fmu, cluster))
        return fitted(study, path, progress, cancel)
