"""Workers that share out an ensemble. Whatever befalls one of them costs only the set that it was running."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from plantfit.arrays import Array
from plantfit.fmi.foreign.plan import Plan
from plantfit.fmi.foreign.process import Worker, WorkerLost
from plantfit.fmi.foreign.reasons import Failure, explain
from plantfit.fmi.threads import run_on_threads

_SHARES_PER_JOB = 8  # our own: sets differ in cost, so a worker that is done early takes another share
_LARGEST_SHARE = 64  # our own: enough to hide the cost of a request


@dataclass
class _Ensemble:
    plan: Plan | Callable[[int], Plan]  # of all parameter sets, or of each by its row
    theta: Array
    y: Array
    shares: deque[range]
    failures: dict[int, Failure] = field(default_factory=dict)
    cancelled: bool = False


class Pool:
    """Up to `jobs` workers, each started when it is first needed."""

    def __init__(self, first: Worker, jobs: int) -> None:
        self.start_worker = first.start_another
        self._workers: list[Worker | None] = [first, *[None] * (jobs - 1)]
        self._turn = threading.Lock()

    def simulate(self, plan: Plan | Callable[[int], Plan], theta: Array, y: Array) -> dict[int, Failure]:
        """Fill y[sets, samples, outputs], but for the rows whose failures are returned."""
        rows, jobs = range(len(theta)), len(self._workers)
        size = 1 if callable(plan) else min(len(rows) // (jobs * _SHARES_PER_JOB) + 1, _LARGEST_SHARE)
        ensemble = _Ensemble(plan, theta, y, deque(rows[i : i + size] for i in rows[::size]))

        def cancel() -> None:
            ensemble.cancelled = True
            for worker in filter(None, self._workers):
                worker.kill()

        with self._turn:
            try:
                run_on_threads((partial(self._work, seat, ensemble) for seat in rows[:jobs]), jobs, cancel)
            except BaseException:
                self.close()
                raise
        return dict(sorted(ensemble.failures.items()))

    def close(self) -> None:
        """End the workers. Others start if the pool is used again."""
        for worker in filter(None, self._workers):
            worker.close()

    def _work(self, seat: int, ensemble: _Ensemble) -> None:
        share = range(0)
        while not ensemble.cancelled:
            try:
                share = share or ensemble.shares.popleft()
            except IndexError:
                return
            worker = self._workers[seat]
            if worker is None or not worker.lives:
                worker = self._workers[seat] = self.start_worker()
            if not ensemble.cancelled:
                share = self._run(worker, share, ensemble)

    def _run(self, worker: Worker, share: range, ensemble: _Ensemble) -> range:
        """Run parameter sets for as long as the worker lasts, and return the rest."""
        rows = [ensemble.theta[member].tobytes() for member in share]
        plan = ensemble.plan(share[0]) if callable(ensemble.plan) else ensemble.plan
        worker.ask(plan.words, "simulate", rows, ensemble.y[0].nbytes)
        for done, member in enumerate(share):
            try:
                failure, y, seconds, worn = worker.answer()
            except WorkerLost as loss:
                # What an earlier run left behind may be the cause, so only a new worker's loss counts.
                if worker.used and not loss.hung:
                    return share[done:]
                ensemble.failures[member] = Failure(str(loss))
                return share[done + 1 :]
            worker.used = True
            if failure:
                ensemble.failures[member] = explain(failure, plan.names)
            else:
                ensemble.y[member] = np.frombuffer(y).reshape(ensemble.y.shape[1:])
                worker.patience.note_success(seconds)
            if worn:
                worker.close()
                return share[done + 1 :]
        return range(0)
