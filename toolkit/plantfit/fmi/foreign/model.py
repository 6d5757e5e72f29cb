"""The Model of another exporter's FMU, and the workers that share out its ensembles.

Whatever befalls a worker costs only the parameter set that it was running.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from weakref import WeakSet

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import FrozenParameter, InputError
from plantfit.fmi.archive import Archive
from plantfit.fmi.checks import check_simulation
from plantfit.fmi.foreign.binary import first_worker
from plantfit.fmi.foreign.plan import Layout, Plan
from plantfit.fmi.foreign.process import Worker, WorkerLost
from plantfit.fmi.foreign.reasons import Failure, explain
from plantfit.fmi.foreign.stepper import ForeignStepper
from plantfit.fmi.foreign.traits import Steps, Traits
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Conditions, Experiment, Runs, Stepper
from plantfit.fmi.threads import run_on_threads

_PROBE = 1e-3  # of a value: small, to stay in its range, yet far above the rounding of a float
_SHARES_PER_JOB = 8  # our own: sets differ in cost, so a worker that is done early takes another share
_LARGEST_SHARE = 64  # our own: enough to hide the cost of a request


class ForeignModel:
    """See `Model`. None of the FMU's code runs in this process."""

    def __init__(self, archive: Archive, manifest: Manifest, jobs: int) -> None:
        self.description = manifest.description
        traits = Traits(archive, manifest)
        self._layout = Layout(manifest, traits)
        self._pool = _Pool(first_worker(archive, manifest, traits, len(self._layout.inputs)), jobs)
        self._steppers: WeakSet[ForeignStepper] = WeakSet()
        self._settable: set[str] = set()

    def simulate(self, experiment: Experiment, theta: Array, *, conditions: Conditions | None = None) -> Runs:
        theta, own = check_simulation(self.description, experiment, theta, conditions)
        if self._layout.traits.steps is not Steps.OURS:  # co-simulation takes a state only as a start value
            for name in own.initial_states:
                if self.description.variables[name].start is None:
                    raise self._fixed_state(name, "it has no start value, and the FMU has only co-simulation")
            experiment = replace(experiment, parameters=[*experiment.parameters, *own.initial_states])
            theta = np.column_stack([theta, *own.initial_states.values()])
            own = replace(own, initial_states={})
        y, failures = self._run(experiment, theta, own)
        for row, failure in failures.items():
            if failure.is_ignored_state:
                raise self._fixed_state(failure.culprit, failure.reason)
            if failure.culprit and failure.culprit not in own.initial_states:
                self._refuse_frozen(own.experiment_of(row, experiment), [failure.culprit])
        y[list(failures)] = np.nan
        return Runs(y, {row: failure.reason for row, failure in failures.items()})

    def stepper(self, experiment: Experiment) -> Stepper:
        stepper = ForeignStepper(self._layout, experiment, self._pool.start_worker)
        self._steppers.add(stepper)
        self._refuse_frozen(experiment, [*experiment.parameters, *experiment.values])
        return stepper

    def close(self) -> None:
        self._pool.close()
        for stepper in self._steppers:
            stepper.close()

    def _run(self, experiment: Experiment, theta: Array, own: Conditions) -> tuple[Array, dict[int, Failure]]:
        def own_plan(row: int) -> Plan:
            states = {name: values[row] for name, values in own.initial_states.items()}
            return self._layout.plan(own.experiment_of(row, experiment), states)

        y = np.empty((len(theta), len(experiment.time), len(experiment.outputs)))
        plan = own_plan if any(vars(own).values()) else self._layout.plan(experiment, {})
        return y, self._pool.simulate(plan, theta, y)

    def _refuse_frozen(self, experiment: Experiment, suspects: Iterable[str]) -> None:
        """Tell a parameter that takes no value but its own from one that only has a range."""
        for name in sorted(set(suspects) - self._settable):
            variable = self.description.variables[name]
            own = variable.start or 0.0
            move = _PROBE * (abs(own) or 1.0) if variable.kind == "real" else 1.0
            others = [1 - own] if variable.kind == "boolean" else [own - move, own + move]
            probe = replace(experiment, time=experiment.time[:1], parameters=[name], values={})
            _, failures = self._run(probe, np.array(others)[:, None], Conditions())
            if [failure.culprit for failure in failures.values()] == [name] * len(others):
                if name in self.description.states:
                    raise self._fixed_state(name, failures[0].reason)
                error = FrozenParameter(
                    f'The parameter "{name}" of {self.description.name} is frozen and cannot be set, though '
                    f"the FMU lists it as one that can: {failures[0].reason}. Leave it out, or ask the FMU's "
                    "maker for an export in which it can be changed."
                )
                error.name = name
                raise error
            self._settable.add(name)

    def _fixed_state(self, name: str, cause: str) -> InputError:
        return InputError(
            f'The state "{name}" of {self.description.name} cannot be set: {cause}. '
            "Leave it out, or ask the FMU's maker for an export in which it can."
        )


