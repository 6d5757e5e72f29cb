"""Running the estimator that a case asks for."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from plantfit.errors import InputError, ModelError, located
from plantfit.estimate.problem import Estimate, Run
from plantfit.study.problems import candidates_of, prior_of, sample_by_sample, start_of, whole_records
from plantfit.study.study import Study


def estimate(study: Study, run: Run, **overruling: Any) -> Estimate:
    """Estimate the study's parameters, with those `[estimator]` settings that the method takes."""
    _check_fittable(study)
    method, estimator = study.job.method, _estimator(study)
    taken = settings_for(estimator, study) | overruling
    try:
        # Threaded linear algebra sums in an order that depends on the machine, and is slower at these sizes.
        with threadpool_limits(1), located(study.name):
            found = estimator(run, **taken)
    except ModelError as error:
        raise study.failure(str(error)) from error
    unused = [
        f"estimator.{key} has no effect on the method {method}."
        for key in _settings(study)
        if key not in taken
    ]
    return replace(found, warnings=[*found.warnings, *unused])


def settings_for(estimator: Callable[..., object], study: Study) -> dict[str, Any]:
    """Return those of the case's `[estimator]` settings that the estimator takes."""
    accepted = inspect.signature(estimator).parameters
    return {key: value for key, value in _settings(study).items() if key in accepted}


def _settings(study: Study) -> dict[str, Any]:
    return study.case.estimator.model_dump(exclude={"method", "seed"}, exclude_none=True)


def _estimator(study: Study) -> Callable[..., Estimate]:
    """Each is imported only when chosen: the recursive ones load Numba."""
    match study.job.method:
        case "pf":
            from plantfit.estimate.particle import particle_filter

            return partial(particle_filter, whole_records(study))
        case "rapid":
            from plantfit.estimate.rapid import rapid

            return partial(rapid, whole_records(study))
        case "batch-ukf":
            from plantfit.estimate.batch_ukf import batch_ukf

            return partial(batch_ukf, whole_records(study))
        case "ukf":
            from plantfit.estimate.ukf import ukf

            prior = prior_of(study)
            return partial(
                ukf, [sample_by_sample(study, trial) for trial in study.fitted], prior, start_of(study)
            )
        case "imm":
            from plantfit.estimate.imm import imm

            candidates = candidates_of(study)
            return partial(imm, [sample_by_sample(study, trial) for trial in study.fitted], candidates)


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
