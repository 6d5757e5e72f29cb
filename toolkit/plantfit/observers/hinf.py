"""The observer that makes the error's worst energy least."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_are

from plantfit.arrays import Array
from plantfit.observers.innovations import Whitened, least_squares_gain, whiten
from plantfit.observers.linear import MARGINAL, spectral_radius
from plantfit.observers.observer import Observer, error_weights
from plantfit.observers.plant import observable_plant

_TOLERANCE = 1e-3  # of the norm, relative


def hinf_observer(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    D: ArrayLike,
    dt: float = 1.0,
    *,
    control: ArrayLike | None = None,
    feedthrough: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Observer:
    """Design the observer whose H∞ norm from w to weights @ error is minimal; `energy_gain` states it.

    The plant is as for `l1_observer`, and the estimate at k uses y up to k − 1. `weights` is a matrix or
    one weight for each state.
    """
    plant = observable_plant((A, B, C, D), dt, control, feedthrough)
    W = error_weights(weights, len(plant.A))
    base, _ = least_squares_gain(plant)
    whitened, best = whiten(plant, base), Observer(plant, base)
    low, high = 0.0, best.energy_gain(W)
    if not (W @ whitened.errors).any() or not whitened.whitening.size:
        return best
    while high - low > _TOLERANCE * high:
        level = (low + high) / 2
        change = _central_gain(whitened, W @ whitened.errors / level)
        # A level counts as reached only when the filter's own frequency response says so.
        if change is not None:
            candidate = Observer(plant, base + change)
            stable = spectral_radius(plant.error_dynamics(candidate.gain)[0]) < 1 - MARGINAL
            if stable and (reached := candidate.energy_gain(W)) < level * (1 + _TOLERANCE / 10):
                best, high = candidate, reached
                continue
        low = level
    return best


def _central_gain(whitened: Whitened, W: Array) -> Array | None:
    """Return the change of gain that keeps the norm to W ξ below 1, if the Riccati equation has one."""
    F, G, C, D = whitened.blocks
    seen, passed = np.vstack([C, W]), np.vstack([D, np.zeros((len(W), D.shape[1]))])
    indefinite = passed @ passed.T - np.diag(np.r_[np.zeros(len(C)), np.ones(len(W))])
    try:
        P = solve_discrete_are(F.T, seen.T, G @ G.T, indefinite, s=G @ passed.T, balanced=False)
        P += P @ W.T @ np.linalg.solve(np.eye(len(W)) - W @ P @ W.T, W @ P)
        gain = np.linalg.solve(C @ P @ C.T + D @ D.T, C @ P @ F.T + D @ G.T).T
    except (np.linalg.LinAlgError, ValueError):
        return None
    return np.asarray(whitened.errors @ gain @ whitened.whitening) if np.isfinite(gain).all() else None
