"""The default estimator: a particle filter over the parameters that needs no tuning."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.estimate.descent import Descent, begin, descend, inward, pull, total_cost, widths
from plantfit.estimate.diagnosis import parameter_warnings, residual_warnings, wrong_structure
from plantfit.estimate.misfit import Misfit
from plantfit.estimate.noise import Noise, check_treatment, fit_noise, spans
from plantfit.estimate.problem import Estimate, Problem, Run
from plantfit.estimate.proposal import MOST_SEEDS, log_masses
from plantfit.estimate.sampler import Sample, Sampler
from plantfit.estimate.search import RIVAL, TOLERANCE, distinct_optima, search
from plantfit.posterior import Posterior, Prior
from plantfit.posterior.reconstruction import check_bandwidth


def particle_filter(
    problem: Problem,
    run: Run = Run(),  # noqa: B008
    *,
    particles: int | None = None,
    noise: str | Sequence[Mapping[str, Any]] = "auto",
    bandwidth: str = "auto",
) -> Estimate:
    """Find the modes, weigh the noise, draw particles of the posterior, and reconstruct it.

    `particles` is the least effective number to reach. `noise` is "auto", "white", or the `details["noise"]`
    of another fit of the same series, which puts the evidence of both on one footing.
    """
    if particles is not None and particles < 1:
        raise InputError(f"particles = {particles} is too few. Give a positive number, or leave it out.")
    p = len(problem.prior)
    count = max(1000, 150 * p) if particles is None else max(particles, 100, 40 * p)
    check_bandwidth(bandwidth)
    misfit = Misfit(problem, run.checkpoint)
    if isinstance(noise, str):
        check_treatment(noise)
    frozen = None if isinstance(noise, str) else Noise.from_dicts(problem.series, noise)

    likelihood, optima, sample = _explore(misfit, run, count, frozen or str(noise))
    run.progress("Reconstructing the posterior", 0.0)
    climb = partial(_peaks, misfit, sample, optima)
    posterior = Posterior.from_particles(
        problem.prior, sample.theta, sample.weights, bandwidth=bandwidth, climb=climb
    )
    residuals, jacobian = _linearise(misfit, posterior.estimate, optima[0].steps)
    levels = likelihood.to_dicts()
    for fields, level, each, span in zip(
        levels, likelihood.levels, problem.series, spans(problem.series), strict=True
    ):
        fields["wrong_structure"] = bool(wrong_structure(each, residuals[span], level))
    warnings = residual_warnings(problem.series, residuals, likelihood.levels) + parameter_warnings(posterior)
    if not sample.converged:
        warnings.append(
            "The sampler did not converge, so the intervals may be too narrow and the evidence inexact. "
            "Fix parameters that are tied, narrow the ranges, or ask for more particles."
        )
    log_evidence = sample.log_mass + _common_footing(
        problem, likelihood, posterior.estimate, residuals, jacobian
    )
    run.progress("Reconstructing the posterior", 1.0)
    sampling = {
        "effective_size": sample.effective_size,
        "stages": sample.stages,
        "converged": sample.converged,
    }
    details = {"noise": levels, "particles": count} | sampling
    return Estimate(posterior, misfit.simulations, misfit.failures, log_evidence, warnings, details)


def _explore(misfit: Misfit, run: Run, count: int, noise: Noise | str) -> tuple[Noise, list[Descent], Sample]:
    """Search and sample; and again if the particles beat the search, which then misjudged the noise."""
    prior, start, rng = misfit.problem.prior, misfit.problem.start, np.random.default_rng(run.seed)
    hints = np.empty((0, len(prior)))
    if start is not None and np.isfinite(start).all():
        hints = np.clip(start, prior.low, prior.high)[None]
    for _ in range(3):
        misfit.noise = None
        optima = search(misfit, hints, rng, partial(run.progress, "Finding the modes"))
        run.progress("Weighing the noise", 0.0)
        likelihood, optima = _weigh_noise(misfit, optima, noise)
        sample = Sampler(misfit, optima, count, rng, partial(run.progress, "Drawing particles")).run()
        hints = np.array([sample.theta[np.argmax(sample.log_posterior)], optima[0].theta])
        if total_cost(misfit, hints[:1])[0] > optima[0].cost - 3:
            break
    return likelihood, optima, sample


def _linearise(misfit: Misfit, theta: Array, steps: Array) -> tuple[Array, Array]:
    return misfit.jacobian(theta, inward(misfit.problem.prior, theta, steps))


def _weigh_noise(misfit: Misfit, optima: list[Descent], noise: Noise | str) -> tuple[Noise, list[Descent]]:
    """Freeze the noise at the best fit, and settle the optima under it; again if that moves the best one."""
    prior, series = misfit.problem.prior, misfit.problem.series
    for _ in range(3):
        best = optima[0]
        if isinstance(noise, str):
            residuals, jacobian = _linearise(misfit, best.theta, best.steps)
            likelihood = fit_noise(
                series, residuals, jacobian, noise, widths(prior, best.theta) / np.sqrt(12)
            )
        else:
            likelihood = noise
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


def _peaks(misfit: Misfit, sample: Sample, optima: list[Descent], modes: list[Array]) -> Array:
    """Climb to each mode's peak from the best optimum within it, or else from its best particle."""
    heights = dict(zip(map(bytes, sample.theta), sample.log_posterior, strict=True))
    peaks = []
    for points in modes:
        margin = 0.2 * np.ptp(points, axis=0)
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        inside = [each for each in optima if ((each.theta >= low) & (each.theta <= high)).all()]
        fittest = max(points, key=lambda theta: heights[bytes(theta)])
        missed = not inside or total_cost(misfit, fittest[None])[0] < inside[0].cost - 1
        peaks.append(fittest if missed else _typical(misfit.problem.prior, inside, points))
    summits = begin(misfit, np.array(peaks), np.tile(optima[0].steps, (len(peaks), 1)))
    descend(misfit, summits, 1e-5)
    return np.array([_at_rest(misfit, each) for each in summits])


