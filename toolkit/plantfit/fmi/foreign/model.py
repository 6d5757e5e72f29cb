"""The Model of another exporter's FMU."""

from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakSet

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.fmi.archive import Archive
from plantfit.fmi.checks import as_rows
from plantfit.fmi.foreign.binary import first_worker
from plantfit.fmi.foreign.plan import Layout
from plantfit.fmi.foreign.pool import Pool
from plantfit.fmi.foreign.process import Patience
from plantfit.fmi.foreign.reasons import Failure
from plantfit.fmi.foreign.stepper import ForeignStepper
from plantfit.fmi.foreign.traits import read_traits
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Experiment, Runs, Stepper


class ForeignModel:
    """See `Model`. None of the FMU's code runs in this process."""

    def __init__(self, archive: Archive, manifest: Manifest, jobs: int) -> None:
        self.description = manifest.description
        self._manifest, self._traits = manifest, read_traits(archive, manifest)
        self._layout = Layout(manifest, self._traits)
        patience = Patience()
        program, worker = first_worker(archive, manifest, self._traits, len(self._layout.inputs), patience)
        self._pool = Pool(program, patience, worker, jobs)
        self._steppers: WeakSet[ForeignStepper] = WeakSet()
        self._settable: set[str] = set()

    def simulate(self, experiment: Experiment, theta: Array) -> Runs:
        y, failures = self._run(experiment, theta)
        self._refuse_frozen(experiment, {failure.parameter for failure in failures.values()} - {""})
        y[list(failures)] = np.nan
        return Runs(y, {member: failure.reason for member, failure in failures.items()})

    def stepper(self, experiment: Experiment) -> Stepper:
        stepper = ForeignStepper(self._manifest, self._traits, self._layout, self._pool, experiment)
        self._steppers.add(stepper)
        self._refuse_frozen(experiment, [*experiment.parameters, *experiment.values])
        return stepper

    def close(self) -> None:
        self._pool.close()
        for stepper in self._steppers:
            stepper.close()

    def _run(self, experiment: Experiment, theta: Array) -> tuple[Array, dict[int, Failure]]:
        plan = self._layout.plan(experiment)
        theta = as_rows(theta, len(experiment.parameters), "θ")
        y = np.empty((len(theta), len(experiment.time), len(experiment.outputs)))
        return y, self._pool.simulate(plan, theta, y)

    def _refuse_frozen(self, experiment: Experiment, suspects: Iterable[str]) -> None:
        """Tell a parameter that takes no value but its own from one that only has a range."""
        for name in sorted(set(suspects) - self._settable):
            variable = self.description.variables[name]
            own = variable.start or 0.0
            nudge = 1e-3 * (abs(own) or 1.0) if variable.kind == "real" else 1.0
            others = [1 - own] if variable.kind == "boolean" else [own - nudge, own + nudge]
            probe = replace(experiment, time=experiment.time[:1], parameters=[name], values={})
            _, failures = self._run(probe, np.array(others)[:, None])
            if [failure.parameter for failure in failures.values()] == [name] * len(others):
                raise InputError(
                    f'The parameter "{name}" of {self.description.name} is frozen and cannot be set, though '
                    f"the FMU lists it as one that can: {failures[0].reason}. Leave it out, or ask the FMU's "
                    "maker for an export in which it can be changed."
                )
            self._settable.add(name)
