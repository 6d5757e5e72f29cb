"""Running the estimator that a case asks for."""

from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from plantfit.errors import InputError, ModelError, located
from plantfit.estimate.methods import METHODS
from plantfit.estimate.problem import Estimate, Run
from plantfit.study.problems import problem_of
from plantfit.study.study import Study


def estimate(study: Study, run: Run, **overruling: Any) -> Estimate:
    """Estimate the study's parameters, with those `[estimator]` settings that the method takes."""
    _check_fittable(study)
    name, settings = study.job.method, study.case.estimator
    taken = settings.options(name) | overruling
    try:
        # Threaded linear algebra sums in an order that depends on the machine, and is slower at these sizes.
        with threadpool_limits(1), located(study.name):
            found = METHODS[name](problem_of(study, name), run, **taken)
    except ModelError as error:
        raise study.failure(str(error)) from error
    unused = (key for key in settings.options() if key not in taken)
    notes = [f"estimator.{key} has no effect on the method {name}." for key in unused]
    return replace(found, warnings=[*found.warnings, *notes])


def _check_fittable(study: Study) -> None:
    study.require_outputs()
    if not study.names:
        raise InputError(
            f"{study.name}: there is nothing to estimate. Give a parameter a range, as in "
            "R = { min = 0.02, max = 0.1 }, or run plantfit validate."
        )
    if not study.fitted:
        raise InputError(f'{study.name}: every record has use = "check". One at least must be fitted.')
    for name in study.names:
        if all(name in trial.own_values for trial in study.fitted):
            raise InputError(
                f"{study.name}: parameters.{name} is to be estimated, but every fitted record sets it "
                "in initial or values. Remove one of the two."
            )
