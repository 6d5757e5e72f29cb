"""One record's outputs as its recorder would show them, for many parameter sets at once."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.fmi.model import Conditions, Experiment, Model, Runs
from plantfit.study.instruments import Instrument
from plantfit.study.trial import Trial

Columns = Mapping[str, Array]  # each has one entry for each parameter set


def respond(
    model: Model, trial: Trial, count: int, values: Columns, own: Columns
) -> tuple[dict[str, Array], Mapping[int, str]]:
    """Return each output [sets, samples] and the failures, for the plant's and the record's numbers."""
    if not (own or trial.own):
        runs = model.simulate(trial.varying(list(values)), _table(values, count))
        rows = trial.measured_rows
        return {name: runs.y[:, rows[i], i] for i, name in enumerate(trial.measured)}, runs.failures

    own = trial.expanded({key: np.full(count, x) for key, x in trial.own.items()} | dict(own))
    changed = {name: x * np.exp(own.get(f"changes.{name}", 0.0)) for name, x in values.items()}
    values = changed | {name: np.broadcast_to(x, count) for name, x in trial.values_at(own).items()}
    # Sets that differ only in the outputs' instruments, or in another record's unknowns, are run once.
    felt = {key: x for key, x in own.items() if key.startswith(("inputs.", "start."))}
    _, first, copies = np.unique(_table({"": np.zeros(count), **values, **felt}, count), True, True, axis=0)
    runs = _run(
        model, trial, len(first), *({k: x[first] for k, x in part.items()} for part in (values, felt))
    )
    outputs = {
        name: Instrument.at(f"outputs.{name}", own, trial.read_with(f"outputs.{name}")).recorded(
            trial.experiment.time, runs.y[copies.ravel(), :, i], signal.time
        )
        for i, (name, signal) in enumerate(trial.measured.items())
    }
    return outputs, {int(first[row]): reason for row, reason in runs.failures.items()}


def _run(model: Model, trial: Trial, count: int, values: Columns, own: Columns) -> Runs:
    rows = [{key: float(x[row]) for key, x in own.items()} for row in range(count)]
    shared, theta = replace(trial, own=rows[0], axes={}).varying(list(values)), _table(values, count)
    differing = [key for key, x in own.items() if np.ptp(x)]
    inputs = {
        name: [trial.input_at(name, row) for row in rows]
        for name in shared.inputs
        if any(key.startswith(f"inputs.{name}.") for key in differing)
    }
    levels = {name: np.broadcast_to(x, count) for name, x in trial.levels_at(own).items() if np.ptp(x)}
    conditions = Conditions(inputs, levels)
    offsets = {name: own[key] for name in model.description.states if (key := f"start.states.{name}") in own}
    if offsets := {name: x for name, x in offsets.items() if x.any()}:
        at_rest = initial_states(model, replace(shared, outputs=list(offsets)), theta, conditions)
        states = {name: x + rest for (name, x), rest in zip(offsets.items(), at_rest.T, strict=True)}
        conditions = replace(conditions, initial_states=states)
    return model.simulate(shared, theta, conditions=conditions)


def initial_states(model: Model, experiment: Experiment, theta: Array, conditions: Conditions) -> Array:
    """Return the experiment's outputs at its start. A set that cannot start gets zeros, and fails later."""
    start = replace(experiment, time=experiment.time[:1])
    return np.nan_to_num(model.simulate(start, theta, conditions=conditions).y[:, 0])


def _table(columns: Columns, count: int) -> Array:
    return np.column_stack([np.empty((count, 0)), *columns.values()])
