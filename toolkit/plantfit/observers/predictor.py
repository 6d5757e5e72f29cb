"""The least-squares predictor, which the other designs start from."""

import numpy as np
from scipy.linalg import solve_discrete_are

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.observers.linear import MARGINAL, covariance_root, kalman_gain, settling, sizes, spectral_radius
from plantfit.observers.plant import Plant

# These were chosen by experience. Each trades nearness to the optimum against the risk of fitting rounding.
ROUNDING = 1e-13  # the fraction of a signal's size below which it carries no information
_SLOWEST = 10**7  # a predictor that needs more samples than this is heading for the unit circle
_PATIENCE = 256  # samples that one may take where the optimum would take for ever
_SLOWDOWN = 4  # both limits grow to this multiple of the first stable predictor's settling time
_FADING, _MOST_ITERATIONS = 0.25, 100  # of the added noise, which so reaches ROUNDING in 22 iterations
_VARIANCE_CHANGE, _RADIUS_CHANGE = 1e-9, 1e-3  # relative, in an iteration that has converged
_WEAKEST = 1e-6  # the relative singular value whose square is still above ROUNDING


def stabilizing_gain(A: Array, C: Array) -> Array:
    """Return some L that makes A − L C stable, for a detectable pair."""
    if spectral_radius(A) < 1 - MARGINAL:
        return np.zeros(C.T.shape)
    scale = sizes(C)
    C = C / scale
    try:
        P = solve_discrete_are(A.T, C.T, np.eye(len(A)), np.eye(len(C)))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError(
            "No observer was found: (C, A) is within rounding of not being detectable. "
            "Measure an output that the unstable modes move more."
        ) from error
    return kalman_gain(A, C, P, np.eye(len(C))) / scale.T


def least_squares_gain(plant: Plant) -> tuple[Array, bool]:
    """Return the steady Kalman gain for white w of unit variance, and whether that optimum is stable.

    Where it is not, the gain is a stable one near to it. Hewer's iteration keeps every iterate stable. Noise
    that fades from the outputs leads it to the best behaved of the optimal gains, where there are many.
    """
    gain = fallback = stabilizing_gain(plant.A, plant.C)
    start = settling(plant.error_dynamics(gain)[0])
    output_sizes = np.diag(signal_sizes(plant, gain)[1][:, 0])
    variances, radius = np.full(len(gain), np.inf), np.inf
    for iteration in range(_MOST_ITERATIONS):
        F, G = plant.error_dynamics(gain)
        if (samples := settling(F)) > max(_SLOWEST, _SLOWDOWN * start):
            return fallback, False
        if samples <= max(_PATIENCE, _SLOWDOWN * start):
            fallback = gain
        fading = _FADING**iteration
        noise = max(fading, ROUNDING) * output_sizes
        S = covariance_root(F, np.hstack([G, gain @ noise]))
        before, variances, slowest, radius = variances, np.sum(S**2, axis=1), radius, spectral_radius(F)
        settled = np.all(before - variances <= _VARIANCE_CHANGE * variances)
        if settled and slowest - radius > -_RADIUS_CHANGE * (1 - radius) and fading < ROUNDING:
            break
        seen, left = np.hstack([plant.C @ S, plant.D, noise]), np.hstack([F @ S, G, -gain @ noise])
        scale = sizes(seen)
        # Least squares squares the condition number, so weaker directions keep the gain that they have.
        gain = gain + np.linalg.lstsq((seen / scale).T, left.T, rcond=_WEAKEST)[0].T / scale.T
    return gain, True


def signal_sizes(plant: Plant, gain: Array) -> tuple[Array, Array]:
    """Return the sizes of the states' errors and of the innovations, as columns."""
    S = covariance_root(*plant.error_dynamics(gain))
    return sizes(S), sizes(np.hstack([np.abs(plant.C) @ np.abs(S), plant.D]))
