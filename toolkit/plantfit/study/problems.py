"""A study put in the terms of the estimators: arrays and callables."""

from dataclasses import replace
from functools import reduce

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.case import Candidates
from plantfit.errors import InputError, located
from plantfit.estimate.methods import METHODS
from plantfit.estimate.problem import Problem
from plantfit.estimate.tracking import Tracking
from plantfit.study.constraints import constrained
from plantfit.study.joint import Joint
from plantfit.study.own import marginal
from plantfit.study.study import Study
from plantfit.study.trial import Trial


def require_fitted(study: Study) -> None:
    """Refuse a study that has no measurements to fit."""
    study.require_outputs()
    if not study.fitted:
        raise InputError(f'{study.name}: every record has use = "check". One at least must be fitted.')


def check_fittable(study: Study) -> None:
    """Refuse a study in which the plant has nothing to estimate."""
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
            marginals[name] = marginal(given, start, study.model.description.variables[name])
        if isinstance(given, Candidates):
            candidates[name] = given.candidates

    def trackings() -> list[Tracking]:
        return [sample_by_sample(study, trial) for trial in study.fitted]

    problem = Joint(
        study, Joint.of(study, study.start).records, constrained(study, marginals, candidates)
    ).problem()
    return replace(problem, candidates=candidates, trackings=trackings)


def sample_by_sample(study: Study, trial: Trial, theta: Array | None = None) -> Tracking:
    """Return a record as the recursive filters take it: a row wherever an input or an output has a sample.

    What the instruments and the start do to the outputs at θ is taken out of the measurements.
    """
    signals = dict(trial.measured)
    if theta is not None and trial.has_instruments:
        shown, plain = (study.predict(each, theta[None]) for each in (trial, trial.bare()))
        signals = {k: Signal(y.time, y.values - shown[k][0] + plain[k][0]) for k, y in signals.items()}
    trial = trial.bare()
    inputs = [trial.recording.within(signal) for signal in trial.experiment.inputs.values()]
    time = reduce(np.union1d, [signal.time for signal in inputs], trial.experiment.time)
    jumps = reduce(np.union1d, [signal.time[1:][np.diff(signal.time) == 0] for signal in inputs], np.empty(0))
    time = np.sort(np.concatenate([time, jumps]))

    measured = np.full((len(time), len(trial.measured)), np.nan)
    for column, signal in enumerate(signals.values()):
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
        rounding=max(map(trial.rounding_error, trial.measured), default=0.0),
    )


def _on_both_sides(signal: Signal, time: Array) -> Array:
    """Where a time stands twice, the first row gets the value before the jump."""
    before = np.append(np.diff(time) == 0, False)
    return signal.at(np.where(before, np.nextafter(time, -np.inf), time))
