"""The Model of an FMU that plantfit built: parameter sets in vector lanes, on threads of this process."""

import ctypes
from collections.abc import Iterator
from functools import partial

import numpy as np

from plantfit.arrays import Array
from plantfit.fmi.checks import check_simulation
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Conditions, Experiment, Runs, Stepper
from plantfit.fmi.native import Library, NativeExperiment
from plantfit.fmi.stepper import EmbeddedStepper
from plantfit.fmi.threads import run_on_threads

_SHARES_PER_JOB = 4  # our own: sets differ in cost, so a thread that is done early takes another share
_LEAST_SHARE = 8_000  # sets × points × states. Our own: less is done sooner than another thread wakes

_Share = tuple[slice | list[int], NativeExperiment, Array | None]  # rows of θ, their grid, their own inputs


class EmbeddedModel:
    """See `Model`."""

    def __init__(self, manifest: Manifest, library: Library, jobs: int) -> None:
        self.description = manifest.description
        self._manifest, self._library, self._jobs = manifest, library, jobs

    def simulate(self, experiment: Experiment, theta: Array, *, conditions: Conditions | None = None) -> Runs:
        theta, own = check_simulation(self.description, experiment, theta, conditions)
        y = np.empty((len(theta), len(experiment.time), len(experiment.outputs)))
        failure = np.zeros(len(theta), dtype=np.int64)
        simulate, cancelled = self._library.functions.plantfit_simulate, ctypes.c_int32(0)

        def run(rows: slice | list[int], native: NativeExperiment, own_u: Array | None) -> None:
            table = np.column_stack([theta[rows], *(column[rows] for column in native.more_columns)])
            arrays = np.ascontiguousarray(table), y[rows], failure[rows]
            arguments = ctypes.byref(native), len(table), *(a.ctypes for a in arrays), ctypes.byref(cancelled)
            if not simulate(*arguments, None if own_u is None else own_u.ctypes):
                raise MemoryError
            y[rows], failure[rows] = arrays[1:]  # a list of rows gave copies; for a slice NumPy does nothing

        calls = (partial(run, *share) for share in self._shares(experiment, own, len(theta)))
        run_on_threads(calls, self._jobs, cancel=partial(setattr, cancelled, "value", 1))
        failed = np.flatnonzero(failure)
        y[failed] = np.nan
        return Runs(y, {int(row): self._library.reason(int(failure[row])) for row in failed})

    def stepper(self, experiment: Experiment) -> Stepper:
        return EmbeddedStepper(self._manifest, self._library, experiment)

    def close(self) -> None:
        """There is nothing to end: threads last for one call."""

    def _shares(self, experiment: Experiment, own: Conditions, count: int) -> Iterator[_Share]:
        """Each set runs on the grid that it would have alone. Those whose grids agree in time share lanes."""
        lay_out = partial(NativeExperiment, self._manifest, self._library)
        is_current = self._library.is_current  # else C knows nothing of conditions, and each set runs alone
        # An input that has no signal stays at its initial level, so that level changes the grid too.
        same_grid = not own.inputs and own.initial_inputs.keys() <= experiment.inputs.keys()
        if same_grid and (is_current or not own.initial_inputs):
            native = lay_out(experiment, {**own.initial_inputs, **own.initial_states})
            yield from ((share, native, None) for share in self._cut(count, native.points))
            return
        groups: dict[bytes | int, dict[int, NativeExperiment]] = {}
        for row in range(count):
            native = lay_out(own.experiment_of(row, experiment), own.initial_states)
            times = native.grid.time.tobytes() + native.grid.sampled.tobytes()
            groups.setdefault(times if is_current else row, {})[row] = native
        for group in groups.values():
            rows, native = list(group), group[min(group)]
            own_u = np.array([np.vstack([one.grid.u_initial, one.grid.u]) for one in group.values()])
            yield from ((rows[share], native, own_u[share]) for share in self._cut(len(rows), native.points))

    def _cut(self, count: int, points: int) -> list[slice]:
        least = _LEAST_SHARE // (points * max(self._library.states, 1)) + 1
        size = max(-(-count // (self._jobs * _SHARES_PER_JOB)), least)
        size += -size % self._library.lanes
        return [slice(first, first + size) for first in range(0, count, size)]
