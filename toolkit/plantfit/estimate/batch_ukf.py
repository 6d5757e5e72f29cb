"""The batch UKF of Mohseni et al. (2024): a whole record is one measurement of the parameters."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.estimate.batch.search import Path, search
from plantfit.estimate.batch.simulator import MARGIN, Iterate, Simulator, by_cost
from plantfit.estimate.batch.updates import NARROW, free_of_bounds, scalar_filter, slopes, vector_filter
from plantfit.estimate.diagnosis import parameter_warnings, residual_warnings
from plantfit.estimate.noise import fit_noise
from plantfit.estimate.problem import Estimate, Problem, Run
from plantfit.posterior import Posterior, Prior

CUBE_VARIANCE = 1 / 12  # the prior's
CHANCE = 6.0  # the difference in cost that white noise may make between two fits

_FORMS = {"vector": (vector_filter, 200), "scalar": (scalar_filter, 800)}  # and the budget for each parameter


def batch_ukf(
    problem: Problem,
    run: Run = Run(),  # noqa: B008
    *,
    cost: Literal["vector", "scalar"] = "vector",
    simulations: int | None = None,
) -> Estimate:
    """Estimate the parameters in at most this many simulations, by default 200 for each, or 800 if scalar."""
    p = len(problem.prior)
    if cost not in _FORMS:
        raise InputError(f'cost is "{cost}". Choose "vector" or "scalar".')
    if simulations is not None and simulations < 100 * p:
        raise InputError(f"simulations is {simulations}, too few for {p} parameters. Give {100 * p} or more.")
    form, budget = _FORMS[cost]
    simulate = Simulator(problem, simulations or budget * p, run)
    paths = search(simulate, form, run.seed)
    least = min((path[-1] for path in paths), key=by_cost)
    chance = CHANCE * simulate.excess(least.residuals)
    path, *rivals = [path for path in paths if path[-1].cost <= least.cost + chance]
    if path[-1].cost > least.cost + chance / 20:  # the earliest path is the user's, which wins only a tie
        path, *rivals = sorted([path, *rivals], key=lambda path: path[-1].cost)
    return _conclude(simulate, path, [rival[-1] for rival in rivals])


def _conclude(simulate: Simulator, path: Path, rivals: Sequence[Iterate]) -> Estimate:
    """The filter's own covariance has counted the record many times; this one counts it once."""
    prior, series, best = simulate.problem.prior, simulate.problem.series, path[-1]
    identity = np.eye(len(prior))
    jacobian = slopes(simulate, best._replace(covariance=NARROW * identity)).T
    doubts = simulate.problem.doubts(prior.from_unit(best.mean))
    noise = fit_noise(
        series, -best.residuals, jacobian, "auto", np.full(len(prior), CUBE_VARIANCE**0.5), doubts
    )
    precision = noise.information(jacobian) + identity / CUBE_VARIANCE
    covariance = _in_model_units(prior, best.mean, np.asarray(np.linalg.inv(precision), float))
    posterior = Posterior.from_gaussian(prior, prior.from_unit(best.mean), covariance)

    warnings = [*_rivals(prior, best, rivals, precision)]
    pull = (
        (best.residuals * noise.weights**2) @ jacobian * free_of_bounds(best.mean, best.residuals @ jacobian)
    )
    plain = (jacobian.T * noise.weights**2) @ jacobian + identity / CUBE_VARIANCE
    if pull @ np.linalg.solve(plain, pull) > CHANCE:
        warnings.append(
            f"The filter had not converged after {simulate.simulations:,} simulations, so its intervals "
            "may miss the best fit. Allow more simulations, or use the method pf."
        )
    else:
        warnings += residual_warnings(series, -best.residuals, noise.levels)
    return Estimate(
        posterior=posterior,
        simulations=simulate.simulations,
        failures=simulate.failures,
        warnings=warnings + parameter_warnings(posterior),
        details={"iterations": _track(prior, path), "noise": noise.to_dicts()},
    )


def _rivals(prior: Prior, best: Iterate, ends: Sequence[Iterate], precision: Array) -> Iterator[str]:
    """Name the first answer that fits as well as the best, but lies far outside its intervals."""
    for end in ends:
        if (end.mean - best.mean) @ precision @ (end.mean - best.mean) > 100 * len(prior):
            values = ", ".join(
                f"{name} = {x:.4g}" for name, x in zip(prior.names, prior.from_unit(end.mean), strict=True)
            )
            yield f"Other values fit as well: {values}. The method pf reports all answers, and weighs them."
            return


def _in_model_units(prior: Prior, mean: Array, covariance: Array) -> Array:
    low, high = np.maximum(mean - 1e-6, MARGIN), np.minimum(mean + 1e-6, 1 - MARGIN)
    scale = (prior.from_unit(high) - prior.from_unit(low)) / (high - low)
    return np.asarray(covariance * np.outer(scale, scale))


def _track(prior: Prior, path: Path) -> dict[str, Any]:
    return dict(zip(prior.names, prior.from_unit([each.mean for each in path]).T.tolist(), strict=True))
