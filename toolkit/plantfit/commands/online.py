"""A case's unscented Kalman filter, to be fed samples as they come."""

import json
import weakref
from contextlib import ExitStack

from plantfit.cache import digest
from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.estimate.online import OnlineUKF
from plantfit.study.job import prepare
from plantfit.study.methods import settings_for
from plantfit.study.problems import prior_of, sample_by_sample, start_of
from plantfit.study.study import open_study


def online(case: CaseSource, *, compiler: Compiler | None = None) -> OnlineUKF:
    """Return a filter that has seen no sample yet.

    The case's first record names the signals and gives the initial levels; a short one will do.
    """
    with ExitStack() as stack:
        study = stack.enter_context(open_study(prepare(case, compiler)))
        study.require_outputs()
        trial = study.trials[0]
        fixed = json.dumps(study.case.fixed | trial.table.values, sort_keys=True)
        tracker = OnlineUKF(
            sample_by_sample(study, trial),
            prior_of(study),
            start_of(study),
            identity=digest([study.model.description.sha256, fixed]),
            seed=study.job.seed,
            **settings_for(OnlineUKF, study),
        )
        weakref.finalize(tracker, stack.pop_all().close)
    return tracker
