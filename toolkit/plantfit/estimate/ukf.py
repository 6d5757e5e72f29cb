"""The unscented Kalman filter over a model's states and parameters together, after Bhui et al. (2018)."""

from collections.abc import Mapping, Sequence
from typing import Any

from plantfit.arrays import Array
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
    from plantfit.estimate.kalman import conclusion, passes, plan  # which load Numba

    unknowns = unknowns_of(prior, start)
    options = FilterOptions(process_noise, gate, prefilter, input_limits or {}, drift)
    options.check(records)
    first = plan.plan_unknowns(records, unknowns, options, run)
    return conclusion.conclude(*passes.settle(records, unknowns, first, options, run), unknowns)


def on_problem(problem: Problem, run: Run, **options: Any) -> Estimate:
    """Run `ukf` as a method."""
    return ukf(problem.stepped(), problem.prior, problem.start, run, **options)
