"""The Model of another exporter's FMU."""

from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakSet

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.fmi.archive import Archive
from plantfit.fmi.checks import check_simulation
from plantfit.fmi.foreign.binary import first_worker
from plantfit.fmi.foreign.plan import Layout, Plan
from plantfit.fmi.foreign.pool import Pool
from plantfit.fmi.foreign.reasons import Failure
from plantfit.fmi.foreign.stepper import ForeignStepper
from plantfit.fmi.foreign.traits import Steps, Traits
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Conditions, Experiment, Runs, Stepper

_PROBE = 1e-3  # of a value: small, to stay in its range, yet far above the rounding of a float


class ForeignModel:
    """See `Model`. None of the FMU's code runs in this process."""

    def __init__(self, archive: Archive, manifest: Manifest, jobs: int) -> None:
        self.description = manifest.description
        traits = Traits(archive, manifest)
        self._layout = Layout(manifest, traits)
        self._pool = Pool(first_worker(archive, manifest, traits, len(self._layout.inputs)), jobs)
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
                raise InputError(
                    f'The parameter "{name}" of {self.description.name} is frozen and cannot be set, though '
                    f"the FMU lists it as one that can: {failures[0].reason}. Leave it out, or ask the FMU's "
                    "maker for an export in which it can be changed."
                )
            self._settable.add(name)

    def _fixed_state(self, name: str, cause: str) -> InputError:
        return InputError(
            f'The state "{name}" of {self.description.name} cannot be set: {cause}. '
            "Leave it out, or ask the FMU's maker for an export in which it can."
        )
