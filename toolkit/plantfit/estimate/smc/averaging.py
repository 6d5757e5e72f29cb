"""Averaging the particles over the flaws that a recording may have.

Within the likelihood, such an error would be ruled out by the model's curvature alone. So each particle is
moved, as the fit would be by a draw of the flaws.
"""

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.doubts import fitted_moves
from plantfit.estimate.core.fit import Fit
from plantfit.estimate.problem import Errors
from plantfit.estimate.smc.importance import Sample

MOST_OPTIMA = 6  # that get a Jacobian of their own: the orders of three exchangeable values
ATTEMPTS = 8  # at a move that stays within the prior. A particle without one stays where it is


def averaged(fit: Fit, sample: Sample, flaws: Errors, rng: np.random.Generator) -> Array:
    """Return where each of the sample's particles moves to."""
    optima, theta = fit.optima[:MOST_OPTIMA], sample.theta.copy()
    if not len(errors := np.array(flaws(optima[0].theta))):
        return theta
    gaps = ((theta - each.theta) / each.scale for each in optima)
    nearest = np.argmin([np.linalg.norm(gap, axis=1) for gap in gaps], axis=0)
    for index in np.unique(nearest):
        moves, _, _ = fitted_moves(fit.objective, optima[index].theta, errors)
        rows = np.flatnonzero(nearest == index)
        for _ in range(ATTEMPTS):
            moved = theta[rows] + rng.standard_normal((len(rows), len(moves))) @ moves
            inside = np.isfinite(fit.objective.problem.prior.log_density(moved))
            theta[rows[inside]], rows = moved[inside], rows[~inside]
    return theta
