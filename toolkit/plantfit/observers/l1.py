"""The observer that makes each state's worst error under bounded disturbances least."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array
from plantfit.observers.innovations import Whitened, least_squares_gain, whiten
from plantfit.observers.linear import eigenvalues, settling
from plantfit.observers.observer import Observer
from plantfit.observers.plant import observable_plant
from plantfit.observers.taps import Tap

_LONGEST = 2**18  # lags of the correction
_SETTLED = 0.002  # the gain from doubling the horizon at which it is long enough
_SPARED = 0.01  # the share of peak gain that is given up for a filter with few taps


def l1_observer(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    D: ArrayLike,
    dt: float = 1.0,
    *,
    control: ArrayLike | None = None,
    feedthrough: ArrayLike | None = None,
) -> Observer:
    """Design the observer whose peak gain from w to each state's error is minimal, to within 2 %.

    The plant is x[k+1] = A x[k] + B w[k] + control u[k], y[k] = C x[k] + D w[k] + feedthrough u[k], sampled
    every dt seconds. The estimate at k uses y up to k − 1.
    """
    plant = observable_plant((A, B, C, D), dt, control, feedthrough)
    gain, _ = least_squares_gain(plant)
    whitened = whiten(plant, gain)
    taps = [tap for state in range(len(gain)) for tap in _correction(whitened, state)]
    return Observer(plant, gain, tuple(taps), whitening=whitened.whitening)


def _correction(whitened: Whitened, state: int) -> list[Tap]:
    """Return the taps that turn the least-squares estimate of a state into the l1 estimate."""
    from plantfit.observers.l1_program import Program
    from plantfit.observers.l1_taps import few_taps

    start = whitened.errors[state].copy()
    if not start.any() or not whitened.whitening.size:
        return []
    q = _optimum(whitened, state)
    # Room for the arcs to die away in.
    q = np.pad(q, ((0, len(q) // 2), (0, 0)))
    program = Program(whitened, len(q))
    enough = (1 + _SPARED) * program.cost(start, q) + _rounding(start)
    modes = eigenvalues(whitened.blocks[0])
    return few_taps(state, q, modes, lambda near: program.cost(start, near) <= enough)


def _rounding(start: Array) -> float:
    """Return the peak gain that counts as none, for a state that can be known exactly."""
    return 1e-10 * float(np.linalg.norm(start))


def _optimum(whitened: Whitened, state: int) -> Array:
    """Return the best correction, over a horizon that doubles while that pays."""
    from plantfit.observers.l1_program import Program

    start = whitened.errors[state].copy()
    horizon, least = min(settling(whitened.blocks[0], 0.05) + 16, _LONGEST // 2), np.inf
    while True:
        program = Program(whitened, horizon)
        q = program.solve(start)
        before, least = least, program.cost(start, q)
        if before - least <= _SETTLED * least + _rounding(start):
            return q
        if horizon == _LONGEST:
            warnings.warn(
                f"The peak gain of state {state} may not be minimal: it still fell by "
                f"{1 - least / before:.1%} as the memory grew to {horizon} samples. Use a longer dt.",
                stacklevel=2,
            )
            return q
        horizon = min(2 * horizon, _LONGEST)
