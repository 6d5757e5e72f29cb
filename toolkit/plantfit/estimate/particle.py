"""The default estimator: a particle filter over the parameters that needs no tuning."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, at_most, suggestion
from plantfit.estimate.core.adequacy import WORTH_SAYING, assess
from plantfit.estimate.core.fit import Fit, weigh_noise
from plantfit.estimate.core.least_squares import RIVAL, least_squares
from plantfit.estimate.core.multistart import Effort, multi_start
from plantfit.estimate.core.noise import NoiseModel
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.problem import MOST_PARTICLES, Estimate, Problem, Run
from plantfit.estimate.smc.averaging import averaged
from plantfit.estimate.smc.evidence import log_evidence, under_given_noise
from plantfit.estimate.smc.importance import Sample
from plantfit.estimate.smc.peaks import find_peaks
from plantfit.estimate.smc.sampler import Sampler
from plantfit.posterior import Posterior
from plantfit.posterior.reconstruction import check_bandwidth

PARTICLES, PARTICLES_EACH = (1000, 3000), 150  # in all, and for each: an interval's ends to a tenth of an sd
FEWEST, FEWEST_EACH = 100, 40  # below these, a proposal cannot be refitted to its own draws
MOST_STARTS = 18  # each costs a Jacobian for every step, and whole units have needed no more
BEATEN = 3.0  # in cost: a particle this much better than every optimum is in a valley that the search missed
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
    objective, count = (
        Objective.of(replace(problem, flaws=lambda theta: ()), run),
        _count(particles, len(problem.prior)),
    )
    check_bandwidth(bandwidth)
    given = _given_noise(problem, noise)
    fit, sample = _explore(objective, count, given, white=noise == "white")

    run.progress("Reconstructing the posterior", 0.0)
    theta, weights = averaged(fit, sample, problem.flaws, np.random.default_rng(run.seed)), sample.weights
    origins = dict(zip(map(bytes, theta), sample.theta, strict=True))

    def climb(modes: list[Array]) -> Array:
        return find_peaks(fit, sample, [np.array([origins[bytes(x)] for x in points]) for points in modes])

    posterior = Posterior.from_particles(problem.prior, theta, weights, bandwidth=bandwidth, climb=climb)
    common = given or NoiseModel.of(problem.series, fit.noise.levels)
    evidence, findings = log_evidence(fit, sample, common), assess(replace(fit, noise=common), posterior)
    wrong = [finding.subject for finding in findings if finding.kind == "structure"]
    levels = common.to_dicts(problem.series)
    details = {
        "noise": [each | {"wrong_structure": each["name"] in wrong} for each in levels],
        "particles": count,
        "effective_size": sample.effective_size,
        "stages": sample.stages,
        "converged": sample.converged,
    }
    warnings = [finding.sentence for finding in findings] + [NOT_CONVERGED] * (not sample.converged)
    run.progress("Reconstructing the posterior", 1.0)
    simulator = objective.simulator
    return Estimate(posterior, simulator.simulations, simulator.failures, evidence, warnings, details)


def _given_noise(problem: Problem, noise: str | Sequence[Mapping[str, Any]]) -> NoiseModel | None:
    if not isinstance(noise, str):
        return NoiseModel.from_dicts(problem.series, noise)
    if noise not in ("auto", "white"):
        raise InputError(f'There is no noise treatment "{noise}". {suggestion(noise, ("auto", "white"))}')
    for each in problem.series:
        if each.sigma is None and len(each.measured) <= len(problem.prior):
            raise InputError(
                f'The series "{each.name}" has no more samples than there are parameters, so its noise '
                "cannot be told. Give its sigma, or more samples."
            )
    return None


def _count(particles: int | None, p: int) -> int:
    if particles is None:
        return int(np.clip(PARTICLES_EACH * p, *PARTICLES))
    if particles < 1:
        raise InputError(f"particles = {particles} is too few. Give a positive number, or leave it out.")
    at_most("particles", particles, MOST_PARTICLES)
    return max(particles, FEWEST, FEWEST_EACH * p)


def _explore(objective: Objective, count: int, given: NoiseModel | None, white: bool) -> tuple[Fit, Sample]:
    """Search and sample; and again if the particles beat the search, which then misjudged the noise."""
    p, run = len(objective.unknowns), objective.simulator.run
    effort = Effort(
        screened=64 * int(np.clip(p, 4, 16)), starts=min(8 + p, MOST_STARTS), scanned=24, rounds=6
    )
    rng, hints = np.random.default_rng(run.seed), list[Array]()
    for _ in range(3):
        solve = partial(least_squares, progress=partial(run.progress, "Finding the modes"))
        optima = multi_start(objective, effort, rng, hints, solve)
        run.progress("Weighing the noise", 0.0)
        fit = under_given_noise(objective, given, optima) if given else weigh_noise(objective, optima, white)
        sample = Sampler(fit, count, rng, partial(run.progress, "Drawing particles")).run()
        fittest = sample.theta[np.argsort(-sample.log_posterior)[:4]]
        # A missed optimum leaves a misfit that inflates the noise, under which no fit is much better.
        is_inflated = max(level.inflation for level in fit.noise.levels) > WORTH_SAYING
        below = least_squares(objective, np.unique(fittest, axis=0)) if is_inflated else []
        hidden = [each.theta for each in below if each.cost < optima[0].cost - RIVAL]
        if not hidden and fit.objective.cost(fittest[:1])[0] > fit.optima[0].cost - BEATEN:
            break
        hints = [fittest[0], fit.optima[0].theta, *hidden]
    return fit, sample
