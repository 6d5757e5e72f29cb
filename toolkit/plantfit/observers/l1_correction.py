"""The taps that turn the least-squares estimate of a state into its l1 estimate."""

import warnings

import numpy as np

from plantfit.arrays import Array
from plantfit.observers.l1_program import Correction, Program, lasting_poles
from plantfit.observers.l1_taps import few_taps
from plantfit.observers.linear import eigenvalues, settling
from plantfit.observers.taps import Tap
from plantfit.observers.whitening import Whitened

# The manual's 2 % is shared between the horizon and the taps. Less of either makes the design slower.
_SETTLED = 0.002  # the gain from doubling the horizon at which it is long enough
_SPARED = 0.01  # the fraction of peak gain that is given up for a filter with few taps
_LONGEST = 2**18  # terms of the correction that are chosen one by one; it bounds time and memory
_FIRST_DECAY, _FIRST_LAGS = 0.05, 16  # the first horizon: this settling and these lags more; it then doubles
_ROUNDING = 1e-10  # of a state's error: the peak gain that counts as none, where it can be known exactly


def best_taps(whitened: Whitened, state: int) -> list[Tap]:
    """Return few taps whose peak gain is near to the least."""
    start = whitened.errors[state].copy()
    if not start.any() or not whitened.whitening.size:
        return []
    optimum = _optimum(whitened, state)
    horizon = len(optimum.terms)
    # Room for the arcs to die away in.
    whole = optimum.extended(horizon // 2)
    terms = np.pad(optimum.terms, ((0, horizon // 2), (0, 0)))
    program = Program(whitened, start, len(terms), whole.poles)
    enough = (1 + _SPARED) * program.cost(whole) + _ROUNDING * np.linalg.norm(start)

    def good_enough(near: Array) -> bool:
        return bool(program.cost(whole._replace(terms=whole.terms - terms + near)) <= enough)

    return few_taps(state, terms, eigenvalues(whitened.blocks[0]), good_enough) + [
        Tap(state, channel, complex(optimum.poles[place]), horizon + 1, weight)
        for (channel, place), weight in np.ndenumerate(optimum.weights)
        if weight
    ]


def _optimum(whitened: Whitened, state: int) -> Correction:
    """Return the best correction, over a horizon that doubles while that pays."""
    start = whitened.errors[state].copy()
    horizon, least = min(settling(whitened.blocks[0], _FIRST_DECAY) + _FIRST_LAGS, _LONGEST // 4), np.inf
    while True:
        program = Program(whitened, start, horizon, lasting_poles(whitened, horizon))
        correction = program.solve()
        before, least = least, program.cost(correction)
        if before - least <= _SETTLED * least + _ROUNDING * np.linalg.norm(start):
            return correction
        if horizon >= _LONGEST:
            warnings.warn(
                f"The peak gain of state {state} may not be minimal: it still fell by "
                f"{1 - least / before:.1%} as the memory grew to {horizon} samples. Use a longer dt.",
                stacklevel=2,
            )
            return correction
        horizon *= 2
