"""Least squares from a few starts, and the Gaussian at its best optimum."""

from dataclasses import replace
from functools import partial

import numpy as np

from plantfit.estimate.core import least_squares as solver
from plantfit.estimate.core.gaussian import SEARCHING, gaussian_estimate
from plantfit.estimate.core.multistart import Effort, multi_start
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.problem import Estimate, Problem, Run

SIMULATIONS, SIMULATIONS_EACH = 3000, 150  # by default, in all and for each unknown: some 130 Jacobians


def least_squares(
    problem: Problem,
    run: Run = Run(),  # noqa: B008
    *,
    simulations: int | None = None,
) -> Estimate:
    """Estimate the parameters in at most this many simulations, by default 3,000, or 150 for each."""
    p = len(problem.prior)
    usual = max(SIMULATIONS, SIMULATIONS_EACH * p)
    objective = Objective.of(problem, run).within(usual if simulations is None else simulations)
    effort = Effort(screened=64, starts=max(2, 8 - p // 2), scanned=8, rounds=6)
    solve = partial(solver.least_squares, progress=partial(run.progress, "Finding the best fit"))
    search = replace(objective, budget=SEARCHING * objective.budget)
    return gaussian_estimate(
        objective, multi_start(search, effort, np.random.default_rng(run.seed), solve=solve)
    )
