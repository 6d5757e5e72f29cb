"""From the optima of a search to an estimate that is one Gaussian."""

from collections.abc import Sequence

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.adequacy import assess
from plantfit.estimate.core.fit import Fit, most_probable, weigh_noise
from plantfit.estimate.core.laplace import curvature, gaussian_posterior, inverse, laplace
from plantfit.estimate.core.least_squares import Chart, least_squares
from plantfit.estimate.core.objective import Objective, Quadratic
from plantfit.estimate.problem import Estimate

SEARCHING = 0.75  # of the budget. The rest settles the fit under its noise model
CHANCE = 6.0  # χ² by which two fits may differ through noise alone: 95 % for two degrees of freedom
FAR = 50.0  # in cost for each unknown: ten standard deviations, which no skew of one mode explains
TIED, NEAR = -0.5, 6.0  # the correlation of a pair that is tried at its mean, and the most sds away that is
ROUGHLY = 0.2  # in cost: the tolerance of that profile


def gaussian_estimate(objective: Objective, optima: Sequence[Quadratic]) -> Estimate:
    """Weigh the noise, and return the Gaussian at the most probable optimum, with all that must be said."""
    fit, unknowns, simulator = weigh_noise(objective, optima), objective.unknowns, objective.simulator
    best = most_probable(fit)
    posterior = gaussian_posterior(unknowns, best.theta, _precision(fit, best))
    warnings, level = [], [each for each in fit.optima if each.cost < best.cost + CHANCE / 2]
    if rivals := [each.theta for each in level if best.rise(each.theta) > FAR * len(unknowns)]:
        values = ", ".join(f"{name} = {x:.4g}" for name, x in zip(posterior.names, rivals[0], strict=True))
        warnings += [f"Other values fit as well: {values}. The method pf looks for all, and weighs them."]
    if objective.is_spent and 2 * Chart(unknowns, best).expected_gain() > CHANCE:
        warnings.append(
            f"The fit had not converged after {simulator.simulations:,} simulations, so its intervals "
            "may miss the best fit. Allow more simulations, or use the method pf."
        )
    warnings += [finding.sentence for finding in assess(fit, posterior)]
    details = {"noise": fit.noise.to_dicts(objective.problem.series)}
    return Estimate(posterior, simulator.simulations, simulator.failures, None, warnings, details)


def _precision(fit: Fit, best: Quadratic) -> Array:
    """Return the curvature, but widened to the profile likelihood where two tied values could be equal.

    Noise alone parts two values that can be exchanged, such as two lags. The fit is flat between them, yet
    its curvature at the optimum would deny that.
    """
    unknowns, theta = fit.objective.unknowns, best.theta
    precision = curvature(unknowns, best)
    factor = laplace(unknowns, theta, precision)
    covariance, sd, gaps = factor @ factor.T, np.linalg.norm(factor, axis=1), np.abs(theta - theta[:, None])
    pairs = np.argwhere(np.triu((covariance < TIED * np.outer(sd, sd)) & (gaps < NEAR * (sd + sd[:, None]))))
    middles = [np.where(np.isin(np.arange(len(sd)), pair), theta[pair].mean(), theta) for pair in pairs]
    starts = np.clip(np.reshape(middles, (-1, len(sd))), unknowns.low, unknowns.high)
    steps = best.steps * (np.arange(len(sd)) != pairs[:, :1])  # the first of each pair is held
    for end in least_squares(fit.objective, starts, steps=steps, tolerance=ROUGHLY):
        move, found = end.theta - theta, max(2 * (end.cost - best.cost), 1.0)
        if found < CHANCE and (expected := move @ inverse(covariance) @ move) > found:
            covariance = covariance + (1 / found - 1 / expected) * np.outer(move, move)
            precision = inverse(covariance)
    return precision
