"""Passes through the records, which can be stopped and taken up again, until one can be trusted."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from plantfit.errors import InputError
from plantfit.estimate.core.unknowns import Gaussian, Unknowns
from plantfit.estimate.kalman import storage
from plantfit.estimate.kalman.bank import Hypotheses
from plantfit.estimate.kalman.conclusion import MOST_PASSES, inflation, information
from plantfit.estimate.kalman.filter_run import FilterPlan, FilterRun
from plantfit.estimate.kalman.initial_fit import start_at
from plantfit.estimate.kalman.options import FilterOptions
from plantfit.estimate.kalman.structure import check_structure
from plantfit.estimate.problem import Run
from plantfit.estimate.tracking import Tracking

TOO_WIDE = 100.0  # a start with this many times the variance that it needed may have misled the first steps


def filter_records(
    records: Sequence[Tracking], hypotheses: Hypotheses, plan: FilterPlan, gate: float, run: Run
) -> list[FilterRun]:
    """Filter the records in turn. Checkpoints hold the plan too, and count only for the same plan."""
    saved, state = run.saved(), storage.plan_state(plan)
    if not all(key in saved and np.array_equal(saved[key], value) for key, value in state.items()):
        saved = {}
    total, runs = sum(len(record.time) for record in records), list[FilterRun]()

    def keep() -> None:
        if run.checkpoint:
            with suppress(InputError):  # a model that hides its memory resumes from the record's start
                state.update(storage.run_state(f"leg{len(runs) - 1}", runs[-1]))
            run.checkpoint.save(state)
        run.progress("filtering", sum(each.done for each in runs) / total)
        run.check()

    for index, (record, treatment) in enumerate(zip(records, plan.treatments, strict=True)):
        runs.append(FilterRun(record, runs[-1].handed_on() if runs else hypotheses, treatment, gate))
        storage.restore(f"leg{index}", runs[-1], saved)
        state |= {key: value for key, value in saved.items() if key.startswith(f"leg{index}.")}
        runs[-1].advance(record, runs[-1].done, len(record.time), keep)
    return runs


def settle(
    records: Sequence[Tracking], unknowns: Unknowns, plan: FilterPlan, options: FilterOptions, run: Run
) -> tuple[FilterPlan, list[FilterRun]]:
    """Filter the records, and again from where that ended until it ends near its start."""
    while True:
        hypotheses = Hypotheses.of(unknowns, plan.start, options.drift)
        runs = filter_records(records, hypotheses, plan, options.gate, run)
        plan = replace(plan, simulations=plan.simulations + runs[0].bank.members)
        if options.drift:
            return plan, runs
        if plan.passes < MOST_PASSES and (start := _better_start(plan.start, runs, unknowns)):
            plan, again = replace(plan, start=start, passes=plan.passes + 1), True
        elif again := options.process_noise is None and any(each.needed_help for each in runs):
            plan, again = check_structure(plan, runs, unknowns, run)
        if not again:
            return plan, runs


def _better_start(start: Gaussian, runs: Sequence[FilterRun], unknowns: Unknowns) -> Gaussian | None:
    """Return the start of another pass, if this one began too far from where it ended to be trusted."""
    end, before = runs[-1].bank.parameters, np.diag(start.covariance)
    mean, covariance = start_at(unknowns, end.mean, information(start, end, inflation(runs)))
    mean, covariance = np.where(before > 0, mean, start.mean), covariance * np.outer(before > 0, before > 0)
    is_near = ((mean - start.mean) ** 2 <= np.diag(covariance)) & (before <= TOO_WIDE * np.diag(covariance))
    return None if is_near.all() else Gaussian(mean, covariance)
