"""A record's own numbers and unknowns, each under its place in the case, such as `outputs.pm.shift`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from plantfit.case import Candidates, Case, Range, RecordTable, Steps
from plantfit.case_ranges import nominal
from plantfit.case_records import Measured
from plantfit.errors import InputError, located
from plantfit.estimate.core.unknowns import Unknown
from plantfit.fmi.model import Description, Variable
from plantfit.posterior.prior import Distribution, Uniform, distribution
from plantfit.study.instruments import Instrument


def declared(table: RecordTable) -> Iterator[tuple[str, float | Range]]:
    """Yield what the case says of the instruments, and each range among the steps and the values."""
    for side, signals in (("inputs", table.inputs), ("outputs", table.outputs)):
        for name, signal in signals.items():
            for key in Instrument._fields if isinstance(signal, Measured | Steps) else ():
                if key in getattr(signal, "model_fields_set", ()):
                    yield f"{side}.{name}.{key}", getattr(signal, key)
            if isinstance(signal, Steps):
                for index, step in enumerate(signal.steps):
                    pairs = zip(step_keys(name, index), step, strict=True)
                    yield from ((key, given) for key, given in pairs if isinstance(given, Range))
    yield from ((f"values.{name}", given) for name, given in table.values.items() if isinstance(given, Range))


def step_keys(name: str, index: int) -> tuple[str, str]:
    """Return the places of a step's time and value."""
    return f"inputs.{name}.steps[{index}].time", f"inputs.{name}.steps[{index}].value"


def own_unknowns(
    place: str, table: RecordTable, fixed: Mapping[str, Any], model: Description
) -> Iterator[Unknown]:
    """Yield the record's ranges, each with its prior and the start of its search."""
    for key, given in declared(table):
        if isinstance(given, Range):
            name = key.removeprefix("values.")
            variable = model.variables[name] if name != key else Variable(key, "parameter")
            starts = (given.start, fixed.get(name, variable.start) if given.within else None, given.nominal)
            start = next((x for x in starts if x is not None), math.nan)
            with located(f"{place}.{key}"):
                prior = marginal(given, start, variable)
            yield Unknown(key, prior, min(max(start, prior.low), prior.high))


def with_nominal_shifts(table: RecordTable) -> RecordTable:
    """Return the table by which the signals are read. What is left of a shift is applied to the model."""

    def read(signal: Any) -> Any:
        is_range = isinstance(signal, Measured) and isinstance(signal.shift, Range)
        return signal.model_copy(update={"shift": nominal(signal.shift)}) if is_range else signal

    sides = {side: {k: read(x) for k, x in getattr(table, side).items()} for side in ("inputs", "outputs")}
    return table.model_copy(update=sides)


def with_dotted_values(case: Case, model: Description) -> Case:
    """Read `values.limiter = { min = 0, max = 1 }` as two values, where those are the model's names."""

    def entries(name: str, given: float | Range) -> dict[str, Any]:
        if isinstance(given, Range) and name not in model.variables and f"{name}.min" in model.variables:
            return {f"{name}.{key}": x for key, x in given.model_dump(exclude_unset=True).items()}
        return {name: given}

    values = (
        {k: x for pair in each.values.items() for k, x in entries(*pair).items()} for each in case.records
    )
    records = [
        each.model_copy(update={"values": own}) for each, own in zip(case.records, values, strict=True)
    ]
    return case.model_copy(update={"records": records})


def marginal(given: Range | Candidates, start: float, variable: Variable) -> Distribution:
    """Return the prior of one unknown, whose vendor's value is `start`."""
    if isinstance(given, Candidates):
        return Uniform(min(given.candidates), max(given.candidates))
    low, high = given.min, given.max
    if given.within is not None:
        if not start or math.isnan(start):
            cause = "the model gives no value" if start else "its value is zero"
            raise InputError(f"within is a fraction of the vendor's value, but {cause}. Give min and max.")
        reach = given.within * abs(start)
        low = max(x for x in (start - reach, low, variable.minimum) if x is not None)
        high = min(x for x in (start + reach, high, variable.maximum) if x is not None)
        if low >= high:
            raise InputError(f"within leaves no range about {start:g} that its min and max allow.")
    mean = start if given.mean is None else given.mean
    keys = {"kind": given.prior, "low": low, "high": high, "mean": mean, "sd": given.sd}
    return distribution({key: value for key, value in keys.items() if value is not None})