@dataclass
class _Ensemble:
    plan: Plan | Callable[[int], Plan]  # of all parameter sets, or of each by its row
    theta: Array
    y: Array
    shares: deque[range]
    failures: dict[int, Failure] = field(default_factory=dict)
    cancelled: bool = False


class _Pool:
    """Up to `jobs` workers, each started when it is first needed."""

    def __init__(self, first: Worker, jobs: int) -> None:
        self.start_worker = first.start_another
        self._workers: list[Worker | None] = [first, *[None] * (jobs - 1)]
        self._turn = threading.Lock()

    def simulate(self, plan: Plan | Callable[[int], Plan], theta: Array, y: Array) -> dict[int, Failure]:
        """Fill y[sets, samples, outputs], but for the rows whose failures are returned."""
        rows, jobs = range(len(theta)), len(self._workers)
        size = 1 if callable(plan) else min(len(rows) // (jobs * _SHARES_PER_JOB) + 1, _LARGEST_SHARE)
        ensemble = _Ensemble(plan, theta, y, deque(rows[i : i + size] for i in rows[::size]))

        def cancel() -> None:
            ensemble.cancelled = True
            for worker in filter(None, self._workers):
                worker.kill()

        with self._turn:
            try:
                run_on_threads((partial(self._work, seat, ensemble) for seat in rows[:jobs]), jobs, cancel)
            except BaseException:
                self.close()
                raise
        return dict(sorted(ensemble.failures.items()))

    def close(self) -> None:
        """End the workers. Others start if the pool is used again."""
        for worker in filter(None, self._workers):
            worker.close()

    def _work(self, seat: int, ensemble: _Ensemble) -> None:
        share = range(0)
        while not ensemble.cancelled:
            try:
                share = share or ensemble.shares.popleft()
            except IndexError:
                return
            worker = self._workers[seat]
            if worker is None or not worker.lives:
                worker = self._workers[seat] = self.start_worker()
            if not ensemble.cancelled:
                share = self._run(worker, share, ensemble)

    def _run(self, worker: Worker, share: range, ensemble: _Ensemble) -> range:
        """Run parameter sets for as long as the worker lasts, and return the rest."""
        rows = [ensemble.theta[member].tobytes() for member in share]
        plan = ensemble.plan(share[0]) if callable(ensemble.plan) else ensemble.plan
        worker.ask(plan.words, "simulate", rows, ensemble.y[0].nbytes)
        for done, member in enumerate(share):
            try:
                failure, y, seconds, worn = worker.answer()
            except WorkerLost as loss:
                # What an earlier run left behind may be the cause, so only a new worker's loss counts.
                if worker.used and not loss.hung:
                    return share[done:]
                ensemble.failures[member] = Failure(str(loss))
                return share[done + 1 :]
            worker.used = True
            if failure:
                ensemble.failures[member] = explain(failure, plan.names)
            else:
                ensemble.y[member] = np.frombuffer(y).reshape(ensemble.y.shape[1:])
                worker.patience.note_success(seconds)
            if worn:
                worker.close()
                return share[done + 1 :]
        return range(0)
