"""A Dask cluster, local or existing, that is never waited for in vain; and a model spread over it."""

import logging
import threading
import time
from asyncio import CancelledError
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from itertools import pairwise
from multiprocessing import Lock
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from plantfit.arrays import Array
from plantfit.cache import cached, scratch_root
from plantfit.errors import InputError, ModelError, at_most
from plantfit.fmi import MOST_JOBS, Conditions, Experiment, Model, Runs, Stepper, open_fmu
from plantfit.fmi.checks import check_simulation
from plantfit.fmi.model import notes_of
from plantfit.interrupts import deferred

if TYPE_CHECKING:
    from distributed import Client, Future

SECONDS_TO_CONNECT = 10  # our own: a scheduler that runs answers well within this
SECONDS_WITHOUT_WORKERS = 60  # our own: time for a dead worker to be started again
_SECONDS_OF_SILENCE = 30  # our own: a busy scheduler answers well within this
_POLL_SECONDS = 2  # between counts of the workers: short beside that
_LOST = "The Dask scheduler was lost. Start it again, and then the same command goes on from here."


class Cluster:
    """Runs functions on the workers. Dask repeats the work of one that dies."""

    def __init__(self, client: "Client") -> None:
        self._client, self._version = client, version("plantfit")

    def threads(self) -> int:
        """Return how many tasks can run at once; one at least, as workers may still be joining."""
        return max(1, self._count_threads())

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
                last_seen = time.monotonic() if self._count_threads() else last_seen
            if time.monotonic() - last_seen > SECONDS_WITHOUT_WORKERS:
                raise ModelError(f"The cluster has had no worker for {SECONDS_WITHOUT_WORKERS} s. Start one.")
        if any(future.cancelled() for future in ended):
            raise ModelError(_LOST)
        return ended

    def _count_threads(self) -> int:
        """A scheduler whose machine has vanished closes no connection, so silence counts as its loss."""
        if self._client.status == "running":
            with suppress(OSError):  # a TimeoutError too
                counts = self._client.sync(
                    self._client.scheduler.ncores, callback_timeout=_SECONDS_OF_SILENCE
                )
                return sum(counts.values())
        raise ModelError(_LOST)


@contextmanager
def connect(scheduler: str | None = None, workers: int | None = None) -> Iterator[Cluster]:
    """Join the scheduler at this address, or start a local cluster that listens on loopback only."""
    try:
        import dask
        from distributed import Client, LocalCluster
        from distributed.client import FutureCancelledError
        from distributed.comm import CommClosedError
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError('A cluster needs Dask. In the checkout, run: pip install ".[fleet]"') from None
    at_most("jobs", workers or 0, MOST_JOBS)
    with ExitStack() as stack:
        # Dask would keep its last thousand messages, and with them as many units' files.
        settings: dict[str, Any] = {"distributed.admin.low-level-log-length": 10}
        settings["temporary-directory"] = dask.config.get("temporary-directory", None) or str(scratch_root())
        stack.enter_context(dask.config.set(settings))
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # what matters reaches us as an error
        if not scheduler:
            Lock()  # raises OSError where processes can share nothing, which Dask would bury in a traceback
        with deferred():  # or Ctrl-C would reach the workers too, and each would print a traceback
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
        except (Exception, CancelledError) as error:
            # Dask tells of a lost scheduler by many kinds of error, depending on what was under way.
            if client.status == "running" and not isinstance(error, CommClosedError | FutureCancelledError):
                raise
            raise ModelError(_LOST) from None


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
        self.notes = set(notes_of(local))
        # A task's result, unlike scattered data, is made again when the worker that held it dies.
        self._remote = cluster.submit(_Remote, fmu.read_bytes())

    def simulate(self, experiment: Experiment, theta: Array, *, conditions: Conditions | None = None) -> Runs:
        """Give each worker an equal share of the rows."""
        from distributed import KilledWorker

        theta, own = check_simulation(self.description, experiment, theta, conditions)
        edges = np.linspace(0, len(theta), min(self._cluster.threads(), len(theta)) + 1, dtype=int).tolist()
        shares = [slice(*ends) for ends in pairwise(edges)]
        named = {name: path for name, path in experiment.strings.items() if isinstance(path, Path)}
        files = {name: (path.name, path.read_bytes()) for name, path in named.items() if path.is_file()}
        futures = [
            self._cluster.submit(
                _Remote.simulate, self._remote, experiment, theta[rows], own.of_rows(rows), files
            )
            for rows in shares
        ]
        y = np.empty((len(theta), len(experiment.time), len(experiment.outputs)))
        failures: dict[int, str] = {}
        for rows, future in zip(shares, futures, strict=True):
            try:
                runs, notes = self._cluster.finished([future]).pop().result()
            except KilledWorker:
                raise ModelError("Every worker that tried these simulations died. See their logs.") from None
            y[rows] = runs.y
            failures |= {rows.start + row: reason for row, reason in runs.failures.items()}
            self.notes.update(notes)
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

    def simulate(
        self,
        experiment: Experiment,
        theta: Array,
        conditions: Conditions,
        files: Mapping[str, tuple[str, bytes]],
    ) -> tuple[Runs, list[str]]:
        """`files` has the name and the content of each file that a String parameter names."""
        if not hasattr(self._thread, "model"):
            self._thread.model = open_fmu(_received("model.fmu", self._fmu), jobs=1)
        strings = {**experiment.strings, **{name: _received(*file) for name, file in files.items()}}
        runs: Runs = self._thread.model.simulate(
            replace(experiment, strings=strings), theta, conditions=conditions
        )
        return runs, notes_of(self._thread.model)


def _received(name: str, content: bytes) -> Path:
    return cached("received", [name, content], lambda folder: (folder / name).write_bytes(content)) / name
