"""Checking the names in a case against the variables of its model."""

from collections.abc import Iterable

from plantfit.case import Case, Range, RecordTable
from plantfit.errors import InputError, located, suggestion
from plantfit.fmi.model import Description, Variable


def check_names(case: Case, model: Description) -> None:
    """Refuse a name that the model lacks or cannot use in that place, before any record is read."""
    for name, given in case.parameters.items():
        with located(f"parameters.{name}"):
            variable = settable(name, model)
            if isinstance(given, Range) and variable.kind != "real":
                raise InputError(
                    f"it is {variable.kind}, so it has no range. Give it a value, or candidates."
                )
    for index, table in enumerate(case.records):
        _check_record(f"records[{index}]", table, model)


def settable(name: str, model: Description) -> Variable:
    """Return the parameter of that name, if a value given to it has effect."""
    variable = _find(name, model, ["parameter"])
    if variable.frozen:
        raise InputError(f'"{name}" cannot be set: {variable.frozen.rstrip(".")}.')
    return variable


def names_of(model: Description, role: str) -> list[str]:
    """Return the model's parameters, inputs or outputs."""
    return [name for name, variable in model.variables.items() if variable.role == role]


def _check_record(place: str, table: RecordTable, model: Description) -> None:
    for key, names in (("initial", table.initial), ("values", table.values)):
        for name in names:
            with located(f"{place}.{key}.{name}"):
                settable(name, model)
    for name in table.inputs:
        with located(f"{place}.inputs.{name}"):
            _find(name, model, ["input"])
    for name in table.outputs:
        with located(f"{place}.outputs.{name}"):
            _find(name, model, ["output", "local"])
    for name in names_of(model, "input"):
        if name not in table.inputs and not model.variables[name].optional:
            raise InputError(
                f'{place}.inputs leaves out "{name}", an input of {model.name}. Give it a column, '
                "a number, or { steps = [[time, value], …] }."
            )


def _find(name: str, model: Description, roles: Iterable[str]) -> Variable:
    role, *others = roles
    variable = model.variables.get(name)
    if variable is not None and variable.role in (role, *others):
        return variable
    known = [found for wanted in (role, *others) for found in names_of(model, wanted)]
    if variable is None:
        raise InputError(f'{model.name} has no {role} "{name}". {suggestion(name, known)}')
    actual = "variable" if variable.role == "local" else variable.role
    raise InputError(f'"{name}" is no {role} of {model.name}, but its {actual}. {suggestion(name, known)}')
