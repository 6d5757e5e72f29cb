"""From the optima of a search to a fit: weigh the noise, settle under it, and choose the one to report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.laplace import insensitive, log_mass
from plantfit.estimate.core.least_squares import RIVAL, TOLERANCE, distinct, least_squares
from plantfit.estimate.core.noise import NoiseModel, fit_noise, robust_weights
from plantfit.estimate.core.objective import Objective, Quadratic
from plantfit.estimate.core.unknowns import FLAT_PRECISION, Unknowns

ROUNDS, SETTLED = 3, 0.5  # the noise is weighed again if the fit then moves by a standard deviation
MOST_OPTIMA = 48  # twice the orders of four exchangeable values
TENSION = 3.0  # χ² above its mean, from which a prior's pull could pass for coloured noise in the residuals
SPIKE = 2.0  # in log probability: an optimum with under a seventh of another's mass is a spike beside it
ENDS = np.array([[0.02], [0.98]])  # of a prior, as quantiles: a model may fail at the very bound


@dataclass(frozen=True)
class Fit:
    """The optima under a noise model that suits them."""

    objective: Objective
    noise: NoiseModel
    optima: Sequence[Quadratic]  # best first
    residuals: Array  # from which the noise was told
    alone: Quadratic | None = None  # the optimum of the data alone, where the priors pull away from it


def weigh_noise(
    objective: Objective, optima: Sequence[Quadratic], white: bool = False, robust: bool = False
) -> Fit:
    """Freeze the noise at the best fit, and settle the optima under it.

    Noise is what no values explain. So where a prior holds the fit away from the data, the noise is told
    from the fit of the data alone, and both then count as Bayes' rule has it.
    """
    series, unknowns, best = objective.problem.series, objective.unknowns, optima[0].theta[None]

    def under_noise_at(point: Quadratic, optima: Sequence[Quadratic]) -> Fit:
        residuals, jacobian = objective.linearise(point.theta, point.steps)
        weights = robust_weights(series, residuals) if robust else np.ones(len(residuals))
        prior_sd, problem = point.scale / np.sqrt(FLAT_PRECISION), objective.problem
        doubts = [*problem.doubts(point.theta), *problem.flaws(point.theta)]
        noise = fit_noise(series, weights * residuals, weights[:, None] * jacobian, prior_sd, doubts, white)
        return settle(objective, replace(noise, weights=weights * noise.weights), optima, residuals)

    for free in [] if unknowns.flat.all() else least_squares(replace(objective, priors=False), best):
        fit = under_noise_at(free, [*optima, free])
        (alone,) = replace(fit.objective, priors=False).expand(free.theta[None])
        tension = 2 * (fit.optima[0].cost - alone.cost - unknowns.cost(unknowns.median))
        if tension > np.sum(~unknowns.flat) + TENSION:
            return replace(fit, alone=alone)
        optima = fit.optima
    for _ in range(ROUNDS):
        fit = under_noise_at(optima[0], optima)
        if objective.is_spent or fit.optima[0].rise(optima[0].theta) < SETTLED:
            break
        optima = fit.optima
    return fit


def settle(objective: Objective, noise: NoiseModel, optima: Sequence[Quadratic], residuals: Array) -> Fit:
    """Descend again under this noise, from the best two optima and all that may come to rival them."""
    objective = replace(objective, noise=noise)
    theta, steps = np.array([(each.theta, each.steps) for each in optima]).swapaxes(0, 1)
    costs = objective.cost(theta)
    rivals = np.clip(np.sum(costs < costs.min() + 3 * RIVAL), 2, MOST_OPTIMA)
    chosen = np.argsort(costs, kind="stable")[:rivals]
    ends = least_squares(objective, theta[chosen], steps=steps[chosen])
    ends = ends or replace(objective, budget=np.inf).expand(theta[:1], steps[:1])
    return Fit(objective, noise, distinct(ends), residuals)


def most_probable(fit: Fit) -> Quadratic:
    """Return the optimum at which a single Gaussian should stand.

    Slopes cannot show a plateau, such as that of a limit which is barely reached. So each unknown is also
    tried at both ends of its prior, and a plateau that fits about as well is preferred.
    """
    objective, best, unknowns = fit.objective, fit.optima[0], fit.objective.unknowns
    p, ends = len(unknowns), unknowns.prior.from_unit(np.tile(ENDS, len(unknowns)))
    probes = np.where(np.eye(p, dtype=bool)[:, None], ends, best.theta).reshape(-1, p)
    rises = objective.cost(probes) - best.cost
    is_unforeseen = (rises < RIVAL) & (np.array([best.rise(probe) for probe in probes]) > SPIKE + 2 * rises)
    found = least_squares(objective, probes[is_unforeseen], steps=best.steps)
    plateaus = [each for each in found if (insensitive(unknowns, each) > insensitive(unknowns, best)).any()]
    optima = [each for each in plateaus if each.cost < best.cost + SPIKE] or [*fit.optima, *found]
    rivals = sorted((each for each in optima if each.cost < best.cost + RIVAL), key=lambda each: each.cost)
    chosen = typical(unknowns, rivals, unknowns.home, unknowns.widths(unknowns.home))
    felt = (np.abs(rises).reshape(p, 2) > TOLERANCE).any(axis=1)
    chosen = replace(chosen, gradient=chosen.gradient * felt, hessian=chosen.hessian * np.outer(felt, felt))
    return replace(chosen, theta=at_rest(objective, chosen))


def typical(unknowns: Unknowns, optima: Sequence[Quadratic], centre: Array, spread: Array) -> Quadratic:
    """Return the best of the sorted optima that is no mere spike; of equally good ones, the nearest."""
    masses = np.array([log_mass(unknowns, each) for each in optima])
    heavy = [each for each, mass in zip(optima, masses, strict=True) if mass > masses.max() - SPIKE]
    # Symmetric optima differ by what noise and the solver leave. A point beside the best is merely worse.
    margins = [SPIKE if heavy[0].rise(each.theta) > RIVAL else TOLERANCE for each in heavy]
    level = [each for each, margin in zip(heavy, margins, strict=True) if each.cost < heavy[0].cost + margin]
    return min(level, key=lambda each: np.linalg.norm((each.theta - centre) / (spread + 1e-100)))


def at_rest(objective: Objective, point: Quadratic) -> Array:
    """Give the unknowns that have no effect their start values, or the prior's median, not a random one."""
    unknowns, theta = objective.unknowns, point.theta
    is_inside = (unknowns.start > unknowns.low) & (unknowns.start < unknowns.high)
    homes = np.array([np.where(is_inside, unknowns.start, unknowns.median), unknowns.median])
    for column in np.flatnonzero(insensitive(unknowns, point)):
        trials = np.where(np.arange(len(theta)) == column, homes, theta)
        theta = next(iter(trials[objective.cost(trials) < point.cost + TOLERANCE]), theta)
    return theta
