"""Naming the state that leaves a start at which the model should rest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plantfit.fmi.model import Experiment, Model
from plantfit.report.document import Document, Validation
from plantfit.study.study import Study

_MOMENT = 1e-3  # seconds; as short as the library's shortest lag, so other states have barely followed
_ROUNDING = 1e-9  # a rate, per second, below which a state rests


def drift_warnings(study: Study, document: Document) -> Iterator[str]:
    """Name the state for each record on which the start values fail the flat run."""
    for trial, record in zip(study.trials, document.records, strict=True):
        drifts = any(_may_drift(output.validation_start) for output in record.outputs.values())
        if drifts and trial.starts_at_rest:
            state = _drifting_state(study.model, study.at_start_values(trial.undisturbed()))
            if state:
                yield f"With the start values, the model does not rest at the start of {trial.name}: {state}."


def _may_drift(judged: Validation | None) -> bool:
    """A record that is flat itself fails with no checks at all."""
    if judged is None or judged.verdict != "fail":
        return False
    return not any(check.passed for check in judged.checks if check.name == "flat run")


def _drifting_state(model: Model, held: Experiment) -> str | None:
    """Name the state that moves fastest at the start, while the inputs are held, and give its rate."""
    states = list(model.description.states)
    if not states:
        return None
    moment = replace(held, time=held.time[0] + np.array([0, _MOMENT]), outputs=states)
    first, second = model.simulate(moment, np.empty((1, 0))).y[0]
    rates = (second - first) / _MOMENT
    moving = [i for i, rate in enumerate(rates) if abs(rate) > _ROUNDING]
    units = [model.description.variables[name].unit for name in states]
    # Away from the rated frequency, angles turn even at rest.
    fastest = max(moving, key=lambda i: (units[i] != "rad", abs(rates[i])), default=None)
    if fastest is None:
        return None
    return f"{states[fastest]} starts at {first[fastest]:.4g}, and moves by {rates[fastest]:.3g} a second"
