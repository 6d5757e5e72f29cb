"""The UKF for samples that arrive as they are measured."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array
from plantfit.errors import InputError, suggestion
from plantfit.estimate.kalman.options import Options, check_amount
from plantfit.estimate.kalman.passes import conclude, settle
from plantfit.estimate.kalman.pilot import prior_moments
from plantfit.estimate.kalman.plan import Plan, make_plan, unknowns
from plantfit.estimate.kalman.sweep import Leg, nested, part
from plantfit.estimate.problem import Estimate, Run
from plantfit.estimate.tracking import Tracking
from plantfit.files import write_whole
from plantfit.posterior import Posterior, Prior

FORMAT = 1
FIRST_TUNING, BUFFER = 64, 65_536  # in samples


class OnlineUKF:
    """Estimates parameters from a stream, in fixed memory, however the stream is cut into pieces.

    It keeps the first 65,536 samples, and tunes itself on them anew each time that their number has doubled.
    After those it only filters. Of `record` it takes the stepper, the names and sigma, but no samples.
    `identity` names the model and its fixed values, so that `resume` can refuse the file of another.
    """

    def __init__(
        self,
        record: Tracking,
        prior: Prior,
        start: Array | None = None,
        *,
        identity: str = "",
        seed: int = 0,
        process_noise: float | Mapping[str, float] | None = None,
        drift: float = 0.0,
        gate: float = 3.0,
        prefilter: bool = True,
        input_limits: Mapping[str, float] | None = None,
    ) -> None:
        self._options = Options(process_noise, gate, prefilter, input_limits or {})
        self._options.check([record])
        check_amount("drift", drift)
        self._record, self._prior, self._start = record.rows(slice(0)), prior, start
        self._drift, self._run, self._identity = drift, Run(seed), identity
        self._buffer = np.zeros((BUFFER, 1 + len(record.input_names) + len(record.output_names)))
        self._held = self._dropped = self._tuned_on = (
            0  # samples in the buffer, before it, and behind the plan
        )
        self._filter: tuple[Plan, Leg] | None = None

    def feed(
        self, time: ArrayLike, inputs: Mapping[str, ArrayLike], measured: Mapping[str, ArrayLike]
    ) -> None:
        """Take one sample or many, in the model's units. NaN is a missing value, as is an absent output."""
        rows = self._as_rows(time, inputs, measured)
        while len(rows):
            if self._held == BUFFER:
                self._make_room()
            taken, rows = rows[: BUFFER - self._held], rows[BUFFER - self._held :]
            self._buffer[self._held : self._held + len(taken)] = taken
            self._held += len(taken)

    def values(self) -> dict[str, float]:
        """Return the present estimates alone, which is quick enough to ask after every sample."""
        self._catch_up()
        mean = self._filter[1].bank.parameters.mean if self._filter else prior_moments(self._prior).mean
        return dict(zip(self._prior.names, mean.tolist(), strict=True))

    def estimate(self) -> Estimate:
        """Return the posterior, the warnings and the details of all that has been fed."""
        self._catch_up()
        if self._filter:
            return conclude(self._filter[0], [self._filter[1]], self._prior)
        posterior = Posterior.from_gaussian(self._prior, *prior_moments(self._prior))
        return Estimate(posterior, 0, 0, warnings=["Too few samples have been fed: this is the prior."])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the filter to an npz file, whose size does not grow with the stream."""
        self._catch_up()
        state = {"format": FORMAT, "task": self._task(), "buffer": self._buffer}
        state["counts"] = [self._held, self._dropped, self._tuned_on]
        if self._filter:
            plan, leg = self._filter
            state |= plan.state() | nested("leg", leg.state()) | {"first": self._first_row(leg.record)}
        content = io.BytesIO()
        arrays = {name: np.asarray(value) for name, value in state.items()}
        np.savez(content, allow_pickle=False, **arrays)
        write_whole({Path(path): content.getvalue()})

    def resume(self, path: str | os.PathLike[str]) -> "OnlineUKF":
        """Go on from a file that `save` wrote for the same model, parameters and options; return self."""
        try:
            with np.load(path, allow_pickle=False) as file:
                state = dict(file)
            version, task = int(state["format"]), json.loads(str(state["task"]))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: is not a saved filter, or cannot be read: {error}") from error
        if version != FORMAT:
            raise InputError(f"{path}: has the format {version}, not {FORMAT}. Update plantfit.")
        if others := [key for key, value in json.loads(self._task()).items() if task.get(key) != value]:
            raise InputError(
                f"{path}: was saved with another {' and '.join(others)}. Use the same, or start afresh."
            )
        resumed = None
        if plan := Plan.from_state(state, 1):
            resumed = plan, self._leg(plan, self._as_record(state["first"]))
            resumed[1].restore(part("leg", state))
        self._buffer, self._filter = state["buffer"], resumed
        self._held, self._dropped, self._tuned_on = map(int, state["counts"])
        return self

    def _catch_up(self) -> None:
        """Tune if it is time to, and filter all but the samples that the prefilter must still wait with."""
        due = 1 << max(self._held.bit_length() - 1, 0)
        if (
            due > self._tuned_on
            and np.isfinite(self._as_record(self._buffer[:due]).measured).sum() >= FIRST_TUNING
        ):
            records = [self._as_record(self._buffer[:due])]
            self._filter, self._tuned_on = None, 0  # tuning moves the stepper's members
            plan = make_plan(records, self._prior, self._start, self._options, self._drift, self._run)
            plan, _ = settle(records, self._prior, plan, self._options, self._drift, self._run)
            self._filter, self._tuned_on = (
                (plan, self._leg(plan, self._as_record(self._buffer[:1].copy()))),
                due,
            )
        if self._filter:
            leg = self._filter[1]
            reach, done = leg.treatment.cleaning.reach, leg.done - self._dropped
            first = max(done - reach, 0)
            leg.advance(
                self._as_record(self._buffer[first : self._held]), done - first, self._held - reach - first
            )

    def _make_room(self) -> None:
        self._catch_up()
        if self._filter and (self._dropped or self._has_learned(self._filter[1])):
            kept = max(2 * self._filter[1].treatment.cleaning.reach, 1)
            self._dropped += BUFFER - kept
        else:  # samples that say nothing are no basis for tuning: wait for better ones
            self._filter, self._tuned_on, kept = None, 0, BUFFER // 2
        self._buffer[:kept], self._held = self._buffer[BUFFER - kept :], kept

    def _has_learned(self, leg: Leg) -> bool:
        return bool(
            (
                np.diag(leg.unknowns.start.covariance) < np.diag(prior_moments(self._prior).covariance) / 4
            ).any()
        )

    def _leg(self, plan: Plan, first: Tracking) -> Leg:
        return Leg(
            first, unknowns(self._prior, plan.start, self._drift), plan.treatments[0], self._options.gate
        )

    def _as_rows(
        self, time: ArrayLike, inputs: Mapping[str, ArrayLike], measured: Mapping[str, ArrayLike]
    ) -> Array:
        """Check the samples before any is taken, and leave out those that lack an input."""
        input_names, output_names = self._record.input_names, self._record.output_names
        for kind, given, known in (("input", inputs, input_names), ("output", measured, output_names)):
            for name in given.keys() - set(known):
                raise InputError(f'feed: "{name}" is not an {kind} of this filter. {suggestion(name, known)}')
        if absent := [name for name in input_names if name not in inputs]:
            raise InputError(f"feed: give a value for every input; there is none for {', '.join(absent)}.")
        columns = [
            time,
            *(inputs[name] for name in input_names),
            *(measured.get(name, np.nan) for name in output_names),
        ]
        rows = np.empty((np.size(time), len(columns)))
        try:
            for i, column in enumerate(columns):
                rows[:, i] = column
        except (TypeError, ValueError) as error:
            raise InputError(f"feed: each signal must be a number, or one for each time: {error}") from error
        latest = self._buffer[self._held - 1, 0] if self._held else -np.inf
        if not (np.isfinite(rows[:, 0]).all() and (np.diff(rows[:, 0], prepend=latest) >= 0).all()):
            raise InputError(f"feed: time must be finite and never decrease; the filter is at {latest:g} s.")
        return rows[np.isfinite(rows[:, 1 : 1 + len(input_names)]).all(axis=1)]

    def _as_record(self, rows: Array) -> Tracking:
        inputs, measured = np.hsplit(rows[:, 1:], [len(self._record.input_names)])
        return replace(self._record, time=rows[:, 0], inputs=inputs, measured=measured)

    @staticmethod
    def _first_row(record: Tracking) -> Array:
        return np.column_stack([record.time, record.inputs, record.measured])

    def _task(self) -> str:
        record = self._record
        task = {
            "model": [self._identity, list(record.stepper.states)],
            "prior": list(self._prior.to_dict().items()),
            "set of signals": [list(record.input_names), list(record.output_names), list(record.sigma)],
            "set of options": [vars(self._options), self._drift],
        }
        return json.dumps(task, default=dict)
