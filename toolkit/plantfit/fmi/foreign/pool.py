"""The workers that share out an ensemble. Whatever befalls one costs only the parameter set that it ran."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from plantfit.arrays import Array
from plantfit.fmi.foreign.habits import Habits
from plantfit.fmi.foreign.plan import Plan
from plantfit.fmi.foreign.process import Request, Worker, WorkerLost
from plantfit.fmi.foreign.reasons import Failure, explain
from plantfit.fmi.threads import run_on_threads

_SHARES_PER_JOB = 8  # our own: sets differ in cost, so a worker that is done early takes another share
_LARGEST_SHARE = 64  # our own: enough to hide the cost of a request
_UNFINISHED = -1  # as in fmu/foreign_plan.h


@dataclass
class Ensemble:
    """Parameter sets to run, and what becomes of them."""

    plan: Plan | Callable[[int], Plan]  # of all parameter sets, or of each by its row
    habits: Habits
    theta: Array
    y: Array  # [sets, samples, outputs], which is filled but for the rows that fail
    failures: dict[int, Failure] = field(default_factory=dict)
    retries: int = 0  # how often a used worker was lost, and the run was tried again in a new one
    unfinished: dict[int, bytes] = field(default_factory=dict)  # what one process hands to the next, by row
    cancelled: bool = False


class Pool:
    """Workers in numbered seats, each started when it is first needed. It serves one thread at a time."""

    def __init__(self, first: Worker) -> None:
        self.launch, self.start_worker = first.launch, first.start_another
        self._workers = {0: first}

    def simulate(self, ensemble: Ensemble, jobs: int) -> None:
        """Run the parameter sets on up to `jobs` workers."""
        rows = range(len(ensemble.theta))
        size = min(len(rows) // (jobs * _SHARES_PER_JOB) + 1, _LARGEST_SHARE)
        size = 1 if callable(ensemble.plan) else size
        shares = deque(rows[i : i + size] for i in rows[::size])
        self.run(ensemble, dict.fromkeys(rows[:jobs], shares))

    def run(self, ensemble: Ensemble, queues: Mapping[int, deque[range]]) -> None:
        """Have the worker in each of these seats run the rows of its queue, all at the same time."""

        def cancel() -> None:
            ensemble.cancelled = True
            for worker in list(self._workers.values()):
                worker.kill()

        calls = (partial(self._work, seat, shares, ensemble) for seat, shares in queues.items())
        try:
            run_on_threads(calls, max(len(queues), 1), cancel)
        except BaseException:
            self.close()
            raise

    def close(self, spared: Callable[[int, Worker], bool] = lambda seat, worker: False) -> None:
        """End the workers, but for those that are spared. Others start if the pool is used again."""
        for seat, worker in list(self._workers.items()):
            if not spared(seat, worker):
                worker.close()

    def _work(self, seat: int, shares: deque[range], ensemble: Ensemble) -> None:
        share = range(0)
        while not ensemble.cancelled:
            try:
                share = share or shares.popleft()
            except IndexError:
                return
            worker = self._workers.get(seat)
            if worker is None or not worker.lives or not worker.suits(ensemble.habits):
                if worker:
                    worker.close()
                worker = self._workers[seat] = self.start_worker(ensemble.habits)
            if not ensemble.cancelled:
                share = _run(worker, share, ensemble)


def _run(worker: Worker, share: range, ensemble: Ensemble) -> range:
    """Run parameter sets for as long as the worker lasts, and return the rest."""
    plan = ensemble.plan(share[0]) if callable(ensemble.plan) else ensemble.plan
    theta = ensemble.theta[share.start : share.stop].tobytes()
    worker.ask(plan.words, Request.SIMULATE, len(share), theta, ensemble.unfinished.pop(share[0], 0))
    for done, row in enumerate(share):
        try:
            answer = worker.answer()
        except WorkerLost as loss:
            # What an earlier run left behind may be the cause, so only a new worker's loss counts.
            if worker.used and not loss.hung:
                ensemble.retries += 1
                return share[done:]
            ensemble.failures[row] = Failure(str(loss), is_hang=loss.hung)
            return share[done + 1 :]
        worker.used = True
        if answer.reason == _UNFINISHED:
            ensemble.unfinished[row] = answer.payload
        elif answer.reason:
            ensemble.failures[row] = explain(
                answer.reason, answer.culprit, answer.words, answer.is_logged, plan.names
            )
        else:
            ensemble.y[row] = np.frombuffer(answer.payload).reshape(ensemble.y.shape[1:])
            worker.patience.note_success(answer.seconds)
        if answer.worn:
            worker.close()
            return share[done + (row not in ensemble.unfinished) :]
    return range(0)
