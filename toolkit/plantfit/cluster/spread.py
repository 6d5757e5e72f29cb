"""One model's parameter sets, spread over a cluster."""

import threading
from itertools import pairwise
from pathlib import Path

import numpy as np

from plantfit.arrays import Array
from plantfit.cache import cached
from plantfit.cluster.connection import Cluster
from plantfit.errors import ModelError
from plantfit.fmi import Conditions, Experiment, Model, Runs, Stepper, open_fmu
from plantfit.fmi.checks import check_simulation


class SpreadModel:
    """A model that simulates on the workers. No parameter set depends on another, so the numbers stay."""

    def __init__(self, local: Model, fmu: Path, cluster: Cluster) -> None:
        self.description, self._local, self._cluster = local.description, local, cluster
        # A task's result, unlike scattered data, is made again when the worker that held it dies.
        self._remote = cluster.submit(_Remote, fmu.read_bytes())

    def simulate(self, experiment: Experiment, theta: Array, *, conditions: Conditions | None = None) -> Runs:
        """Give each worker an equal share of the rows."""
        from distributed import KilledWorker

        theta, own = check_simulation(self.description, experiment, theta, conditions)
        edges = np.linspace(0, len(theta), min(self._cluster.threads(), len(theta)) + 1, dtype=int).tolist()
        shares = [slice(*ends) for ends in pairwise(edges)]
        futures = [
            self._cluster.submit(_Remote.simulate, self._remote, experiment, theta[rows], own.of_rows(rows))
            for rows in shares
        ]
        y = np.empty((len(theta), len(experiment.time), len(experiment.outputs)))
        failures: dict[int, str] = {}
        for rows, future in zip(shares, futures, strict=True):
            try:
                runs = self._cluster.finished([future]).pop().result()
            except KilledWorker:
                raise ModelError("Every worker that tried these simulations died. See their logs.") from None
            y[rows] = runs.y
            failures |= {rows.start + row: reason for row, reason in runs.failures.items()}
        return Runs(y, failures)

    def stepper(self, experiment: Experiment) -> Stepper:
        """Step here: a single sample is too little work to send away."""
        return self._local.stepper(experiment)

    def close(self) -> None:
        """Let the workers forget the model."""
        self._remote.release()


class _Remote:
    """An FMU on a worker. Each thread opens it once, and it travels between workers as its bytes alone."""

    def __init__(self, fmu: bytes) -> None:
        self._fmu, self._thread = fmu, threading.local()

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return _Remote, (self._fmu,)

    def simulate(self, experiment: Experiment, theta: Array, conditions: Conditions) -> Runs:
        if not hasattr(self._thread, "model"):
            folder = cached("received", [self._fmu], lambda to: (to / "model.fmu").write_bytes(self._fmu))
            self._thread.model = open_fmu(folder / "model.fmu", jobs=1)
        runs: Runs = self._thread.model.simulate(experiment, theta, conditions=conditions)
        return runs
