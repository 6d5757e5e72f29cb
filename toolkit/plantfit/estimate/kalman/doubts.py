"""What errors that a filter cannot see, such as a noisy initial level, do to its estimates."""

from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.laplace import inverse
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.core.unknowns import FLAT_PRECISION
from plantfit.estimate.kalman.filter_run import FilterPlan
from plantfit.estimate.problem import Problem, Run

BESIDE = 3.0  # standard deviations. On sound simulated records, the distance is about one


def with_doubts(plan: FilterPlan, problem: Problem, theta: Array, run: Run) -> FilterPlan:
    """Add to the plan's systematic error how far each of the problem's doubts would move a fit at θ.

    A filter meets each sample once, with the estimates of that moment, so it ends a little beside the fit of
    all samples together. That distance is an error too, unless it is so large that bad data must cause it.
    """
    if not len(doubts := problem.doubts(theta)):
        return plan
    objective = Objective.of(problem, replace(run, checkpoint=None))
    residuals, jacobian = objective.linearise(theta)
    noise = objective.noise.at(residuals)
    slopes, shapes = noise.whiten(jacobian.T), noise.whiten(np.array(doubts))
    prior = np.diag(FLAT_PRECISION / problem.unknowns.widths(theta) ** 2)
    gain = inverse(slopes @ slopes.T + prior) @ slopes
    moves, beside = gain @ shapes.T, gain @ noise.whiten(residuals[None])[0]
    if np.sum((beside @ slopes) ** 2) < BESIDE**2:
        moves = np.column_stack([moves, beside])
    simulations = plan.simulations + objective.simulator.simulations
    return replace(plan, systematic=plan.systematic + moves @ moves.T, simulations=simulations)
