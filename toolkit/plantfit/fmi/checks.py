"""Checking what a caller gives against a model, before any of it reaches C."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from plantfit.arrays import Array, Signal, as_numbers, finite
from plantfit.errors import InputError, at_most, suggestion
from plantfit.fmi.model import Conditions, Description, Experiment, Variable

OUTPUT_ALIAS = "_D_outputAlias_"  # how OpenModelica names a state that is also an output
_MOST_NUMBERS = 2_000_000_000  # in the result of one call, so 16 GB. Our own: more than a fit ever asks for
_WAYS = "a column, a number, or { steps = [[time, value], …] }"


def check_simulation(
    description: Description, experiment: Experiment, theta: Array, conditions: Conditions | None
) -> tuple[Array, Conditions]:
    """Return θ and the conditions as arrays, and with the FMU's names for the states; or raise InputError."""
    own = Conditions() if conditions is None else conditions
    if not isinstance(own, Conditions) or not all(isinstance(part, Mapping) for part in vars(own).values()):
        raise InputError("conditions must be a plantfit.fmi.Conditions, of mappings from names.")
    check_experiment(description, experiment, own.inputs)
    theta = as_rows(theta, len(experiment.parameters), "θ")
    numbers_asked = len(theta) * len(experiment.time) * len(experiment.outputs)
    at_most(
        "Parameter sets × samples × outputs", numbers_asked, _MOST_NUMBERS, "Simulate fewer sets at once."
    )
    for name, column in zip(experiment.parameters, theta.T, strict=True):
        _check_kind(description.variables[name], column)
    for name, signals in own.inputs.items():
        if not isinstance(signals, Sequence) or len(signals) != len(theta):
            raise InputError(
                f'The input "{name}" needs a list of {len(theta)} Signals: one for each row of θ.'
            )
        for row, signal in enumerate(signals):
            _check_signal(description.variables[name], signal, f'"{name}" of row {row}')

    def numbers(variable: Variable, given: object) -> tuple[str, Array]:
        values = as_numbers(what := f'The initial values of "{variable.name}"', given)
        if values.shape != (len(theta),) or not np.isfinite(values).all():
            raise InputError(f"{what} must be {len(theta)} finite numbers: one for each row of θ.")
        _check_kind(variable, values)
        return variable.name, values

    levels = dict(numbers(find(description, name, "input"), u) for name, u in own.initial_inputs.items())
    states = dict(numbers(_state(description, name), x) for name, x in own.initial_states.items())
    return theta, Conditions(own.inputs, levels, states)


def check_experiment(
    description: Description, experiment: Experiment, own_inputs: Collection[str] = ()
) -> None:
    """Raise InputError unless the model has every name in the role that the experiment gives it."""
    for name in (*experiment.parameters, *experiment.values):
        find(description, name, "parameter")
    for name, text in experiment.strings.items():
        check_string(description, name, text)
    if twice := repeated(experiment.parameters):
        raise InputError(f'The parameter "{twice}" stands twice among those that vary. Give it once.')
    given = [*experiment.inputs, *own_inputs]
    for name in (*given, *experiment.initial_inputs):
        find(description, name, "input")
    require_inputs(description, given)
    for name in set(experiment.outputs) - description.variables.keys():
        find(description, name, "output")
    _check_numbers(description, experiment)


def check_string(description: Description, name: str, text: object) -> None:
    """Raise InputError unless the model has this String parameter, and the text can be its value."""
    if name not in description.strings:
        find(description, name, "parameter")
        raise InputError(f'"{name}" must be a finite number or {{ min = …, max = … }}, and is {str(text)!r}.')
    if not isinstance(text, str | Path) or "\0" in str(text):
        raise InputError(f'"{name}" is a String, and cannot be {text!r}. Give it a text in quotes.')


def require_inputs(description: Description, given: Collection[str]) -> None:
    """Refuse to leave out an input that is not optional."""
    for name, variable in description.having("input").items():
        if not variable.optional and name not in given:
            raise InputError(f'The input "{name}" of {description.name} is not given. Give it {_WAYS}.')


