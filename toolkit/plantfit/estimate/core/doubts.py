"""How far an error in the outputs moves a fit."""

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.laplace import inverse
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.core.unknowns import FLAT_PRECISION


def fitted_moves(objective: Objective, theta: Array, errors: Array) -> tuple[Array, Array, float]:
    """Return how each of the errors [k, samples] moves the fit at θ, as [k, p], within the priors' widths.

    Also return the move that the residuals themselves ask for, and its length in standard deviations.
    """
    residuals, jacobian = objective.linearise(theta)
    noise = objective.noise.at(residuals)
    slopes = noise.whiten(jacobian.T)
    prior = np.diag(FLAT_PRECISION / objective.unknowns.widths(theta) ** 2)
    moves = noise.whiten(np.vstack([residuals, errors])) @ slopes.T @ inverse(slopes @ slopes.T + prior)
    return moves[1:], moves[0], float(np.linalg.norm(moves[0] @ slopes))
