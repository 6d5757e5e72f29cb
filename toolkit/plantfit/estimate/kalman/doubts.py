"""What errors that a filter cannot see, such as a noisy initial level, do to its estimates."""

from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.doubts import fitted_moves
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.kalman.filter_run import FilterPlan
from plantfit.estimate.problem import Problem, Run

BESIDE = 3.0  # standard deviations. On sound simulated records, the distance is about one


def with_doubts(plan: FilterPlan, problem: Problem, theta: Array, run: Run) -> FilterPlan:
    """Add to the plan's systematic error how far each of the problem's doubts would move a fit at θ.

    A filter meets each sample once, with the estimates of that moment, so it ends a little beside the fit of
    all samples together. That distance is an error too, unless it is so large that bad data must cause it.
    """
    if not len(doubts := [*problem.doubts(theta), *problem.flaws(theta)]):
        return plan
    objective = Objective.of(problem, replace(run, checkpoint=None))
    moves, beside, distance = fitted_moves(objective, theta, np.array(doubts))
    moves = np.vstack([moves, beside * (distance < BESIDE)])
    simulations = plan.simulations + objective.simulator.simulations
    return replace(plan, systematic=plan.systematic + moves.T @ moves, simulations=simulations)
