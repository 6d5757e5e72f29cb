"""The observer that makes each state's worst error under bounded disturbances least."""

from numpy.typing import ArrayLike

from plantfit.observers.observer import Observer
from plantfit.observers.plant import observable_plant
from plantfit.observers.whitening import whiten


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
    from plantfit.observers.l1_correction import best_taps

    plant = observable_plant((A, B, C, D), dt, control, feedthrough)
    whitened = whiten(plant)
    taps = [tap for state in range(len(plant.A)) for tap in best_taps(whitened, state)]
    return Observer(plant, whitened.gain, tuple(taps), whitening=whitened.whitening)
