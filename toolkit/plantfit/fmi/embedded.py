"""The Model of an FMU that plantfit built: members in vector lanes, on threads of this process."""

import ctypes
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from plantfit.arrays import Array
from plantfit.fmi.checks import as_rows, check_kind
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Experiment, Runs, Stepper
from plantfit.fmi.native import Library, NativeExperiment
from plantfit.fmi.stepper import EmbeddedStepper

_SHARES_PER_JOB = 4  # members differ in cost, so a thread that is done early takes another share
_LEAST_SHARE = 8_000  # members × points: less is done sooner than another thread wakes


class EmbeddedModel:
    """See `Model`."""

    def __init__(self, manifest: Manifest, library: Library, jobs: int) -> None:
        self.description = manifest.description
        self._manifest, self._library, self._jobs = manifest, library, jobs

    def simulate(self, experiment: Experiment, theta: Array) -> Runs:
        native = NativeExperiment(self._manifest, self._library, experiment)
        theta = as_rows(theta, native.columns, "θ")
        for name, column in zip(experiment.parameters, theta.T, strict=True):
            check_kind(self.description.variables[name], column)
        y = np.empty((len(theta), native.samples, native.outputs))
        failure = np.zeros(len(theta), dtype=np.int64)
        cancelled = ctypes.c_int32(0)

        def run(share: slice) -> None:
            rows = (array[share].ctypes.data for array in (theta, y, failure))
            arguments = (ctypes.byref(native), len(theta[share]), *rows, ctypes.byref(cancelled))
            if not self._library.functions.plantfit_simulate(*arguments):
                raise MemoryError

        # The calling thread only waits, so that it can answer Ctrl-C. Threads that last for one call
        # leave nothing behind for a fork, or for the interpreter's exit, to trip over.
        with ThreadPoolExecutor(self._jobs, thread_name_prefix="plantfit") as pool:
            try:
                futures = [pool.submit(run, share) for share in self._shares(len(theta), native.points)]
                while wait(futures, timeout=0.1).not_done:
                    pass
            finally:
                cancelled.value = 1
        for future in futures:
            future.result()
        failed = np.flatnonzero(failure)
        y[failed] = np.nan
        return Runs(y, {int(member): self._library.reason(int(failure[member])) for member in failed})

    def stepper(self, experiment: Experiment) -> Stepper:
        return EmbeddedStepper(self._manifest, self._library, experiment)

    def close(self) -> None:
        """There is nothing to end: threads last for one call."""

    def _shares(self, members: int, points: int) -> list[slice]:
        least = _LEAST_SHARE // (points * max(self._library.states, 1)) + 1
        size = max(-(-members // (self._jobs * _SHARES_PER_JOB)), least)
        size += -size % self._library.lanes
        return [slice(first, first + size) for first in range(0, members, size)]
