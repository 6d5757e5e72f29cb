"""From the UKF's last pass to the posterior.

The filter's start is a device, and not the prior. So the start is divided out of where the filter ended,
which leaves what the records say, and a normal prior is multiplied in.
"""

from collections.abc import Sequence

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.adequacy import of_estimates, prior_conflicts
from plantfit.estimate.core.laplace import gaussian_posterior, inverse, laplace
from plantfit.estimate.core.noise import fit_noise
from plantfit.estimate.core.unknowns import Gaussian, Unknowns
from plantfit.estimate.kalman import findings
from plantfit.estimate.kalman.filter_run import FilterPlan, FilterRun
from plantfit.estimate.problem import Estimate, Series

MOST_PASSES = 6  # an estimate that still moves after these is on a ridge, where it never would settle
UNSETTLED = (
    f"The estimates were still moving after {MOST_PASSES - 1} passes through the data, so their "
    "intervals may be too narrow. Use the method pf, which does not assume a Gaussian posterior."
)


def conclude(plan: FilterPlan, runs: Sequence[FilterRun], unknowns: Unknowns) -> Estimate:
    """Return the estimate after a pass, with intervals as wide as the estimates' own scatter demands."""
    factors = inflation(runs)
    theta, gradient, hessian = peak(runs, unknowns, factors)
    # An error that all samples share limits what they can say, however many they are.
    limit = np.linalg.inv(np.eye(len(theta)) + hessian @ plan.systematic)
    hessian = (limit @ hessian + hessian @ limit.T) / 2
    posterior = gaussian_posterior(unknowns, theta, hessian + np.diag(unknowns.slopes(theta)[1]))

    (time, means), (_, covariances) = (findings.end_to_end(runs, name) for name in ("mean", "covariance"))
    variances = np.diagonal(covariances, axis1=1, axis2=2) * factors + np.diag(plan.systematic)
    is_held = np.diag(plan.start.covariance) == 0
    sds = np.sqrt(np.where(is_held, np.diag(unknowns.moments.covariance), variances))
    columns = zip(posterior.names, means.T.tolist(), sds.T.tolist(), strict=True)
    track = {name: {"mean": mean, "sd": sd} for name, mean, sd in columns}
    found = [*prior_conflicts(unknowns, theta, limit @ gradient, hessian), *of_estimates(posterior)]
    return Estimate(
        posterior=posterior,
        simulations=plan.simulations,
        failures=plan.failures + sum(int(min(run.bank.belief.failures[0], run.bank.members)) for run in runs),
        warnings=[UNSETTLED] * (plan.passes == MOST_PASSES)
        + findings.warnings(runs)
        + [finding.sentence for finding in found],
        details={"track": {"time": time, "parameters": track}} | findings.details(runs),
    )


def peak(runs: Sequence[FilterRun], unknowns: Unknowns, factors: Array) -> tuple[Array, Array, Array]:
    """Return the posterior's peak, and there the gradient and the Hessian of the records' cost."""
    start, end, moments = runs[0].hypotheses.start, runs[-1].bank.parameters, unknowns.moments
    # Under a flat prior the start stands, as a few per cent of the records. A drifting filter forgets it.
    taken_out = ~unknowns.flat & ~runs[0].hypotheses.drift.any()
    mean = np.where(taken_out, start.mean, moments.mean)
    covariance = np.where(np.outer(taken_out, taken_out), start.covariance, moments.covariance)
    offset = (mean - end.mean) * (np.diag(start.covariance) > 0)
    hessian = information(Gaussian(mean, covariance), end, factors)
    gradient = inverse(covariance) @ offset / factors
    (slope, curvature), flat = unknowns.slopes(end.mean), unknowns.flat / np.diag(moments.covariance)
    covariance = inverse(hessian + np.diag(curvature + flat))
    step = covariance @ (flat * offset - gradient - slope)
    theta = np.clip(end.mean + step, unknowns.low, unknowns.high)
    if not unknowns.support.keeps(theta):
        theta = unknowns.support.nearest(theta, laplace(unknowns, theta, inverse(covariance)))
    return theta, gradient + hessian @ step, hessian


def information(start: Gaussian, end: Gaussian, factors: Array) -> Array:
    """Return the precision that the records have added, with each variance inflated by its factor."""
    scale = np.sqrt(np.diag(end.covariance))
    ratio = scale[:, None] * (inverse(end.covariance) - inverse(start.covariance)) * scale
    gains, axes = np.linalg.eigh(ratio)
    inflated = np.where(scale > 0, scale, np.inf) * np.sqrt(factors)
    root = axes * np.sqrt(np.maximum(gains, 0)) / inflated[:, None]
    return np.asarray(root @ root.T)


def inflation(runs: Sequence[FilterRun]) -> Array:
    """Return by what factor the filter's variance of each unknown is too small.

    Between any two times, a sound filter's estimate moves by as much as its variance falls. So its moves
    over equal gains in information are white noise of variance 1, and the noise model says if they are not.
    """
    start, factors = runs[0].hypotheses.start, []
    means = np.vstack([start.mean, *(run.history.mean[run.history.used] for run in runs)])
    covariances = np.vstack([[start.covariance], *(run.history.covariance[run.history.used] for run in runs)])
    for mean, variance in zip(means.T, np.diagonal(covariances, axis1=1, axis2=2).T, strict=True):
        known = np.maximum.accumulate(1 / np.maximum(variance, 1e-300))
        if runs[0].hypotheses.drift.any() or known[-1] < 2 * known[0]:
            factors.append(1.0)
            continue
        at = np.unique(np.searchsorted(known, np.linspace(known[0], known[-1], len(known) // 2 + 1)))
        moves = np.diff(mean[at]) / np.sqrt(-np.diff(1 / known[at]))
        series = Series("moves", at[1:].astype(float), moves, sigma=1.0)
        factors.append(fit_noise([series], moves, np.ones((len(moves), 1))).levels[0].inflation)
    return np.array(factors)
