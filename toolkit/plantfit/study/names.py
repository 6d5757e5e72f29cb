"""Checking the names in a case against the variables of its model."""

from plantfit.case import Case, Numeral, Range, RecordTable
from plantfit.errors import InputError, located
from plantfit.fmi.checks import check_string, find, require_inputs
from plantfit.fmi.model import Description
from plantfit.posterior.constraint import read_constraints
from plantfit.study.own import declared

# The keys of a record that name variables, and the role that those must have.
_ROLES = {"initial": "parameter", "values": "parameter", "inputs": "input", "outputs": "output"}


def with_quoted_numbers_as_text(case: Case, model: Description) -> Case:
    """Return the case with each number in quotes as it was written, where the parameter is a String."""
    given = case.parameters.items()
    texts = {name: x.text for name, x in given if isinstance(x, Numeral) and name in model.strings}
    return case.model_copy(update={"parameters": case.parameters | texts}) if texts else case


def check_names(case: Case, model: Description) -> None:
    """Refuse a name that the model lacks or cannot use in that place, before any record is read."""
    for name, given in case.parameters.items():
        with located(f"parameters.{name}"):
            if name in case.strings:
                check_string(model, name, given)
                continue
            variable = find(model, name, "parameter")
            if isinstance(given, Range) and variable.kind != "real":
                raise InputError(
                    f"it is {variable.kind}, so it has no range. Give it a value, or candidates."
                )
    for index, text in enumerate(case.model.constraints):
        with located(f"model.constraints[{index}]"):
            for name in (name for each in read_constraints(text) for name in each.names):
                if find(model, name, "parameter").start is None and name not in case.parameters:
                    raise InputError(f"the model gives {name} no value. Give it one in [parameters].")
    for index, table in enumerate(case.records):
        _check_record(f"records[{index}]", table, model)


def _check_record(place: str, table: RecordTable, model: Description) -> None:
    for key, role in _ROLES.items():
        for name in getattr(table, key):
            with located(f"{place}.{key}.{name}"):
                find(model, name, role)
    discrete = [
        f"{side}.{name}"
        for side in ("inputs", "outputs", "values")
        for name in getattr(table, side)
        if model.variables[name].kind != "real"
    ]
    for key, given in declared(table):
        with located(f"{place}.{key}"):
            if not key.endswith((".time", ".shift")) and f"{key}.".startswith(
                tuple(f"{x}." for x in discrete)
            ):
                raise InputError("the variable is not real, so it can only be given its values.")
            if key in ("inputs.df.deadband", "inputs.angle.deadband") and given and _is_playback(model):
                raise InputError(
                    "a dead band there would hide the grid from the machine too. Use the plant's own, which "
                    "only its governor has: in [parameters], deadband = { min = 0, max = 0.001 }."
                )
    with located(f"{place}.inputs"):
        require_inputs(model, table.inputs)


def _is_playback(model: Description) -> bool:
    return model.having("input").keys() >= {"V", "angle", "df"}
