"""The unscented Kalman filter over a model's states and parameters together, after Bhui et al. (2018)."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.core.unknowns import Unknowns
from plantfit.estimate.kalman.options import FilterOptions
from plantfit.estimate.problem import Estimate, Problem, Run, unknowns_of
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Prior


def ukf(
    records: Sequence[Tracking],
    prior: Prior,
    start: Array | Mapping[str, float] | None = None,
    run: Run = Run(),  # noqa: B008
    *,
    process_noise: float | Mapping[str, float] | None = None,
    drift: float = 0.0,
    gate: float = 3.0,
    prefilter: bool = True,
    input_limits: Mapping[str, float] | None = None,
) -> Estimate:
    """Estimate the parameters from the records in turn; docs/kalman-filters.md explains the options."""
    options = FilterOptions(process_noise, gate, prefilter, input_limits or {}, drift)
    return _filtered(records, unknowns_of(prior, start), options, run)


def on_problem(problem: Problem, run: Run, **options: Any) -> Estimate:
    """Run `ukf` as a method."""
    return _filtered(problem.stepped(), problem.unknowns, FilterOptions(**options), run, problem)


def _filtered(
    records: Sequence[Tracking],
    unknowns: Unknowns,
    options: FilterOptions,
    run: Run,
    problem: Problem | None = None,
) -> Estimate:
    from plantfit.estimate.kalman import conclusion, doubts, passes, plan  # which load Numba

    options.check(records)
    last, runs = passes.settle(
        records, unknowns, plan.plan_unknowns(records, unknowns, options, run), options, run
    )
    if problem and not options.drift:
        with suppress(ModelError):  # a model may run only while the filter corrects it
            last = doubts.with_doubts(last, problem, runs[-1].bank.parameters.mean, run)
    return conclusion.conclude(last, runs, unknowns)
