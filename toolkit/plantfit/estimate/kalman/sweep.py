"""One pass of a bank of filters through the records, which can be stopped and taken up again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from plantfit.errors import InputError
from plantfit.estimate.kalman.bank import Bank, Noise, Unknowns
from plantfit.estimate.kalman.history import History
from plantfit.estimate.kalman.options import Options
from plantfit.estimate.kalman.prefilter import Cleaning, choose_cleaning, no_cleaning
from plantfit.estimate.kalman.stretch import cleaned_chunks
from plantfit.estimate.problem import Run
from plantfit.estimate.tracking import Tracking

State = dict[str, Any]


class Treatment(NamedTuple):
    """How one record is filtered."""

    cleaning: Cleaning
    noise: Noise

    def state(self) -> State:
        """Return the arrays by name."""
        return self.cleaning._asdict() | self.noise._asdict()

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Treatment":
        """Undo `state`."""
        cleaning, noise = ([np.array(state[name]) for name in kind._fields] for kind in (Cleaning, Noise))
        return cls(Cleaning(*cleaning), Noise(*noise))


class Leg:
    """A bank of filters on its way through one record."""

    def __init__(self, record: Tracking, unknowns: Unknowns, treatment: Treatment, gate: float) -> None:
        self.record, self.unknowns, self.treatment, self.gate = record, unknowns, treatment, gate
        self.bank = Bank(record, unknowns, treatment.noise, gate)
        sizes = (
            len(unknowns.lower),
            len(unknowns.candidates),
            len(record.input_names),
            len(record.output_names),
        )
        self.history = History.empty(*sizes)

    @property
    def done(self) -> int:
        """How many rows have been filtered."""
        return int(self.history.rows[0])

    def advance(
        self, rows: Tracking, first: int, last: int, pause: Callable[[], None] = lambda: None
    ) -> None:
        """Filter these of the rows; their neighbours serve the prefilter."""
        for _, chunk, spikes in cleaned_chunks(rows, self.treatment.cleaning, first, last):
            self.history.add(chunk.time, self.bank.advance(chunk), spikes, self.gate)
            pause()

    def handed_on(self) -> Unknowns:
        """Return what the next record starts from."""
        return replace(
            self.unknowns, start=self.bank.parameters, log_probability=self.bank.belief.log_probability
        )

    def state(self) -> State:
        """Return what `restore` needs."""
        return nested("bank", self.bank.state()) | nested("history", vars(self.history))

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from where a leg with the same start was."""
        self.bank.restore(part("bank", state))
        self.history = History.from_state(part("history", state))


def cleanings(records: Sequence[Tracking], options: Options) -> list[Cleaning]:
    """Return how to clean each record's inputs, and refuse a record with nothing to filter."""
    for number, record in enumerate(records, 1):
        if np.count_nonzero(np.isfinite(record.measured).any(axis=1)) < 2:
            raise InputError(f"Record {number} has fewer than two measurements. Widen its window.")
    return [
        choose_cleaning(each.inputs, options.limits(each))
        if options.prefilter
        else no_cleaning(len(each.input_names))
        for each in records
    ]


def sweep(
    records: Sequence[Tracking],
    unknowns: Unknowns,
    treatments: Sequence[Treatment],
    gate: float,
    run: Run,
    plan: State,
) -> list[Leg]:
    """Filter the records in turn. Checkpoints hold the plan too, and count only for the same plan."""
    saved = (run.checkpoint and run.checkpoint.load()) or {}
    same_plan = all(name in saved and np.array_equal(saved[name], value) for name, value in plan.items())
    total, finished = sum(len(record.time) for record in records), dict(plan)
    legs: list[Leg] = []

    def keep() -> None:
        if run.checkpoint:
            run.checkpoint.save(finished | _state_if_given(legs))
        run.progress("filtering", sum(leg.done for leg in legs) / total)

    for index, (record, treatment) in enumerate(zip(records, treatments, strict=True)):
        legs.append(leg := Leg(record, legs[-1].handed_on() if legs else unknowns, treatment, gate))
        if same_plan and (state := part(f"leg{index}", saved)):
            leg.restore(state)
        leg.advance(record, leg.done, len(record.time), keep)
        if run.checkpoint:
            finished |= _state_if_given(legs)
    return legs


def _state_if_given(legs: Sequence[Leg]) -> State:
    """A model that hides its memory resumes from the start of the record instead."""
    try:
        return nested(f"leg{len(legs) - 1}", legs[-1].state())
    except InputError:
        return {}


def nested(prefix: str, state: Mapping[str, Any]) -> State:
    """Return the state under a prefix, so that it can share a file."""
    return {f"{prefix}.{name}": np.array(value) for name, value in state.items()}


def part(prefix: str, state: Mapping[str, Any]) -> State:
    """Undo `nested`."""
    return {name[len(prefix) + 1 :]: value for name, value in state.items() if name.startswith(f"{prefix}.")}