def check_step(x: Array, theta: Array, u: Array, dt: float, initialised: int) -> None:
    """Raise InputError unless a stepper, with so many parameter sets or with none yet, can take this step."""
    if len(x) != len(theta) or len(u) != 2 or not dt >= 0:
        raise InputError("A step needs a row of θ for each row of x, two rows of u, and dt ≥ 0.")
    if 0 < initialised < len(x):
        raise InputError(f"{len(x)} parameter sets cannot be stepped: {initialised} were initialised.")


def _check_kind(variable: Variable, values: Array) -> None:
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
    """Return a table with a row for each parameter set, laid out as C expects it."""
    rows = np.ascontiguousarray(as_numbers(what, values))
    if rows.ndim != 2 or rows.shape[1] != columns:
        raise InputError(f"{what} has the shape {rows.shape}, but needs {columns} columns in each row.")
    return rows


def find(description: Description, name: str, role: str) -> Variable:
    """Return the variable of that name, if it has this role and is not frozen.

    An inner variable may be an output. Any variable whose start value can be set may be a parameter.
    """
    variable, roles = description.variables.get(name), (role, "local") if role == "output" else (role,)
    if role == "parameter" and name in description.strings:
        raise InputError(f'"{name}" is a String. Give it one text in quotes, under [parameters].')
    if role == "parameter" and variable and takes_start_value(description, variable):
        return variable
    if variable is None or variable.role not in roles:
        known = [one.name for one in description.variables.values() if one.role in roles and not one.frozen]
        known += description.strings if role == "parameter" else ()
        actual = f": that is one of its {variable.role} variables" if variable else ""
        raise InputError(f'{description.name} has no {role} "{name}"{actual}. {suggestion(name, known)}')
    if variable.frozen:
        raise InputError(
            f'The parameter "{name}" of {description.name} is frozen and cannot be set: {variable.frozen}. '
            "Use those that it follows from, or change it in the model's source and build the model again."
        )
    return variable


def takes_start_value(description: Description, variable: Variable) -> bool:
    """Whether this is an output or an inner variable that the FMU lets us start where we like."""
    return variable.role in ("output", "local") and variable.start is not None


def _state(description: Description, name: str) -> Variable:
    for state in description.states:
        if name in (state, state.removeprefix(OUTPUT_ALIAS)):
            return description.variables[state]
    known = ", ".join(state.removeprefix(OUTPUT_ALIAS) for state in description.states) or "none"
    raise InputError(f'{description.name} has no continuous state "{name}". Its FMU lists {known}.')


def repeated(names: Iterable[str]) -> str | None:
    """Return the first name that stands twice."""
    listed = list(names)
    return next((name for name in listed if listed.count(name) > 1), None)


def _check_numbers(description: Description, experiment: Experiment) -> None:
    if not _in_order(experiment.time):
        raise InputError("The times of a simulation must be finite, in rising order, and at least one.")
    for name, signal in experiment.inputs.items():
        _check_signal(description.variables[name], signal, f'"{name}"')
    for name, value in {**experiment.values, **experiment.initial_inputs}.items():
        if math.isnan(value):
            raise InputError(f'The value of "{name}" is NaN. Give it a number.')
        _check_kind(description.variables[name], np.array([value]))


def _check_signal(variable: Variable, signal: Signal, label: str) -> None:
    if not isinstance(signal, Signal):
        raise InputError(f"The input {label} must be a plantfit.arrays.Signal.")
    time, values = (finite(f"The input {label}", part) for part in (signal.time, signal.values))
    if not _in_order(time) or values.shape != time.shape:
        raise InputError(f"The input {label} needs times in rising order, and one value for each.")
    _check_kind(variable, values)


def _in_order(time: Array) -> bool:
    return bool(np.ndim(time) == 1 and len(time) and np.isfinite(time).all() and (np.diff(time) >= 0).all())
