"""The UKF for samples that arrive as they are measured."""

import io
import json
import os
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array
from plantfit.errors import InputError, PlantfitError, suggestion
from plantfit.estimate.core.laplace import gaussian_posterior
from plantfit.estimate.kalman import storage
from plantfit.estimate.kalman.bank import Hypotheses
from plantfit.estimate.kalman.conclusion import conclude, peak
from plantfit.estimate.kalman.filter_run import FilterPlan, FilterRun
from plantfit.estimate.kalman.options import FilterOptions
from plantfit.estimate.kalman.passes import settle
from plantfit.estimate.kalman.plan import plan_unknowns
from plantfit.estimate.problem import Estimate, Run, unknowns_of
from plantfit.estimate.tracking import Tracking
from plantfit.files import write_whole
from plantfit.posterior import Prior
from plantfit.seeds import Seed
from plantfit.stored import Migration, upgraded

FORMAT = 1
MIGRATIONS: Mapping[int, Migration] = {}
FIRST_TUNING, BUFFER = 64, 65_536  # samples: the fewest that show a noise level, and ten minutes at 100 Hz
LEARNED = 4  # the fall in a variance, halving an interval, that makes samples a basis for tuning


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
        start: Array | Mapping[str, float] | None = None,
        *,
        identity: str = "",
        seed: Seed = 0,
        process_noise: float | Mapping[str, float] | None = None,
        drift: float = 0.0,
        gate: float = 3.0,
        prefilter: bool = True,
        input_limits: Mapping[str, float] | None = None,
    ) -> None:
        self._options = FilterOptions(process_noise, gate, prefilter, input_limits or {}, drift)
        self._options.check([record])
        self._record, self._unknowns = record.rows(slice(0)), unknowns_of(prior, start)
        self._centre = prior.support.nearest(self._unknowns.moments.mean)
        self._run, self._identity = Run(seed), identity
        self._buffer = np.zeros((BUFFER, 1 + len(record.input_names) + len(record.output_names)))
        self._held = self._dropped = self._tuned_on = 0  # samples: in the buffer, before it, behind the plan
        self._filter: tuple[FilterPlan, FilterRun] | None = None
        # Makes this filter on the FMU that an earlier release chose, whose states and memory differ.
        self._as_before: Callable[[], OnlineUKF] | None = None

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
        unknowns, white = self._unknowns, np.ones(len(self._unknowns))
        theta = peak(self._filter[1:], unknowns, white)[0] if self._filter else self._centre
        return dict(zip(unknowns.prior.names, theta.tolist(), strict=True))

    def estimate(self) -> Estimate:
        """Return the posterior, the warnings and the details of all that has been fed."""
        self._catch_up()
        unknowns, centre = self._unknowns, self._centre
        if self._filter:
            return conclude(self._filter[0], self._filter[1:], unknowns)
        posterior = gaussian_posterior(unknowns, centre, np.diag(unknowns.slopes(centre)[1]))
        return Estimate(posterior, 0, 0, warnings=["Too few samples have been fed: this is the prior."])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the filter to an npz file, whose size does not grow with the stream."""
        self._catch_up()
        state = {"format": FORMAT, "task": self._task(), "buffer": self._buffer}
        state["counts"] = [self._held, self._dropped, self._tuned_on]
        if self._filter:
            plan, run = self._filter
            first = np.column_stack([run.record.time, run.record.inputs, run.record.measured])
            state |= storage.plan_state(plan) | storage.run_state("leg", run) | {"first": first}
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **{name: np.asarray(value) for name, value in state.items()})
        write_whole({Path(path): content.getvalue()})

    def resume(self, path: str | os.PathLike[str]) -> "OnlineUKF":
        """Go on from a file that `save` wrote for the same model, parameters and options; return self."""
        try:
            with np.load(path, allow_pickle=False) as file:
                state = dict(file)
            state["format"], state["task"] = int(state["format"]), json.loads(str(state["task"]))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: is not a saved filter, or cannot be read: {error}") from error
        state = upgraded(state, f"{path}:", FORMAT, MIGRATIONS)
        try:
            return self._restored(state, path)
        except InputError as refusal:
            if self._as_before is None:
                raise
            try:
                self._former = self._as_before()._restored(state, path)  # kept, as it holds its model open
            except PlantfitError:
                raise refusal from None
        vars(self).update(vars(self._former))
        return self

    def _restored(self, state: dict[str, Any], path: str | os.PathLike[str]) -> "OnlineUKF":
        task = json.loads(self._task())
        if others := " and ".join(key for key in task if state["task"].get(key) != task[key]):
            raise InputError(f"{path}: was saved with another {others}. Use the same, or start afresh.")
        resumed = None
        if plan := storage.read_plan(state, 1):
            resumed = plan, self._begin(plan, state["first"])
            storage.restore("leg", resumed[1], state)
        self._buffer, self._filter = state["buffer"], resumed
        self._held, self._dropped, self._tuned_on = map(int, state["counts"])
        return self

    def _catch_up(self) -> None:
        """Tune if it is time to, and filter all but the samples that the prefilter must still wait with."""
        due = 1 << max(self._held.bit_length() - 1, 0)
        measured = self._buffer[:due, 1 + len(self._record.input_names) :]
        if due > self._tuned_on and np.isfinite(measured).sum() >= FIRST_TUNING:
            records = [self._as_record(self._buffer[:due])]
            self._filter, self._tuned_on = None, 0  # tuning moves the stepper's members
            plan = plan_unknowns(records, self._unknowns, self._options, self._run, is_stream=True)
            plan, _ = settle(records, self._unknowns, plan, self._options, self._run)
            self._filter, self._tuned_on = (plan, self._begin(plan, self._buffer[:1].copy())), due
        if self._filter:
            run = self._filter[1]
            reach, done = run.treatment.cleaning.reach, run.done - self._dropped
            first = max(done - reach, 0)
            rows = self._as_record(self._buffer[first : self._held])
            run.advance(rows, done - first, len(rows.time) - reach)

    def _make_room(self) -> None:
        self._catch_up()
        vague = np.diag(self._unknowns.moments.covariance) / LEARNED
        if self._filter and (self._dropped or (np.diag(self._filter[0].start.covariance) < vague).any()):
            kept = max(2 * self._filter[1].treatment.cleaning.reach, 1)
            self._dropped += BUFFER - kept
        else:  # samples that say nothing are no basis for tuning: wait for better ones
            self._filter, self._tuned_on, kept = None, 0, BUFFER // 2
        self._buffer[:kept], self._held = self._buffer[BUFFER - kept :], kept

    def _begin(self, plan: FilterPlan, first_row: Array) -> FilterRun:
        hypotheses = Hypotheses.of(self._unknowns, plan.start, self._options.drift)
        return FilterRun(self._as_record(first_row), hypotheses, plan.treatments[0], self._options.gate)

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
        columns = [time, *(inputs[name] for name in input_names)]
        columns += [measured.get(name, np.nan) for name in output_names]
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

    def _task(self) -> str:
        record, given = self._record, self._options
        options = {"process_noise": given.process_noise, "gate": given.gate, "prefilter": given.prefilter}
        task = {
            "model": [self._identity, list(record.stepper.states)],
            "prior": list(self._unknowns.prior.to_dict().items()),
            "set of signals": [list(record.input_names), list(record.output_names), list(record.sigma)],
            "set of options": [options | {"input_limits": given.input_limits}, given.drift],
        }
        return json.dumps(task, default=dict)
