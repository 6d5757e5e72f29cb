"""The unscented Kalman filter over a model's states and parameters together, after Bhui et al. (2018)."""

from collections.abc import Mapping, Sequence

from plantfit.arrays import Array
from plantfit.estimate.kalman.options import Options, check_amount
from plantfit.estimate.problem import Estimate, Run
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Prior


def ukf(
    records: Sequence[Tracking],
    prior: Prior,
    start: Array | None = None,
    run: Run = Run(),  # noqa: B008
    *,
    process_noise: float | Mapping[str, float] | None = None,
    drift: float = 0.0,
    gate: float = 3.0,
    prefilter: bool = True,
    input_limits: Mapping[str, float] | None = None,
) -> Estimate:
    """Estimate the parameters from the records in turn; docs/kalman-filters.md explains the options."""
    from plantfit.estimate.kalman.passes import conclude, settle
    from plantfit.estimate.kalman.plan import Plan, make_plan

    options = Options(process_noise, gate, prefilter, input_limits or {})
    options.check(records)
    check_amount("drift", drift)
    saved = (run.checkpoint and run.checkpoint.load()) or {}
    plan = Plan.from_state(saved, len(records)) or make_plan(records, prior, start, options, drift, run)
    return conclude(*settle(records, prior, plan, options, drift, run), prior)
