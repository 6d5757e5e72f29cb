"""Checking an experiment against a model, before any of it reaches C."""

import math
from collections.abc import Iterable

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, suggestion
from plantfit.fmi.model import Description, Experiment, Variable


def check_experiment(description: Description, experiment: Experiment) -> None:
    """Raise InputError unless the model has every name in the role that the experiment gives it."""
    model = description.name
    for name in (*experiment.parameters, *experiment.values):
        if frozen := _find(description, name, "parameter").frozen:
            raise InputError(
                f'The parameter "{name}" of {model} is frozen and cannot be set: {frozen}. Use those '
                "that it follows from, or change it in the model's source and build the model again."
            )
    if twice := _repeated(experiment.parameters):
        raise InputError(f'The parameter "{twice}" stands twice among those that vary. Give it once.')
    for name in (*experiment.inputs, *experiment.initial_inputs):
        _find(description, name, "input")
    for name, variable in description.variables.items():
        if variable.role == "input" and not variable.optional and name not in experiment.inputs:
            raise InputError(
                f'The input "{name}" of {model} is not given. Under inputs, map it to a column or a number.'
            )
    for name in experiment.outputs:
        if name not in description.variables:
            raise InputError(f'{model} has no variable "{name}". {suggestion(name, description.variables)}')
    _check_numbers(description, experiment)


def check_kind(variable: Variable, values: Array) -> None:
    """Raise InputError unless an integer or Boolean variable can take all these values."""
    if variable.kind == "real":
        return
    whole = variable.kind == "integer"
    wrong = np.extract(values != np.round(values) if whole else ~np.isin(values, (0, 1)), values)
    if wrong.size:
        raise InputError(
            f'"{variable.name}" is of the type {variable.kind}, and cannot be {wrong[0]:g}. '
            f"It takes only {'whole numbers' if whole else '0 or 1'}."
        )


def as_rows(values: Array, columns: int, what: str) -> Array:
    """Return a table with a row for each member, laid out as C expects it."""
    rows = np.ascontiguousarray(values, dtype=np.float64)
    if rows.ndim != 2 or rows.shape[1] != columns:
        raise InputError(f"{what} has the shape {rows.shape}, but needs {columns} columns in each row.")
    return rows


def _find(description: Description, name: str, role: str) -> Variable:
    variable = description.variables.get(name)
    if variable and variable.role == role:
        return variable
    known = (
        other.name for other in description.variables.values() if other.role == role and not other.frozen
    )
    actual = f": that is one of its {variable.role} variables" if variable else ""
    raise InputError(f'{description.name} has no {role} "{name}"{actual}. {suggestion(name, known)}')


def _repeated(names: Iterable[str]) -> str | None:
    listed = list(names)
    return next((name for name in listed if listed.count(name) > 1), None)


def _check_numbers(description: Description, experiment: Experiment) -> None:
    if not _in_order(experiment.time):
        raise InputError("The times of a simulation must be finite, in rising order, and at least one.")
    for name, signal in experiment.inputs.items():
        if not _in_order(signal.time) or np.shape(signal.values) != np.shape(signal.time):
            raise InputError(f'The input "{name}" needs times in rising order, and one value for each.')
        if not np.isfinite(signal.values).all():
            raise InputError(f'The input "{name}" has a value that is not finite. Leave that sample out.')
        check_kind(description.variables[name], signal.values)
    for name, value in {**experiment.values, **experiment.initial_inputs}.items():
        if math.isnan(value):
            raise InputError(f'The value of "{name}" is NaN. Give it a number.')
        check_kind(description.variables[name], np.array([value]))


def _in_order(time: Array) -> bool:
    return bool(np.ndim(time) == 1 and len(time) and np.isfinite(time).all() and (np.diff(time) >= 0).all())
