"""The particle filter of Bogodorova, Vanfretti, Perić and Turitsyn (IEEE Access, 2017), as published.

Its weights are nearly equal whatever the data, so its posterior is nearly the prior. It is here for
comparison.
"""

from dataclasses import asdict

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.estimate.misfit import Misfit
from plantfit.estimate.noise import Level, spans
from plantfit.estimate.problem import Estimate, Problem, Run
from plantfit.estimate.starts import no_start
from plantfit.posterior import Posterior
from plantfit.posterior.reconstruction import check_bandwidth
from plantfit.posterior.weighted import Indices, resample

CAVEAT = (
    "The rapid method weighs all particles almost equally, so its intervals reflect the ranges and not "
    "the data. Use the pf method to learn how far the values can be trusted."
)


def rapid(
    problem: Problem,
    run: Run = Run(),  # noqa: B008
    *,
    particles: int = 500,
    iterations: int = 3,
    prune: float = 0.05,
    bandwidth: str = "rule-of-thumb",
) -> Estimate:
    """Weigh particles by 1 − fitness / Σ fitness, prune the worst share, resample, and repeat.

    The fitness is the mean squared relative error, and the estimate is the fittest particle.
    """
    if particles < 3 or iterations < 1 or not 0 <= prune < 1:
        raise InputError("The rapid method needs particles ≥ 3, iterations ≥ 1 and 0 ≤ prune < 1.")
    check_bandwidth(bandwidth)
    misfit, prior, rng = Misfit(problem, run.checkpoint), problem.prior, np.random.default_rng(run.seed)
    # A relative error means nothing where the measurement is zero.
    scales = np.divide(1, misfit.measured, out=np.zeros(len(misfit.measured)), where=misfit.measured != 0)
    theta, weights, fitness = prior.sample(particles, rng), np.ones(particles), np.empty(0)
    for iteration in range(iterations):
        run.progress("Weighing particles", iteration / iterations)
        if iteration:
            chosen = resample(weights, particles, rng)
            theta = prior.from_unit(_roughened(prior.to_unit(theta), chosen, rng))
        fitness = misfit.scores(theta, lambda residuals: np.mean((residuals * scales) ** 2, axis=1))
        weights = _weights(fitness, prune)
    run.progress("Weighing particles", 1.0)
    by_particle = dict(zip(map(bytes, theta), fitness, strict=True))

    def fittest(modes: list[Array]) -> Array:
        return np.array([min(points, key=lambda point: by_particle[bytes(point)]) for points in modes])

    posterior = Posterior.from_particles(prior, theta, weights, bandwidth=bandwidth, climb=fittest)
    residuals = misfit.residuals(posterior.estimate[None])[0]
    levels = [
        asdict(Level(each.name, float(np.sqrt(np.mean(residuals[span] ** 2)))))
        for each, span in zip(problem.series, spans(problem.series), strict=True)
    ]
    details = {
        "fitness": float(by_particle[bytes(posterior.estimate)]),
        "particles": particles,
        "noise": levels,
    }
    return Estimate(posterior, misfit.simulations + 1, misfit.failures, None, [CAVEAT], details)


def _weights(fitness: Array, prune: float) -> Array:
    ran = np.isfinite(fitness)
    if not ran.any():
        raise no_start(len(fitness))
    weights = np.zeros(len(fitness))
    weights[ran] = 1 - fitness[ran] / (fitness[ran].sum() or 1) if ran.sum() > 1 else 1
    weights[np.argsort(fitness, kind="stable")[ran.sum() - int(prune * ran.sum()) :]] = 0
    return weights


def _roughened(shares: Array, chosen: Indices, rng: np.random.Generator) -> Array:
    """Move the resampled particles a little, so that copies differ, reflecting them at the unit cube."""
    width = shares[chosen].std(axis=0) * len(chosen) ** -0.2 / 2
    return np.asarray(1 - np.abs(1 - np.abs(shares[chosen] + width * rng.standard_normal(shares.shape))))
