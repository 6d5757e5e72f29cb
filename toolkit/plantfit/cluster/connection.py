"""A Dask cluster, local or existing, that is never waited for in vain."""

import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from plantfit.errors import InputError, ModelError

if TYPE_CHECKING:
    from distributed import Client, Future

SECONDS_TO_CONNECT = 10
SECONDS_WITHOUT_WORKERS = 60


class Cluster:
    """Runs functions on the workers. Dask repeats the work of one that dies."""

    def __init__(self, client: "Client") -> None:
        self._client, self._version = client, version("plantfit")

    def threads(self) -> int:
        """Return how many tasks can run at once; one at least, as workers may still be joining."""
        return max(1, sum(self._threads_by_worker().values()))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future":
        """Start a call on some worker."""
        return self._client.submit(_call, self._version, function, *arguments, pure=False)

    def finished(self, futures: Collection["Future"]) -> set["Future"]:
        """Wait until one or more of them have ended, and return those."""
        from distributed import wait

        last_seen = time.monotonic()
        while not (ended := {future for future in futures if future.done()}):
            try:
                wait(list(futures), timeout=2, return_when="FIRST_COMPLETED")
            except TimeoutError:
                last_seen = time.monotonic() if self._threads_by_worker() else last_seen
            if time.monotonic() - last_seen > SECONDS_WITHOUT_WORKERS:
                raise ModelError(f"The cluster has had no worker for {SECONDS_WITHOUT_WORKERS} s. Start one.")
        return ended

    def _threads_by_worker(self) -> dict[str, int]:
        return dict(self._client.nthreads())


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
