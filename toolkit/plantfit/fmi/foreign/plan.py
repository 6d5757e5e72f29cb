"""An experiment laid out as fmu/foreign_plan.h declares it, in words that can be sent to a worker."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from plantfit.arrays import Array
from plantfit.fmi.foreign.habits import Habits, Steps
from plantfit.fmi.foreign.traits import Traits
from plantfit.fmi.grid import Grid, merge
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Experiment

_INTEGERS = tuple(f"{sign}Int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "U"))
_TYPES = {2: ("Real", "Integer", "Boolean"), 3: ("Float64", "Float32", *_INTEGERS, "Boolean")}
_ENUMERATION = {2: "Integer", 3: "Int64"}

# OpenModelica's delay lines are linear between our steps, and its indicators cannot see them bend.
_STEPS_WITH_DELAYS = 4096  # of a run. Our own, for the aim of 0.1 %
_LEAST_COSIMULATION_STEPS = 64  # as LEAST_STEPS in fmu/integrator.h
_JITTER = 1.5  # usual intervals that one step may span: halfway to a missing sample


Word = int | bytes | tuple[str | Path, ...]  # a number; or a pointer, to bytes or to texts that end in zero


@dataclass(frozen=True)
class Plan:
    """A C structure that is ready to be sent."""

    words: list[Word]  # its fields
    names: Sequence[str]  # of each value that it sets


class Layout:
    """Where an FMU's variables lie."""

    def __init__(self, manifest: Manifest, traits: Traits) -> None:
        self.manifest, self.traits = manifest, traits
        self._elements: dict[tuple[int, int], dict[int, str]] = {}
        for name, slot in manifest.slots.items():
            self._elements.setdefault(self._key(name), {}).setdefault(slot.index, name)
        scalars = {name: self._scalar(name) for name in manifest.description.having("input")}
        self.inputs = sorted({at: name for name, at in scalars.items()}.values(), key=manifest.is_held)
        self.smooth = sum(not manifest.is_held(name) for name in self.inputs)
        row = [scalars[name] for name in self.inputs]
        self.place = {name: row.index(at) for name, at in scalars.items()}  # in a row of u, for each alias

    def starts(self, names: Sequence[str]) -> Array:
        """Return the variables' start values, and zero for one that has none."""
        return np.array([self.manifest.description.variables[name].start or 0.0 for name in names], float)

    def grid(self, experiment: Experiment) -> Grid:
        """Lay out the inputs of an experiment that has been checked."""
        return merge(experiment, self.manifest.is_held, self.place, self.starts(self.inputs))

    def plan(
        self,
        experiment: Experiment,
        states: Mapping[str, float],
        habits: Habits,
        *,
        stop: float | None = None,
        logging: bool = False,
        unrefined: bool = False,
    ) -> Plan:
        """Lay out an experiment that has been checked, with the states to set once it is initialised.

        The stop time is by default just past the end, so that neither rounding nor a fixed step exceeds it.
        """
        grid, parameters = self.grid(experiment), self.ports(experiment.parameters, experiment.values)
        others = self.inputs[: self.smooth], self.inputs[self.smooth :], experiment.outputs
        step, origin = self._step(experiment.time, habits), grid.time[0] if habits.starts_at_zero else 0.0
        if stop is None:
            margin = habits.step if habits.steps is Steps.FIXED else usual_interval(experiment.time)
            stop = grid.time[-1] + margin
        words: list[Word] = [
            *parameters.words,
            *(word for names in others for word in self.ports(names, {}).words),
            len(grid.time),
            len(experiment.time),
            *(array.tobytes() for array in (grid.time - origin, grid.u, grid.sampled, grid.u_initial)),
            np.float64(step).tobytes(),
            len(states),
            np.array([self.manifest.description.states.index(name) for name in states], np.int64).tobytes(),
            np.array(list(states.values()), np.float64).tobytes(),
            np.float64(math.inf if habits.refuses_stop_time else stop - origin).tobytes(),
            len(experiment.strings),
            np.array([self.manifest.strings[name] for name in experiment.strings], np.uint32).tobytes(),
            tuple(experiment.strings.values()),
            *(habits.steps, habits.isolation, habits.strict_start, habits.strict_reads, logging, unrefined),
        ]
        return Plan(words, [*parameters.names, *states, *experiment.strings])

    def ports(self, columns: Sequence[str], shared: Mapping[str, float]) -> Plan:
        """Lay out variables that are set or read together: the caller's columns, and the `shared` values."""
        keys = list(dict.fromkeys(map(self._key, [*columns, *shared])))
        lengths = [len(self._elements[key]) for key in keys]
        offsets = dict(zip(keys, accumulate(lengths, initial=0), strict=False))
        names = [name for key in keys for name in self._elements[key].values()]
        values, place = self.starts(names), {}
        for name in [*shared, *columns]:
            place[name] = index = offsets[self._key(name)] + self.manifest.slots[name].index
            names[index], values[index] = name, shared.get(name, 0.0)
        types, places = [kind for kind, _ in keys], [place[name] for name in columns]
        words: list[Word] = [
            len(keys),
            len(columns),
            np.array([reference for _, reference in keys], dtype=np.uint32).tobytes(),
            *(np.array(row, dtype=np.int64).tobytes() for row in (types, lengths, places)),
            values.tobytes(),
            bytes(values.nbytes),
            int(not any(types) and len(values) == len(keys)),
        ]
        return Plan(words, names)

    def _key(self, name: str) -> tuple[int, int]:
        slot, fmi = self.manifest.slots[name], self.traits.fmi
        stored_as = _ENUMERATION[fmi] if slot.type == "Enumeration" else slot.type
        return _TYPES[fmi].index(stored_as), slot.reference

    def _scalar(self, name: str) -> tuple[int, int, int]:
        """Return what all aliases of a scalar share."""
        return *self._key(name), self.manifest.slots[name].index

    def _step(self, time: Array, habits: Habits) -> float:
        span = float(time[-1] - time[0])
        if habits.steps is Steps.FIXED:
            return habits.step
        if habits.steps is Steps.OURS:
            return span / _STEPS_WITH_DELAYS if self.traits.has_delays and span else math.inf
        usual = usual_interval(time)
        if not span:
            return usual
        if habits.steps is Steps.ANY:
            return min(_JITTER * usual, span / _LEAST_COSIMULATION_STEPS)
        return usual / float(np.ceil(usual * _LEAST_COSIMULATION_STEPS / span))


def usual_interval(time: Array) -> float:
    """Return the median interval between samples, or one second where there is none."""
    widths = np.diff(np.unique(np.asarray(time, dtype=np.float64)))
    return float(np.median(widths)) if len(widths) else 1.0
