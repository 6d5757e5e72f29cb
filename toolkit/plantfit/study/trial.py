"""One record of a case, made into an experiment on the model and the measurements to compare it with."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from plantfit.arrays import Array, Indices, Signal
from plantfit.case import Column, RecordTable, Steps
from plantfit.case_ranges import nominal
from plantfit.estimate.core.unknowns import Unknown
from plantfit.fmi.model import Experiment
from plantfit.records import Level, quiet_level
from plantfit.signals.jumps import jumps_made_earlier, step_times
from plantfit.signals.rounding import rounding_errors
from plantfit.study.instruments import Instrument
from plantfit.study.own import step_keys
from plantfit.study.recording import Recording

_ROUNDED = 0.6  # of a meter's step: twice the RMS of its error, since the level before the event errs too
GUESSES = (8, 64)  # at what noise or rounding may have been. The largest of 64 is beyond 98 % of all
GUESSED_SAMPLES = 2**22  # in all guesses together, which bounds the memory for a long record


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
    level_sources: Mapping[str, str]  # the place of the signal that each of `initial` names, if it does
    rounding: Mapping[str, float]  # each coarse meter's step or historian's dead band, by place
    unknowns: Sequence[Unknown]  # the record's own, as the case declares them
    # Its own numbers by their places, which act between the experiment and the model. Beside the case's
    # places there are: a step's `time.late` and a `gain.error`, which are added to those; `start.values.X`,
    # `start.inputs.X` and `start.states.X`, which are added to where the model starts; and `changes.X`, the
    # logarithm of a factor on one of the plant's unknowns.
    own: Mapping[str, float]
    axes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # own numbers that move several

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

    def at(self, own: Mapping[str, float]) -> "Trial":
        """Return the same trial with these of its own numbers."""
        return replace(self, own={**self.own, **own})

    def expanded(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """Replace each of the `axes` by the numbers that it moves."""
        plain = {key: x for key, x in own.items() if key not in self.axes}
        for axis in (key for key in self.axes if key in own):
            for key, weight in self.axes[axis].items():
                plain[key] = plain.get(key, 0.0) + weight * own[axis]
        return plain

    def read_with(self, place: str) -> float:
        """Return the shift with which a signal was read."""
        side, _, name = place.partition(".")
        return getattr(getattr(self.table, side)[name], "shift", 0.0)

    def input_at(self, name: str, own: Mapping[str, float]) -> Signal:
        """Return an input as the plant felt it."""
        signal, given = self.experiment.inputs[name], self.table.inputs[name]
        if not any(key.startswith(f"inputs.{name}.") for key in own):
            return signal
        if isinstance(given, Steps):
            signal = self.recording.given(steps_at(name, given, own), self.input_levels[name].value)
        instrument = Instrument.at(f"inputs.{name}", own, self.read_with(f"inputs.{name}"))
        return instrument.played(signal, self.recording.start)

    def levels_at(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """Return the inputs with which the model is initialised."""
        levels = dict(self.experiment.initial_inputs)
        for name, given in self.table.inputs.items():
            for index, (time, _) in enumerate(given.steps if isinstance(given, Steps) else ()):
                if nominal(time) <= self.recording.start:
                    levels[name] = own.get(step_keys(name, index)[1], levels[name])
            instrument = Instrument.at(f"inputs.{name}", own)
            true = instrument.calibrated(levels[name], self._elapsed(self.input_levels[name]))
            levels[name] = instrument.beyond_band(true) + own.get(f"start.inputs.{name}", 0.0)
        return levels

    def values_at(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """Return the parameters that the record's own numbers act on."""
        values = {key.removeprefix("values."): x for key, x in own.items() if key.startswith("values.")}
        for name, level in self.parameter_levels.items():
            instrument = Instrument.at(self.level_sources.get(name, ""), own)
            true = instrument.calibrated(self.experiment.values[name], self._elapsed(level))
            values[name] = true + own.get(f"start.values.{name}", 0.0)
        return values

    @property
    def has_instruments(self) -> bool:
        """Whether its own numbers do more than `played` shows."""
        acting = (
            key for key, x in self.own.items() if not key.endswith(".shift") or x != self.read_with(key[:-6])
        )
        return any(not key.startswith(("inputs.", "values.")) for key in acting)

    def rounding_error(self, output: str) -> float:
        """Return the misfit that coarse meters may cause in an output, as a fraction of its range."""
        signals = {f"inputs.{name}": self.recording.within(u) for name, u in self.experiment.inputs.items()}
        signals[f"outputs.{output}"] = self.measured[output]
        fractions = (step / np.ptp(signals[k].values) for k, step in self.rounding.items() if k in signals)
        return _ROUNDED * float(sum(fractions))

    def _elapsed(self, level: Level) -> float:
        """Return how long after the start a level holds: it is the mean over the pre-disturbance interval."""
        is_first = self.quiet_until is None or level.drifts
        return 0.0 if is_first else ((self.quiet_until or 0.0) - self.recording.start) / 2

    @cached_property
    def played(self) -> Experiment:
        """The experiment as the model gets it, under the record's own numbers."""
        if not (own := self.expanded(self.own)):
            return self.experiment
        return replace(
            self.experiment,
            inputs={name: self.input_at(name, own) for name in self.experiment.inputs},
            values={**self.experiment.values, **self.values_at(own)},
            initial_inputs=self.levels_at(own),
        )

    @property
    def steps(self) -> list[float]:
        """When the inputs step, in a staged test. One digit of a coarse meter is no step."""
        inputs = (
            (self.recording.within(u), self.rounding.get(f"inputs.{k}", 0.0))
            for k, u in self.played.inputs.items()
        )
        return sorted(time for signal, digit in inputs for time in step_times(signal, 2.5 * digit))

    def bare(self) -> "Trial":
        """Return the trial that plays the same inputs, from rest and into perfect instruments."""
        return replace(self, experiment=self.played, own={})

    def varying(self, names: Sequence[str]) -> Experiment:
        """Return what is played, with these parameters as the columns of θ."""
        values = {name: value for name, value in self.played.values.items() if name not in names}
        return replace(self.played, parameters=list(names), values=values)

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
        held = {name: Signal(ends, np.full(2, u)) for name, u in self.played.initial_inputs.items()}
        return self.bare().changed(inputs=held)

    def perturbed(self) -> Iterator["Trial"]:
        """Yield the same trial with each initial level in turn moved by its standard error."""
        for values in _perturbed(self.experiment.values, self.parameter_levels):
            yield self.changed(values=values)
        for levels in _perturbed(self.experiment.initial_inputs, self.input_levels):
            yield self.changed(initial_inputs=levels)

    @property
    def guesses(self) -> int:
        return int(np.clip(GUESSED_SAMPLES // len(self.experiment.time), *GUESSES))

    def unrounded(self) -> Iterator["Trial"]:
        """Yield the same trial with several guesses at what the inputs' coarse meters hide."""
        rng, inputs, levels = np.random.default_rng(0), self.experiment.inputs, self.experiment.initial_inputs
        steps = {
            name: self.rounding[place] for name in inputs if (place := f"inputs.{name}") in self.rounding
        }
        errors = {
            name: rounding_errors(inputs[name], step, self.guesses, rng) for name, step in steps.items()
        }
        for guess in range(self.guesses if errors else 0):
            own = {name: Signal(inputs[name].time, each[guess]) for name, each in errors.items()}
            moved = {name: Signal(e.time, inputs[name].values + e.values) for name, e in own.items()}
            before = {
                name: quiet_level(self.recording.within(e), self.quiet_until) for name, e in own.items()
            }
            starts = {name: levels[name] + level.value for name, level in before.items()}
            yield self.changed(inputs={**inputs, **moved}, initial_inputs={**levels, **starts})

    def retimed(self) -> Iterator["Trial"]:
        """Yield the same trial with each jump of a recorded input in turn a little earlier."""
        for name, source in self.table.inputs.items():
            if isinstance(source, Column):
                for earlier in jumps_made_earlier(
                    self.experiment.inputs[name], *self.experiment.time[[0, -1]]
                ):
                    inputs = {**self.experiment.inputs, name: earlier}
                    yield self.changed(inputs=inputs)


def steps_at(name: str, given: Steps, own: Mapping[str, float]) -> list[tuple[float, float]]:
    """Return the time and the value of each step, under a record's own numbers."""
    keys = (step_keys(name, index) for index in range(len(given.steps)))
    return [
        (own.get(when, nominal(time)) + own.get(f"{when}.late", 0.0), own.get(size, nominal(value)))
        for (when, size), (time, value) in zip(keys, given.steps, strict=True)
    ]


def _perturbed(values: Mapping[str, float], levels: Mapping[str, Level]) -> list[dict[str, float]]:
    return [{**values, name: level.value + level.error} for name, level in levels.items() if level.error]
