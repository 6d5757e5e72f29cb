"""A Dask cluster, local or existing, that is never waited for in vain; and a model spread over it."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from plantfit.arrays import Array
from plantfit.cache import cached
from plantfit.errors import InputError, ModelError
from plantfit.fmi import Conditions, Experiment, Model, Runs, Stepper, open_fmu
from plantfit.fmi.checks import check_simulation

if TYPE_CHECKING:
    from distributed import Client, Future

SECONDS_TO_CONNECT = 10  # our own: a scheduler that runs answers well within this
SECONDS_WITHOUT_WORKERS = 60  # our own: time for a dead worker to be started again
_POLL_SECONDS = 2  # between counts of the workers: short beside that


class Cluster:
    """Runs functions on the workers. Dask repeats the work of one that dies."""

    def __init__(self, client: "Client") -> None:
        self._client, self._version = client, version("plantfit")

    def threads(self) -> int:
        """Return how many tasks can run at once; one at least, as workers may still be joining."""
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future":
        """Start a call on some worker."""
        return self._client.submit(_call, self._version, function, *arguments, pure=False)

    def finished(self, futures: Collection["Future"]) -> set["Future"]:
        """Wait until one or more of them have ended, and return those."""
        from distributed import wait

        last_seen = time.monotonic()
        while not (ended := {future for future in futures if future.done()}):
            try:
                wait(list(futures), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
            except TimeoutError:
                last_seen = time.monotonic() if self._client.nthreads() else last_seen
            if time.monotonic() - last_seen > SECONDS_WITHOUT_WORKERS:
                raise ModelError(f"The cluster has had no worker for {SECONDS_WITHOUT_WORKERS} s. Start one.")
        return ended


@contextmanager
def connect(scheduler: str | None = None, workers: int | None = None) -> Iterator[Cluster]:
    """Join the scheduler at this address, or start a local cluster that listens on loopback only."""
    try:
        import dask
        from distributed import Client, LocalCluster
        from distributed.client import FutureCancelledError
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError('A cluster needs Dask. In the checkout, run: pip install ".[fleet]"') from None
    with ExitStack() as stack:
        # Dask would keep its last thousand messages, and with them as many units' files.
        stack.enter_context(dask.config.set({"distributed.admin.low-level-log-length": 10}))
        target = scheduler or stack.enter_context(
            LocalCluster(
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                n_workers=workers,
                threads_per_worker=1,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(target, timeout=SECONDS_TO_CONNECT))
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {target}: {error}. Check the address.") from None
        try:
            yield Cluster(client)
        except (CommClosedError, FutureCancelledError) as error:
            raise ModelError(f"The scheduler was lost ({error}). Run again to go on from here.") from None


def _call(expected: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if version("plantfit") != expected:
        raise InputError(
            f"A worker has plantfit {version('plantfit')}, not {expected}. Install the same on all."
        )
    return function(*arguments)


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
