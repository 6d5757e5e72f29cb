"""One model's members, spread over a cluster."""

import threading
from pathlib import Path

import numpy as np

from plantfit.arrays import Array
from plantfit.cache import cached
from plantfit.cluster.connection import Cluster
from plantfit.errors import ModelError
from plantfit.fmi import open_fmu
from plantfit.fmi.model import Experiment, Model, Runs, Stepper

_opened = threading.local()  # on a worker: the model that this thread ran last


class SpreadModel:
    """A model that simulates on the workers. No member depends on its companions, so the numbers stay."""

    def __init__(self, local: Model, fmu: Path, cluster: Cluster) -> None:
        self.description, self._local, self._cluster = local.description, local, cluster
        # A task's result, unlike scattered data, is made again when the worker that held it dies.
        self._fmu = cluster.submit(bytes, fmu.read_bytes())

    def simulate(self, experiment: Experiment, theta: Array) -> Runs:
        """Give each worker an equal share of the rows."""
        from distributed import KilledWorker

        shares = np.array_split(theta, max(1, min(self._cluster.threads(), len(theta))))
        sha256 = self.description.sha256
        futures = [self._cluster.submit(_simulate, sha256, self._fmu, experiment, rows) for rows in shares]
        y = np.empty((len(theta), len(experiment.time), len(experiment.outputs)))
        failures: dict[int, str] = {}
        first = 0
        for future in futures:
            try:
                runs = self._cluster.finished([future]).pop().result()
            except KilledWorker:
                raise ModelError("Every worker that tried these simulations died. See their logs.") from None
            y[first : first + len(runs.y)] = runs.y
            failures |= {first + member: reason for member, reason in runs.failures.items()}
            first += len(runs.y)
        return Runs(y, failures)

    def stepper(self, experiment: Experiment) -> Stepper:
        """Step here: a single sample is too little work to send away."""
        return self._local.stepper(experiment)

    def close(self) -> None:
        """Let the workers forget the FMU."""
        self._fmu.release()


def _simulate(sha256: str, fmu: bytes, experiment: Experiment, theta: Array) -> Runs:
    model: Model | None = getattr(_opened, "model", None)
    if model is None or model.description.sha256 != sha256:
        folder = cached("received", [fmu], lambda draft: (draft / "model.fmu").write_bytes(fmu))
        _opened.model = open_fmu(folder / "model.fmu", jobs=1)
        if model is not None:
            model.close()
    runs: Runs = _opened.model.simulate(experiment, theta)
    return runs
