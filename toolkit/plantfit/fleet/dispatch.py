"""Running a fleet's units on a cluster, a few at a time, so that memory does not grow with their number."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from plantfit.cluster import Cluster, connect
from plantfit.errors import PlantfitError
from plantfit.fleet.parcel import Parcel
from plantfit.fleet.unit import Standing, Unit

if TYPE_CHECKING:
    from distributed import Future

Running = dict["Future", tuple[Unit, str]]
_UNITS_PER_THREAD = 2  # one running and one waiting, so that no worker is idle


def dispatch(
    units: Iterable[Unit], pack: Callable[[Unit], Parcel], scheduler: str | None, workers: int | None
) -> Iterator[Standing]:
    """Yield each unit's standing as it becomes known. The cluster is joined only if there is work for it."""
    running: Running = {}
    cluster: Cluster | None = None
    with ExitStack() as stack:
        for unit in units:
            try:
                parcel = pack(unit)
            except Exception as error:  # whatever is wrong with one unit, the others go on
                yield unit.fail(_cause(error))
                continue
            fingerprint = parcel.fingerprint()
            if kept := unit.kept(fingerprint):
                yield kept
                continue
            cluster = cluster or stack.enter_context(connect(scheduler, workers))
            running[cluster.submit(parcel.run)] = unit, fingerprint
            while len(running) > _UNITS_PER_THREAD * cluster.threads():
                yield from _collect(cluster, running)
        while cluster and running:
            yield from _collect(cluster, running)


def _collect(cluster: Cluster, running: Running) -> Iterator[Standing]:
    from distributed import KilledWorker

    for future in cluster.finished(running):
        unit, fingerprint = running.pop(future)
        if isinstance(error := future.exception(), KilledWorker):
            yield unit.fail("Every worker that tried this unit died. It may need more memory than they have.")
        elif error is not None:
            yield unit.fail(_cause(error))
        else:
            outcome = future.result()
            yield unit.fail(outcome) if isinstance(outcome, str) else unit.finish(fingerprint, outcome)
        future.release()


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, PlantfitError) else f"{type(error).__name__}: {error}"
