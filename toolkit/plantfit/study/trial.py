"""One record of a case, made into an experiment on the model and the measurements to compare it with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Array, Signal
from plantfit.case import Column, RecordTable
from plantfit.errors import located
from plantfit.fmi.model import Description, Experiment
from plantfit.records import quiet_until
from plantfit.study.names import names_of
from plantfit.study.signals import Recording, level


@dataclass(frozen=True)
class Trial:
    """A test or an event. Its experiment has every value set but the estimated ones."""

    table: RecordTable
    recording: Recording
    experiment: Experiment
    measured: Mapping[str, Signal]
    quiet_until: float | None
    own_values: Mapping[str, float]  # from `values` and `initial`

    @property
    def name(self) -> str:
        """The record's file name."""
        return self.recording.record.name

    def rows(self, time: Array) -> NDArray[np.intp] | slice:
        """Return where these times stand among the experiment's: if it can be, a slice, to copy nothing."""
        rows = np.searchsorted(self.experiment.time, time)
        return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows

    @cached_property
    def measured_rows(self) -> list[NDArray[np.intp] | slice]:
        """The `rows` of each output's samples."""
        return [self.rows(signal.time) for signal in self.measured.values()]

    def varying(self, names: Sequence[str]) -> Experiment:
        """Return the experiment with these parameters as the columns of θ."""
        values = {name: value for name, value in self.experiment.values.items() if name not in names}
        return replace(self.experiment, parameters=list(names), values=values)

    def undisturbed(self) -> "Trial":
        """Return the same trial with every input held at its initial level."""
        ends = self.experiment.time[[0, -1]]
        held = {name: Signal(ends, np.full(2, u)) for name, u in self.experiment.initial_inputs.items()}
        return replace(self, experiment=replace(self.experiment, inputs=held))


def bind(place: str, table: RecordTable, fixed: Mapping[str, float], model: Description) -> Trial:
    """Read the record, and find its quiet stretch and its initial levels."""
    with located(place):
        recording = Recording(table)

    def read(key: str, name: str, column: Column) -> Signal:
        with located(f"{place}.{key}.{name}"):
            return recording.signal(column)

    inputs = {
        name: read("inputs", name, given)
        if isinstance(given, Column)
        else recording.given(given, resting=model.variables[name].start or 0.0)
        for name, given in table.inputs.items()
    }
    measured = {name: recording.within(read("outputs", name, given)) for name, given in table.outputs.items()}
    signals = {name: recording.within(signal) for name, signal in inputs.items()} | measured
    unrecorded = [name for name, given in table.inputs.items() if not isinstance(given, Column)]
    quiet = _quiet_end(signals, unrecorded)

    def initial(name: str, column: Column) -> float:
        is_mapped = column.model_fields_set == {"column"} and column.column in signals
        signal = signals[str(column.column)] if is_mapped else recording.within(read("initial", name, column))
        return level(signal, quiet)

    own_values = table.values | {name: initial(name, column) for name, column in table.initial.items()}
    times = [signal.time for signal in measured.values()]
    experiment = Experiment(
        time=reduce(np.union1d, times, np.union1d([recording.start], recording.time)),
        inputs=inputs,
        outputs=list(measured) or names_of(model, "output"),
        values={**fixed, **own_values},
        initial_inputs={name: level(signals[name], None if name in unrecorded else quiet) for name in inputs},
    )
    return Trial(table, recording, experiment, measured, quiet, own_values)


def _quiet_end(signals: Mapping[str, Signal], unrecorded: Sequence[str]) -> float | None:
    """The first step of an unrecorded input is known exactly; in the other signals it must be found."""
    recorded = [signal for name, signal in signals.items() if name not in unrecorded]
    ends = [quiet_until(recorded)] if recorded else []
    for name in unrecorded:
        jumps = np.flatnonzero(np.diff(signals[name].values))
        ends += [float(np.nextafter(time, -np.inf)) for time in signals[name].time[jumps[:1]]]
    return None if None in ends else min((end for end in ends if end is not None), default=None)
