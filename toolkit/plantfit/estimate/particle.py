"""The default estimator: a particle filter over the parameters that needs no tuning."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.estimate.descent import Descent, begin, descend, inward, total_cost, widths
from plantfit.estimate.diagnosis import parameter_warnings, residual_warnings, wrong_structure
from plantfit.estimate.misfit import Misfit
from plantfit.estimate.noise import Noise, check_treatment, fit_noise, spans
from plantfit.estimate.peaks import find_peaks
from plantfit.estimate.problem import Estimate, Problem, Run, Series
from plantfit.estimate.proposal import MOST_SEEDS
from plantfit.estimate.sampler import Sample, Sampler
from plantfit.estimate.search import RIVAL, TOLERANCE, distinct_optima, search
from plantfit.posterior import Posterior
from plantfit.posterior.reconstruction import check_bandwidth

NOT_CONVERGED = (
    "The sampler did not converge, so the intervals may be too narrow and the evidence inexact. "
    "Fix parameters that are tied, narrow the ranges, or ask for more particles."
)


def particle_filter(
    problem: Problem,
    run: Run = Run(),  # noqa: B008
    *,
    particles: int | None = None,
    noise: str | Sequence[Mapping[str, Any]] = "auto",
    bandwidth: str = "auto",
) -> Estimate:
    """Find the modes, weigh the noise, draw particles of the posterior, and reconstruct it.

    `particles` is the least effective number to reach. `noise` is "auto", "white", or the
    `details["noise"]` of another fit of the same series, which puts the evidence of both on one footing.
    """
    misfit, count = Misfit(problem, run.checkpoint), _count(particles, len(problem.prior))
    check_bandwidth(bandwidth)
    treatment = _treatment(problem, noise)
    likelihood, optima, sample = _explore(misfit, run, count, treatment)

    run.progress("Reconstructing the posterior", 0.0)
    climb = partial(find_peaks, misfit, sample, optima)
    posterior = Posterior.from_particles(
        problem.prior, sample.theta, sample.weights, bandwidth=bandwidth, climb=climb
    )
    residuals, jacobian = _linearise(misfit, posterior.estimate, optima[0].steps)
    footing = treatment if isinstance(treatment, Noise) else Noise(problem.series, likelihood.levels)
    scaled = jacobian * widths(problem.prior, posterior.estimate)
    change = _log_mass(footing, residuals, scaled) - _log_mass(likelihood, residuals, scaled)
    log_evidence = sample.log_mass + change + footing.log_constant

    warnings = residual_warnings(problem.series, residuals, footing.levels) + parameter_warnings(posterior)
    warnings += [] if sample.converged else [NOT_CONVERGED]
    levels = [
        asdict(level) | {"wrong_structure": bool(wrong_structure(each, residuals[span], level))}
        for each, span, level in zip(problem.series, spans(problem.series), footing.levels, strict=True)
    ]
    sampling = {
        "effective_size": sample.effective_size,
        "stages": sample.stages,
        "converged": sample.converged,
    }
    details = {"noise": levels, "particles": count} | sampling
    run.progress("Reconstructing the posterior", 1.0)
    return Estimate(posterior, misfit.simulations, misfit.failures, log_evidence, warnings, details)


def _treatment(problem: Problem, noise: str | Sequence[Mapping[str, Any]]) -> Noise | str:
    if not isinstance(noise, str):
        return Noise.from_dicts(problem.series, noise)
    for each in problem.series:
        if each.sigma is None and len(each.measured) <= len(problem.prior):
            raise InputError(
                f'The series "{each.name}" has no more samples than there are parameters, so its noise '
                "cannot be told. Give its sigma, or more samples."
            )
    return check_treatment(noise)


def _count(particles: int | None, p: int) -> int:
    if particles is None:
        return max(1000, 150 * p)
    if particles < 1:
        raise InputError(f"particles = {particles} is too few. Give a positive number, or leave it out.")
    return max(particles, 100, 40 * p)


def _explore(misfit: Misfit, run: Run, count: int, noise: Noise | str) -> tuple[Noise, list[Descent], Sample]:
    """Search and sample; and again if the particles beat the search, which then misjudged the noise."""
    prior, start, rng = misfit.problem.prior, misfit.problem.start, np.random.default_rng(run.seed)
    hints = np.empty((0, len(prior)))
    if start is not None and np.isfinite(start).all():
        hints = np.clip(start, prior.low, prior.high)[None]
    for _ in range(3):
        misfit.noise = None
        optima = search(misfit, hints, rng, partial(run.progress, "Finding the modes"))
        least = optima[0].cost
        run.progress("Weighing the noise", 0.0)
        likelihood, optima = _weigh_noise(misfit, optima, noise)
        sample = Sampler(misfit, optima, count, rng, partial(run.progress, "Drawing particles")).run()
        fittest = sample.theta[np.argmax(sample.log_posterior)][None]
        hidden = _hidden_optima(misfit, likelihood, sample, least)
        if not hidden and total_cost(misfit, fittest)[0] > optima[0].cost - 3:
            break
        hints = np.vstack([fittest, optima[0].theta, *hidden])
    return likelihood, optima, sample


def _hidden_optima(misfit: Misfit, likelihood: Noise, sample: Sample, least: float) -> list[Array]:
    """Return the optima below the best particles that beat the search's `least` cost.

    A missed optimum leaves a misfit that inflates the noise, and under that noise no fit is much better.
    """
    if max(level.inflation for level in likelihood.levels) < 4:
        return []
    misfit.noise = None
    runs = begin(misfit, np.unique(sample.theta[np.argsort(-sample.log_posterior)[:4]], axis=0))
    descend(misfit, runs, TOLERANCE, runs)
    misfit.noise = likelihood
    return [run.theta for run in runs if run.cost < least - RIVAL]


def _linearise(misfit: Misfit, theta: Array, steps: Array) -> tuple[Array, Array]:
    return misfit.jacobian(theta, inward(misfit.problem.prior, theta, steps))


def _weigh_noise(misfit: Misfit, optima: list[Descent], noise: Noise | str) -> tuple[Noise, list[Descent]]:
    """Freeze the noise at the best fit, and settle the optima under it; again if that moves the best one."""
    prior, series = misfit.problem.prior, misfit.problem.series
    for _ in range(3):
        best = optima[0]
        residuals, jacobian = _linearise(misfit, best.theta, best.steps)
        if isinstance(noise, str):
            prior_sd, doubts = widths(prior, best.theta) / np.sqrt(12), misfit.problem.doubts(best.theta)
            likelihood = fit_noise(series, residuals, jacobian, noise, prior_sd, doubts)
        else:
            likelihood = _softened(noise, series, residuals)
        misfit.noise = likelihood
        runs = begin(
            misfit, np.array([each.theta for each in optima]), np.array([each.steps for each in optima])
        )
        before = runs[0].cost
        runs.sort(key=lambda run: run.cost)
        rivals = runs[:2] + [run for run in runs[2:MOST_SEEDS] if run.cost < runs[0].cost + 3 * RIVAL]
        descend(misfit, rivals, TOLERANCE, rivals)
        optima = distinct_optima(prior, rivals)
        if optima[0].cost > before - 0.5 or not isinstance(noise, str):
            break
    return likelihood, optima


def _softened(noise: Noise, series: Sequence[Series], residuals: Array) -> Noise:
    """Return a frozen noise model, flattened if this model is hopeless under it.

    Its likelihood would then be so steep that the integrator's errors made it rough.
    """
    freedom = sum(
        len(each.measured) / level.inflation for each, level in zip(series, noise.levels, strict=True)
    )
    excess = max(float(noise.cost(residuals[None])[0]) / (freedom + 1000), 1)
    return Noise(series, [replace(level, inflation=level.inflation * excess) for level in noise.levels])


def _log_mass(noise: Noise, residuals: Array, jacobian: Array) -> float:
    """Return Laplace's approximation of the log mass, from a Jacobian in units of the prior's widths.

    Only its differences are used, to carry the particles' own figure over to the plain noise levels.
    Those are common to all models, and the rescaling of single directions is not.
    """
    curvatures = np.maximum(np.linalg.eigvalsh(noise.information(jacobian)), 0) + 12
    return float(-0.5 * np.log(curvatures).sum() - noise.cost(residuals[None])[0])
