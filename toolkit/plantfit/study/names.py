"""Checking the names in a case against the variables of its model."""

from plantfit.case import Case, Range, RecordTable
from plantfit.errors import InputError, located, suggestion
from plantfit.fmi.model import Description, Variable

# The keys of a record that name variables, and the role that those must have.
_ROLES = {"initial": "parameter", "values": "parameter", "inputs": "input", "outputs": "output"}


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
    return _usable(name, model, "parameter")


def _check_record(place: str, table: RecordTable, model: Description) -> None:
    for key, role in _ROLES.items():
        for name in getattr(table, key):
            with located(f"{place}.{key}.{name}"):
                _usable(name, model, role)
    for name in model.having("input"):
        if name not in table.inputs and not model.variables[name].optional:
            raise InputError(
                f'{place}.inputs leaves out "{name}", an input of {model.name}. Give it a column, '
                "a number, or { steps = [[time, value], …] }."
            )


def _usable(name: str, model: Description, role: str) -> Variable:
    roles = [role, "local"] if role == "output" else [role]
    variable = model.variables.get(name)
    if variable is not None and variable.role in roles:
        if variable.frozen:
            raise InputError(f'"{name}" cannot be set: {variable.frozen.rstrip(".")}.')
        return variable
    known = [found for wanted in roles for found in model.having(wanted)]
    if variable is None:
        raise InputError(f'{model.name} has no {role} "{name}". {suggestion(name, known)}')
    actual = "variable" if variable.role == "local" else variable.role
    raise InputError(f'"{name}" is no {role} of {model.name}, but its {actual}. {suggestion(name, known)}')
