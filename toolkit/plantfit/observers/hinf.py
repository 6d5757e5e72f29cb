"""The observer that makes the error's worst energy least."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_are

from plantfit.arrays import Array
from plantfit.observers.linear import kalman_gain, settling
from plantfit.observers.observer import Observer, error_weights
from plantfit.observers.plant import observable_plant
from plantfit.observers.whitening import Whitened, whiten

_TOLERANCE = 1e-3  # of the norm, relative, as the manual promises; halving it takes one more bisection
_SLOWDOWN = 1000  # by experience: a filter this much slower than Kalman's is as good as on the unit circle
_NOISES = (1e-4, 1e-7, 0.0)  # relative variances; more makes the equation solvable, and less is more exact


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
    whitened = whiten(plant)
    base, best = whitened.gain, Observer(plant, whitened.gain)
    low, high = 0.0, best.energy_gain(W)
    if not (W @ whitened.errors).any() or not whitened.whitening.size:
        return best
    slowest = _SLOWDOWN * settling(plant.error_dynamics(base)[0])
    while high - low > _TOLERANCE * high:
        level = (low + high) / 2
        for change in _central_gains(whitened, W @ whitened.errors / level):
            # A level counts as reached only when the filter's own frequency response says so.
            candidate = Observer(plant, base + change)
            stable = settling(plant.error_dynamics(candidate.gain)[0]) < slowest
            if stable and (reached := candidate.energy_gain(W)) < level * (1 + _TOLERANCE / 10):
                best, high = candidate, reached
                break
        else:
            low = level
    return best


def _central_gains(whitened: Whitened, W: Array) -> Iterator[Array]:
    """Yield changes of gain that may keep the norm to W ξ below 1, from the H∞ Riccati equation.

    A zero on the unit circle leaves that equation without a solution, unless a trace of noise is added.
    """
    F, G, C, D = whitened.blocks
    seen, passed = np.vstack([C, W]), np.vstack([D, np.zeros((len(W), D.shape[1]))])
    for noise in _NOISES:
        Q = G @ G.T + noise * np.sum(G**2) * np.eye(len(F))
        R = passed @ passed.T + np.diag(np.r_[np.full(len(C), noise), -np.ones(len(W))])
        try:
            P = solve_discrete_are(F.T, seen.T, Q, R, s=G @ passed.T, balanced=False)
            P += P @ W.T @ np.linalg.solve(np.eye(len(W)) - W @ P @ W.T, W @ P)
            gain = kalman_gain(F, C, P, R[: len(C), : len(C)], D @ G.T)
        except (np.linalg.LinAlgError, ValueError):
            continue
        if np.isfinite(gain).all():
            yield whitened.errors @ gain @ whitened.whitening
