"""The Model of another exporter's FMU. None of the FMU's code runs in this process."""

import threading
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from dataclasses import replace
from weakref import WeakSet

import numpy as np

from plantfit.arrays import Array
from plantfit.cache import locked
from plantfit.errors import FrozenParameter, InputError
from plantfit.fmi.archive import Archive
from plantfit.fmi.checks import check_experiment, check_simulation
from plantfit.fmi.foreign.binary import first_worker
from plantfit.fmi.foreign.first_check import FirstCheck, Inconclusive, careful, moves
from plantfit.fmi.foreign.habits import Habits
from plantfit.fmi.foreign.plan import Layout, Plan
from plantfit.fmi.foreign.pool import Ensemble, Pool
from plantfit.fmi.foreign.reasons import Failure
from plantfit.fmi.foreign.stepper import ForeignStepper
from plantfit.fmi.foreign.traits import Traits
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Conditions, Experiment, Runs, Stepper

_PROBE = 1e-3  # of a value: small, to stay in its range, yet far above the rounding of a float
_SHIFTED = (
    "The FMU can start only at time 0, so its own clock reads 0 at the start of each record's window. "
    "Whatever it does at a set time happens that long after the start."
)


class ForeignModel:
    """See `Model`. Results count only once the FMU has passed its first check."""

    def __init__(self, archive: Archive, manifest: Manifest, jobs: int) -> None:
        self.description, self._jobs = manifest.description, jobs
        traits = Traits(archive, manifest)
        self._layout = Layout(manifest, traits)
        self._pool = Pool(first_worker(archive, manifest, traits, len(self._layout.inputs)))
        self._turn = threading.Lock()
        self._known = traits.habits  # and those that the checks have added
        self._is_sure: dict[bool, bool] = {}  # of each check so far, by whether its experiment started late
        self._steppers: WeakSet[ForeignStepper] = WeakSet()
        self._settable: set[str] = set()

    @property
    def notes(self) -> list[str]:
        """What the user must know of how the FMU has had to be run."""
        return [_SHIFTED] if self._known.starts_at_zero else []

    def simulate(self, experiment: Experiment, theta: Array, *, conditions: Conditions | None = None) -> Runs:
        theta, own = check_simulation(self.description, experiment, theta, conditions)
        if self._layout.traits.is_cosimulation:  # co-simulation takes a state only as a start value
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
        check_experiment(self.description, experiment)
        with self._turn:
            if not self._is_sure.get(_is_late(experiment)) and not self._layout.traits.is_cosimulation:
                self._check(experiment, self._layout.starts(experiment.parameters)[None], Conditions(), 0)
        stepper = ForeignStepper(self._layout, experiment, self._known, self._pool.start_worker)
        self._steppers.add(stepper)
        self._refuse_frozen(experiment, [*experiment.parameters, *experiment.values])
        return stepper

    def close(self) -> None:
        self._pool.close()
        for stepper in self._steppers:
            stepper.close()

    def _run(self, experiment: Experiment, theta: Array, own: Conditions) -> tuple[Array, dict[int, Failure]]:
        """Run the parameter sets. If the first cannot show the FMU's habits, another that can is found."""
        with self._turn:
            is_late, habits = _is_late(experiment), self._known
            is_first = bool(len(theta) and is_late not in self._is_sure and np.ptp(experiment.time))
            if is_first:
                habits = self._check(experiment, theta, own, 0) or careful(habits)
            y, failures = self._simulate(experiment, theta, own, habits)
            if not self._is_sure.get(is_late):
                if 0 < len(failures) == len(theta) and not is_first:
                    # If nothing helps, every care is taken, so that the FMU names the true cause.
                    habits, before = self._check(experiment, theta, own, 0) or careful(habits), habits
                    if habits != before:
                        y, failures = self._simulate(experiment, theta, own, habits)
                sound = (row for row in range(len(theta)) if row not in failures)
                telling = next((row for row in sound if habits != self._known or moves(y[row]).any()), None)
                if telling is not None:
                    self._check(experiment, theta, own, telling)
                    if habits != self._known:  # no result rests on a guess
                        y, failures = self._simulate(experiment, theta, own, habits := self._known)
            return y, self._explained(failures, experiment, theta, own, habits)

    def _check(self, experiment: Experiment, theta: Array, own: Conditions, row: int) -> Habits | None:
        """Check the FMU with one parameter set. Return its habits, or None if that set cannot show them."""
        check = FirstCheck(
            self._pool, self._layout, own.experiment_of(row, experiment), theta[row], _states(own, row)
        )
        found, is_sure = None, False
        with suppress(Inconclusive), locked(self.description.sha256):  # processes might disturb each other
            found, is_sure = check.find(self._known)
            self._known = found
        if np.ptp(experiment.time):
            self._is_sure[_is_late(experiment)] = is_sure
        self._pool.close(spared=lambda seat, _: seat < self._seats)
        return found

    @property
    def _seats(self) -> int:
        return 1 if self._known.runs_alone else self._jobs

    def _simulate(
        self, experiment: Experiment, theta: Array, own: Conditions, habits: Habits, logging: bool = False
    ) -> tuple[Array, dict[int, Failure]]:
        def own_plan(row: int) -> Plan:
            return self._layout.plan(
                own.experiment_of(row, experiment), _states(own, row), habits, logging=logging
            )

        y = np.empty((len(theta), len(experiment.time), len(experiment.outputs)))
        ensemble = Ensemble(own_plan if any(vars(own).values()) else own_plan(0), habits, theta, y)
        with locked(self.description.sha256) if habits.runs_alone else nullcontext():
            self._pool.simulate(ensemble, self._seats)
        return y, dict(sorted(ensemble.failures.items()))

    def _explained(
        self,
        failures: dict[int, Failure],
        experiment: Experiment,
        theta: Array,
        own: Conditions,
        habits: Habits,
    ) -> dict[int, Failure]:
        """Repeat with logging on what failed in silence. Logging is off otherwise, since it can be slow."""
        rows = [row for row, failure in failures.items() if failure.is_unexplained]
        if not rows or self._layout.traits.from_openmodelica:  # which is always asked for its errors
            return failures
        parts = (
            {name: [each[row] for row in rows] for name, each in part.items()} for part in vars(own).values()
        )
        _, again = self._simulate(experiment, theta[rows], Conditions(*parts), habits, logging=True)
        return failures | {rows[i]: failure for i, failure in again.items() if not failure.is_unexplained}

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


def _is_late(experiment: Experiment) -> bool:
    return bool(experiment.time[0])


def _states(own: Conditions, row: int) -> dict[str, float]:
    return {name: values[row] for name, values in own.initial_states.items()}
