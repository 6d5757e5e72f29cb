"""Which column of a record may serve each of a model's signals, and with what `offset`, `base` and sign."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from plantfit.fmi.model import Description, Variable
from plantfit.records import Channel, Record
from plantfit.records.names import split_unit
from plantfit.records.units import Scale, is_reactive, unit_in_name, unit_of
from plantfit.study.units import ACTIVE, REACTIVE, Ratings, is_counted_inward, is_power, needed_scale

# What the library's signals are recorded as. A power is told by its unit, since MW and Mvar are one quantity.
_RECORDED_AS = {
    **dict.fromkeys(("dw", "df"), "frequency"),
    **dict.fromkeys(("V", "vt", "v"), "voltage"),
    **dict.fromkeys(ACTIVE, "power"),
    **dict.fromkeys(REACTIVE, "reactive power"),
    "angle": "angle",
}


class Proposal(NamedTuple):
    """A column for a variable. One that lacks the variable's name is a guess."""

    column: str
    scale: Scale
    is_named: bool = False
    remark: str = ""


def propose_signals(record: Record, model: Description) -> dict[str, Proposal]:
    """Return a proposal for each input and output for which one column stands out."""
    variables = model.having("input") | model.having("output")
    usable = [name for name, values in record.columns.items() if np.count_nonzero(~np.isnan(values)) > 1]
    found = {
        name: one for name, variable in variables.items() if (one := _proposal(record, usable, variable))
    }
    levels = {name: float(np.nanmedian(record.columns[one.column])) for name, one in found.items()}
    if any(is_counted_inward(variables[name], level) for name, level in levels.items()):
        found |= {name: _turned(one) for name, one in found.items() if is_power(variables[name])}
    return found


def _proposal(record: Record, columns: list[str], variable: Variable) -> Proposal | None:
    own = variable.name.casefold()
    named = [name for name in columns if name == variable.name]
    named = named or [name for name in columns if name.casefold() == own]
    named = named or [name for name in columns if split_unit(name)[0].casefold() == own]
    wanted = _RECORDED_AS.get(variable.name)
    fitting = named or [name for name in columns if wanted and _quantity(record, name) == wanted]
    if len(fitting) != 1:
        return None
    column = fitting[0]
    need = needed_scale(record, Channel(column=column), Ratings().target(variable))
    if not need or not need.is_trusted:
        return Proposal(column, Scale(base=1), bool(named))
    unit, scale, _ = need
    unknown = f" BASE is {scale.meaning}." if scale.base is None else ""
    return Proposal(
        column,
        scale,
        bool(named),
        f"The column is in {unit}, and {variable.name} in {variable.unit}.{unknown}",
    )


def _quantity(record: Record, column: str) -> str | None:
    unit = record.units[column] or unit_in_name(column)
    known = unit_of(unit)
    return known and ("reactive power" if is_reactive(unit) else known.quantity)


def _turned(proposal: Proposal) -> Proposal:
    scale = replace(proposal.scale, base=proposal.scale.base and -proposal.scale.base)
    remark = f"{proposal.remark} The record counts power into the unit, so the base must be negative."
    return proposal._replace(scale=scale, remark=remark.strip())
