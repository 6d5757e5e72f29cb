"""Least squares from a few starts, and the Gaussian at its best optimum."""

import numpy as np

from plantfit.estimate.core.adequacy import assess
from plantfit.estimate.core.fit import most_probable, weigh_noise
from plantfit.estimate.core.laplace import curvature, gaussian_posterior
from plantfit.estimate.core.multistart import Effort, multi_start
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.problem import Estimate, Problem, Run


def least_squares(problem: Problem, run: Run = Run()) -> Estimate:  # noqa: B008
    """Estimate the parameters."""
    objective, unknowns = Objective.of(problem, run), problem.unknowns
    effort = Effort(screened=64, starts=2, scanned=8, rounds=6)
    fit = weigh_noise(objective, multi_start(objective, effort, np.random.default_rng(run.seed)))
    best, simulator = most_probable(fit), objective.simulator
    posterior = gaussian_posterior(unknowns, best.theta, curvature(unknowns, best))
    warnings = [finding.sentence for finding in assess(fit, posterior)]
    return Estimate(posterior, simulator.simulations, simulator.failures, warnings=warnings)
