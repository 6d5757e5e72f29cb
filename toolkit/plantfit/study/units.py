"""Bringing recorded signals into the model's units, and naming a power whose sign is wrong."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.case import Column, RecordTable
from plantfit.errors import InputError, located
from plantfit.fmi.model import Description, Variable
from plantfit.records import Channel, Record
from plantfit.records.units import Scale, Target, cannot_be, scale, unit_in_name, unit_of

_C = TypeVar("_C", bound=Channel)
ACTIVE, REACTIVE = ("P", "pe", "pm", "p", "P0", "p0"), ("Q", "qe", "q")
_LEAST_POWER = 0.05  # per unit, by judgement: a machine that idles draws less than this
_OPPOSITE = -0.8  # the correlation of two responses; by judgement, no wrong value turns a response that far
_MIRRORED = 0.2  # the least ratio of their sizes, below which one of them is only noise


@dataclass(frozen=True)
class Ratings:
    """The rated frequency in Hz and the rating in MVA, where the case gives them."""

    frequency: float | None = None
    rating: float | None = None

    @classmethod
    def of(cls, fixed: Mapping[str, float], rating: float | None) -> "Ratings":
        """Take them from the unit's files, or else from the case's fixed parameters."""
        given = {name.rpartition(".")[2]: value for name, value in fixed.items()}
        return cls(given.get("fn"), rating or given.get("Mbase"))

    def target(self, variable: Variable) -> Target:
        """Describe what a column must become for this variable."""
        is_deviation = "deviation" in variable.description.casefold() or variable.name in ("dw", "df")
        return Target(variable.unit, is_deviation, self.frequency, self.rating)


class Need(NamedTuple):
    """A signal's unit, and what brings it into the target's."""

    unit: str
    scale: Scale
    is_trusted: bool  # the file marks the unit, or the values bear out a name that ends in it


def needed_scale(record: Record, channel: Channel, target: Target) -> Need | None:
    """Return what a signal needs, unless it is in the target's unit or one of the two is unknown."""
    marked = record.unit(channel)
    unit = marked or unit_in_name(channel.column or "")
    if not unit_of(unit) or not unit_of(target.unit):
        return None
    values = record.signal(channel).values
    is_trusted = bool(marked) or (unit, target.unit) == ("deg", "rad") or cannot_be(values, target)
    return Need(unit, found, is_trusted) if (found := scale(unit, values, target)) else None


def in_model_units(
    place: str,
    table: RecordTable,
    record_of: Callable[[Column], Record],
    model: Description,
    ratings: Ratings,
) -> tuple[RecordTable, list[str]]:
    """Return the table with each `base` and `offset` that is certain, and notes on them. Refuse others."""
    notes: list[str] = []

    def converted(key: str, name: str, record: Record, channel: _C, target: Target) -> _C:
        if channel.model_fields_set & {"base", "offset"}:
            return channel
        if channel.power and channel.speed:
            power = converted(key, "power", record, channel.power, Target("pu", rating=ratings.rating))
            return channel.model_copy(update={"power": power})
        if not (need := needed_scale(record, channel, target)):
            return channel
        unit, found, is_trusted = need
        source = f'"{channel.column}"' if channel.column else f"the derived {channel.derive}"
        if not is_trusted:
            notes.append(
                f"{source} is taken to be in {target.unit}, as {name} is. If it is in {unit}, add {found}."
            )
            return channel
        if not found.is_certain:
            if key != "inputs" and not record.unit(channel):
                return channel  # a bare name refuses no output, whose size gets a note of its own
            raise InputError(
                f"{source} is in {unit}, but {name} is in {target.unit}. Add {found} to this signal, "
                f"or base = 1 if its values are in {target.unit} already."
            )
        notes.append(f"{source} is in {unit} and {name} in {target.unit}, so it is read with {found}.")
        keys: dict[str, object] = {"offset": found.offset, "base": found.base}
        if (key, target.unit) == ("inputs", "rad") and "unwrap" not in channel.model_fields_set:
            keys |= {"unwrap": True, "angle_unit": "deg"}
        return channel.model_copy(update=keys)

    signals = {key: dict(getattr(table, key)) for key in ("inputs", "outputs", "initial")}
    for key, given in signals.items():
        for name, column in given.items():
            if isinstance(column, Column) and not (key == "initial" and _names_a_signal(column, table)):
                with located(f"{place}.{key}.{name}"):
                    target = ratings.target(model.variables[name])
                    given[name] = converted(key, name, record_of(column), column, target)
    return table.model_copy(update=signals), notes


def _names_a_signal(column: Column, table: RecordTable) -> bool:
    return column.model_fields_set == {"column"} and column.column in {*table.inputs, *table.outputs}


def is_power(variable: Variable) -> bool:
    """Say whether a variable is the active or reactive power that a unit gives."""
    return variable.unit == "pu" and variable.name.rpartition(".")[2] in ACTIVE + REACTIVE


def is_counted_inward(variable: Variable, level: float) -> bool:
    """Say whether an active power is that of a unit which takes power from the grid."""
    return is_power(variable) and variable.name.rpartition(".")[2] in ACTIVE and level < -_LEAST_POWER


def inward_power(record: str, signals: Mapping[str, Signal], model: Description) -> str | None:
    """Name the sign of a record's powers, for a model that cannot start at them."""
    levels = {name: float(s.values[0]) for name, s in signals.items() if is_power(model.variables[name])}
    for name, level in levels.items():
        if is_counted_inward(model.variables[name], level):
            return (
                f"{name} starts at {level:.3g} in {record}, so its sign seems wrong: the record counts power "
                f"into the unit, and the model out of it. Give {' and '.join(levels)} a negative base, "
                "as in base = -1 for a column in per unit."
            )
    return None


def mirrored_powers(
    record: str, measured: Mapping[str, Signal], simulated: Mapping[str, Array], model: Description
) -> Iterator[str]:
    """Name each power that moves the other way than the model's."""
    for name, signal in measured.items():
        sizes = float(np.std(signal.values)), float(np.std(simulated[name]))
        alike = min(sizes) > max(_MIRRORED * max(sizes), 1e-9)
        if (
            is_power(model.variables[name])
            and alike
            and np.corrcoef(signal.values, simulated[name])[0, 1] < _OPPOSITE
        ):
            yield (
                f"{name} moves the other way in {record} than in the model, so its sign may be wrong. If the "
                "record counts power into the unit, give it a negative base. If not, check the inputs."
            )
