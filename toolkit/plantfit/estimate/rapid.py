"""The particle filter of Bogodorova, Vanfretti, Perić and Turitsyn (IEEE Access, 2017), as published.

Its weights are nearly equal whatever the data, so its posterior is nearly the prior. It is here for
comparison.
"""

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, at_most
from plantfit.estimate.core.noise import fit_noise
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.problem import MOST_PARTICLES, Estimate, Problem, Run
from plantfit.posterior import Posterior
from plantfit.posterior.reconstruction import check_bandwidth
from plantfit.posterior.weighted import Indices, resample

MOST_ITERATIONS = 10_000  # our own: thousands of times the default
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
    """Weigh particles by 1 − fitness / Σ fitness, prune the worst fraction, resample, and repeat.

    The fitness is the mean squared relative error, and the estimate is the fittest particle.
    """
    if particles < 3 or iterations < 1 or not 0 <= prune < 1:
        raise InputError("The rapid method needs particles ≥ 3, iterations ≥ 1 and 0 ≤ prune < 1.")
    at_most("particles", particles, MOST_PARTICLES)
    at_most("iterations", iterations, MOST_ITERATIONS)
    check_bandwidth(bandwidth)
    objective, prior, rng = Objective.of(problem, run), problem.prior, np.random.default_rng(run.seed)
    simulator, measured = objective.simulator, objective.simulator.measured
    # A relative error means nothing where the measurement is zero.
    scales = np.divide(1, measured, out=np.zeros(len(measured)), where=measured != 0)
    theta, weights, fitness = prior.sample(particles, rng), np.ones(particles), np.empty(0)
    for iteration in range(iterations):
        run.progress("Weighing particles", iteration / iterations)
        if iteration:
            chosen = resample(weights, particles, rng)
            theta = prior.from_unit(_roughened(prior.to_unit(theta), chosen, rng))
        fitness = objective.scores(theta, lambda residuals: np.mean((residuals * scales) ** 2, axis=1))
        if not np.isfinite(fitness).any():
            raise simulator.no_start()
        weights = _weights(fitness, prune)
    run.progress("Weighing particles", 1.0)
    by_particle = dict(zip(map(bytes, theta), fitness, strict=True))

    def fittest(modes: list[Array]) -> Array:
        return np.array([min(points, key=lambda point: by_particle[bytes(point)]) for points in modes])

    posterior = Posterior.from_particles(prior, theta, weights, bandwidth=bandwidth, climb=fittest)
    noise = fit_noise(problem.series, simulator.residuals(posterior.estimate[None])[0], white=True)

    details = {
        "fitness": float(by_particle[bytes(posterior.estimate)]),
        "particles": particles,
        "noise": noise.to_dicts(problem.series),
    }
    return Estimate(posterior, simulator.simulations, simulator.failures, None, [CAVEAT], details)


def _weights(fitness: Array, prune: float) -> Array:
    ran = np.isfinite(fitness)
    weights = np.zeros(len(fitness))
    weights[ran] = 1 - fitness[ran] / (fitness[ran].sum() or 1) if ran.sum() > 1 else 1
    weights[np.argsort(fitness, kind="stable")[ran.sum() - int(prune * ran.sum()) :]] = 0
    return weights


def _roughened(fractions: Array, chosen: Indices, rng: np.random.Generator) -> Array:
    """Move the resampled particles a little, so that copies differ, reflecting them at the unit cube."""
    width = fractions[chosen].std(axis=0) * len(chosen) ** -0.2 / 2
    moved = fractions[chosen] + width * rng.standard_normal(fractions.shape)
    return np.asarray(1 - np.abs(1 - np.abs(moved)))
