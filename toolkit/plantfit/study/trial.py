"""One record of a case, made into an experiment on the model and the measurements to compare it with."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from plantfit.arrays import Array, Indices, Signal
from plantfit.case import Column, RecordTable, Steps
from plantfit.errors import located
from plantfit.fmi.model import Description, Experiment
from plantfit.records import Level, quiet_level, quiet_until
from plantfit.signals.jumps import jumps_made_earlier
from plantfit.study.recording import Recording, notes_on_inputs, notes_on_levels, notes_on_scales
from plantfit.study.units import Ratings, in_model_units


@dataclass(frozen=True)
class Trial:
    """A test or an event. Its experiment has every value set but the estimated ones."""

    table: RecordTable
    recording: Recording
    experiment: Experiment
    measured: Mapping[str, Signal]
    quiet_until: float | None
    own_values: Mapping[str, float]  # from `values` and `initial`
    parameter_levels: Mapping[str, Level]  # those from `initial`
    input_levels: Mapping[str, Level]

    @property
    def name(self) -> str:
        """The record's file name."""
        return self.recording.record.name

    def rows(self, time: Array) -> Indices | slice:
        """Return where these times stand among the experiment's: if it can be, a slice, to copy nothing."""
        rows = np.searchsorted(self.experiment.time, time)
        return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows

    @cached_property
    def measured_rows(self) -> list[Indices | slice]:
        """The `rows` of each output's samples."""
        return [self.rows(signal.time) for signal in self.measured.values()]

    def varying(self, names: Sequence[str]) -> Experiment:
        """Return the experiment with these parameters as the columns of θ."""
        values = {name: value for name, value in self.experiment.values.items() if name not in names}
        return replace(self.experiment, parameters=list(names), values=values)

    def changed(self, **parts: Any) -> "Trial":
        """Return the same trial with these parts of its experiment replaced."""
        return replace(self, experiment=replace(self.experiment, **parts))

    @property
    def starts_at_rest(self) -> bool:
        """Whether the model should stay put with its inputs held: not in a free response, nor on a drift."""
        if self.quiet_until is None:
            return any(np.ptp(signal.values) > 0 for signal in self.experiment.inputs.values())
        return not any(level.drifts for level in self.input_levels.values())

    def undisturbed(self) -> "Trial":
        """Return the same trial with every input held at its initial level."""
        ends = self.experiment.time[[0, -1]]
        held = {name: Signal(ends, np.full(2, u)) for name, u in self.experiment.initial_inputs.items()}
        return self.changed(inputs=held)

    def perturbed(self) -> Iterator["Trial"]:
        """Yield the same trial with each initial level in turn moved by its standard error."""
        for values in _perturbed(self.experiment.values, self.parameter_levels):
            yield self.changed(values=values)
        for levels in _perturbed(self.experiment.initial_inputs, self.input_levels):
            yield self.changed(initial_inputs=levels)

    def retimed(self) -> Iterator["Trial"]:
        """Yield the same trial with each jump of a recorded input in turn a little earlier."""
        for name, source in self.table.inputs.items():
            if isinstance(source, Column):
                for earlier in jumps_made_earlier(
                    self.experiment.inputs[name], *self.experiment.time[[0, -1]]
                ):
                    inputs = {**self.experiment.inputs, name: earlier}
                    yield self.changed(inputs=inputs)


def _perturbed(values: Mapping[str, float], levels: Mapping[str, Level]) -> list[dict[str, float]]:
    return [{**values, name: level.value + level.error} for name, level in levels.items() if level.error]


def bind(
    place: str,
    table: RecordTable,
    fixed: Mapping[str, float],
    model: Description,
    rating: float | None = None,
) -> Trial:
    """Read the record, and find its pre-disturbance interval and its initial levels."""
    with located(place):
        recording = Recording(table)
    table, conversions = in_model_units(place, table, recording.record_of, model, Ratings.of(fixed, rating))
    recording.notes += conversions

    def read(key: str, name: str, given: Column | Steps | float) -> Signal:
        if not isinstance(given, Column):
            return recording.given(given, resting=model.variables[name].start or 0.0)
        with located(f"{place}.{key}.{name}"):
            return recording.input(given) if key == "inputs" else recording.measurement(name, given)

    inputs = {name: read("inputs", name, given) for name, given in table.inputs.items()}
    measured = {name: read("outputs", name, given) for name, given in table.outputs.items()}
    signals = {name: recording.within(signal) for name, signal in inputs.items()} | measured
    quiet, input_levels = _before_the_event(table, {name: signals[name] for name in inputs}, measured)

    def initial(name: str, column: Column) -> Signal:
        is_mapped = column.model_fields_set == {"column"} and column.column in signals
        return signals[str(column.column)] if is_mapped else read("initial", name, column)

    starts = {name: initial(name, column) for name, column in table.initial.items()}
    levels = {name: quiet_level(signal, quiet) for name, signal in starts.items()}
    own_values = table.values | {name: level.value for name, level in levels.items()}
    times = [signal.time for signal in measured.values()]
    experiment = Experiment(
        time=reduce(np.union1d, times, np.union1d([recording.start], recording.time)),
        inputs=inputs,
        outputs=list(measured) or list(model.having("output")),
        values={**fixed, **own_values},
        initial_inputs={name: level.value for name, level in input_levels.items()},
    )
    recording.notes += [
        *notes_on_scales(signals, model),
        *notes_on_inputs(inputs, recording),
        *notes_on_levels(starts, quiet),
    ]
    return Trial(table, recording, experiment, measured, quiet, own_values, levels, input_levels)


def _before_the_event(
    table: RecordTable, inputs: Mapping[str, Signal], measured: Mapping[str, Signal]
) -> tuple[float | None, dict[str, Level]]:
    """Return the end of the pre-disturbance interval, and the inputs' initial levels."""
    resting = {name: signal for name, signal in inputs.items() if isinstance(table.inputs[name], Column)}
    given = [signal for name, signal in inputs.items() if name not in resting]
    step = min((float(t) for s in given for t in s.time[1:][np.diff(s.values) != 0]), default=None)
    quiet = quiet_until([*resting.values(), *measured.values()], step)
    restless = set()
    if quiet is None and measured:
        # An input that never rests, such as a PMU's angle, leaves the other signals their interval.
        restless = {name for name, signal in resting.items() if quiet_until([signal]) is None}
        resting = {name: signal for name, signal in resting.items() if name not in restless}
        quiet = quiet_until([*resting.values(), *measured.values()], step) if restless else None
    levels = {name: Level(float(u.values[0]), 0.0, drifts=name in restless) for name, u in inputs.items()}
    return quiet, levels | {name: quiet_level(signal, quiet) for name, signal in resting.items()}