def _typical(prior: Prior, optima: list[Descent], points: Array) -> Array:
    """Return the best optimum that is no mere spike beside a plateau; on a ridge, the most central one."""
    masses = log_masses(prior, optima)
    weighty = [each for each, mass in zip(optima, masses, strict=True) if mass > masses.max() - 2]
    level = np.array([each.theta for each in weighty if each.cost < weighty[0].cost + TOLERANCE])
    offsets = (level - np.median(points, axis=0)) / (points.std(axis=0) + 1e-100)
    return np.asarray(level[np.argmin((offsets**2).sum(axis=1))])


def _at_rest(misfit: Misfit, peak: Descent) -> Array:
    """Give the parameters that have no effect their start values, or the prior's median, not a random one."""
    prior, start = misfit.problem.prior, misfit.problem.start
    idle = (np.diag(peak.hessian) * widths(prior, peak.theta) ** 2 < 1e-3) & (pull(prior)[1] == 0)
    homes = [prior.from_unit(np.full(len(prior), 0.5))]
    if start is not None:
        homes.insert(0, np.where((start > prior.low) & (start < prior.high), start, homes[0]))
    theta = peak.theta
    for column in np.flatnonzero(idle):
        trials = np.where(np.arange(len(prior)) == column, homes, theta)
        theta = next(iter(trials[total_cost(misfit, trials) < peak.cost + 1e-3]), theta)
    return theta


def _common_footing(problem: Problem, noise: Noise, theta: Array, residuals: Array, jacobian: Array) -> float:
    """Return what turns the particles' log mass into the evidence under the noise levels alone.

    The rescaling of single directions belongs to one model, so it is undone, by Laplace's approximation.
    """
    width = widths(problem.prior, theta)

    def laplace(likelihood: Noise) -> float:
        precision = likelihood.information(jacobian * width) + 12 * np.eye(len(width))
        volume = -0.5 * np.log(np.maximum(np.linalg.eigvalsh(precision), 12)).sum()
        return float(volume - likelihood.cost(residuals[None])[0])

    return noise.log_constant + laplace(Noise(problem.series, noise.levels)) - laplace(noise)
