"""A study put in the terms of the estimators, arrays and callables, and run by the one that it asks for."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from plantfit.arrays import Array, Signal
from plantfit.case import Candidates, Range
from plantfit.errors import InputError, ModelError, located
from plantfit.estimate.methods import METHODS
from plantfit.estimate.problem import Estimate, Problem, Run, Series
from plantfit.estimate.tracking import Tracking
from plantfit.fmi import Variable
from plantfit.posterior.prior import Distribution, Uniform, distribution
from plantfit.study.constraints import constrained
from plantfit.study.study import Study
from plantfit.study.trial import Trial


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


def require_fitted(study: Study) -> None:
    """Refuse a study that has no measurements to fit."""
    study.require_outputs()
    if not study.fitted:
        raise InputError(f'{study.name}: every record has use = "check". One at least must be fitted.')


def _check_fittable(study: Study) -> None:
    require_fitted(study)
    if not study.names:
        raise InputError(
            f"{study.name}: there is nothing to estimate. Give a parameter a range, as in "
            "R = { min = 0.02, max = 0.1 }, or run plantfit diagnose or validate."
        )
    for name in study.names:
        if all(name in trial.own_values for trial in study.fitted):
            raise InputError(
                f"{study.name}: parameters.{name} is to be estimated, but every fitted record sets it "
                "in initial or values. Remove one of the two."
            )


def series_of(study: Study) -> list[Series]:
    """Return the measurements that are fitted."""
    series = []
    for index, trial in enumerate(study.fitted):
        for name, signal in trial.measured.items():
            label, sigma = f"{name} in {trial.name}", trial.table.outputs[name].sigma
            series.append(Series(label, signal.time, signal.values, sigma, index, trial.quiet_until))
    return series


def simulation_of(study: Study) -> Callable[[Array], Array]:
    """Return the function that predicts those measurements, one series after another."""

    def simulate(theta: Array) -> Array:
        parts = [y for trial in study.fitted for y in study.predict(trial, theta).values()]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    return simulate


def doubts_of(study: Study, jumps: bool = False) -> Callable[[Array], list[Array]]:
    """Return the function that says how the prediction moves with each of `Study.doubts`."""
    sizes = [sum(len(signal.time) for signal in trial.measured.values()) for trial in study.fitted]

    def doubts(theta: Array) -> list[Array]:
        moves = [
            np.pad(np.hstack(list(doubt.values())), (sum(sizes[:index]), sum(sizes[index + 1 :])))
            for index, trial in enumerate(study.fitted)
            for doubt in study.doubts(trial, theta, jumps)
        ]
        return [move for move in moves if np.isfinite(move).all()]

    return doubts


def problem_of(study: Study, method: str) -> Problem:
    """Return what the study asks of a method."""
    marginals, candidates = {}, {}
    for (name, given), start in zip(study.case.unknown.items(), study.start.tolist(), strict=True):
        if isinstance(given, Candidates) != METHODS[method].takes_candidates:
            raise InputError(
                f"parameters.{name} has candidates, which need --method imm."
                if isinstance(given, Candidates)
                else f"parameters.{name} has a range, but {method} chooses among candidates. "
                "Give it candidates = [...] or a fixed value, or use another method."
            )
        with located(f"parameters.{name}"):
            marginals[name] = _marginal(given, start, study.model.description.variables[name])
        if isinstance(given, Candidates):
            candidates[name] = given.candidates

    def trackings() -> list[Tracking]:
        return [sample_by_sample(study, trial) for trial in study.fitted]

    prior, simulate, doubts = (
        constrained(study, marginals, candidates),
        simulation_of(study),
        doubts_of(study),
    )
    return Problem(prior, series_of(study), simulate, study.start, doubts, {}, candidates, trackings)


def sample_by_sample(study: Study, trial: Trial) -> Tracking:
    """Return a record as the recursive filters take it: a row wherever an input or an output has a sample."""
    inputs = [trial.recording.within(signal) for signal in trial.experiment.inputs.values()]
    time = reduce(np.union1d, [signal.time for signal in inputs], trial.experiment.time)
    jumps = reduce(np.union1d, [signal.time[1:][np.diff(signal.time) == 0] for signal in inputs], np.empty(0))
    time = np.sort(np.concatenate([time, jumps]))

    measured = np.full((len(time), len(trial.measured)), np.nan)
    for column, signal in enumerate(trial.measured.values()):
        measured[np.searchsorted(time, signal.time, side="right") - 1, column] = signal.values
    u = np.empty((len(time), len(inputs)))
    for column, signal in enumerate(trial.experiment.inputs.values()):
        u[:, column] = _on_both_sides(signal, time)
    columns = [column for column, name in enumerate(study.names) if name not in trial.own_values]
    return Tracking(
        stepper=study.model.stepper(trial.varying([study.names[column] for column in columns])),
        time=time,
        inputs=u,
        measured=measured,
        input_names=list(trial.experiment.inputs),
        output_names=list(trial.measured),
        sigma=[output.sigma for output in trial.table.outputs.values()],
        columns=columns,
    )


def _on_both_sides(signal: Signal, time: Array) -> Array:
    """Where a time stands twice, the first row gets the value before the jump."""
    before = np.append(np.diff(time) == 0, False)
    return signal.at(np.where(before, np.nextafter(time, -np.inf), time))


def _marginal(given: Range | Candidates, start: float, variable: Variable) -> Distribution:
    if isinstance(given, Candidates):
        return Uniform(min(given.candidates), max(given.candidates))
    low, high = given.min, given.max
    if given.within is not None:
        if not start or math.isnan(start):
            cause = "the model gives no value" if start else "its value is zero"
            raise InputError(f"within is a fraction of the vendor's value, but {cause}. Give min and max.")
        reach = given.within * abs(start)
        low = max(x for x in (start - reach, low, variable.minimum) if x is not None)
        high = min(x for x in (start + reach, high, variable.maximum) if x is not None)
        if low >= high:
            raise InputError(f"within leaves no range about {start:g} that its min and max allow.")
    mean = start if given.mean is None else given.mean
    keys = {"kind": given.prior, "low": low, "high": high, "mean": mean, "sd": given.sd}
    return distribution({key: value for key, value in keys.items() if value is not None})
