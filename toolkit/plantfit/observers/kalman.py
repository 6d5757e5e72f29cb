"""The Kalman predictor, steady or time-varying."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.observers import checks
from plantfit.observers.linear import root
from plantfit.observers.observer import Observer
from plantfit.observers.plant import observable_plant
from plantfit.observers.predictor import least_squares_gain


@dataclass(frozen=True, eq=False, repr=False)
class _TimeVarying(Observer):
    """Updates the covariance at every sample. Its stated gains are those of the filter it settles to."""

    noise: Array = field(kw_only=True)  # the covariance of what drives [x⁺; y]
    initial_covariance: Array = field(kw_only=True)

    def _start(self, x: Array) -> Callable[[Array, Array], Array]:
        from plantfit.observers import kernels

        plant, P = self.plant, self.initial_covariance.copy()
        system = np.ascontiguousarray(np.block([[plant.A, plant.control], [plant.C, plant.feedthrough]]))
        return lambda y, u: kernels.kalman(system, self.noise, x, P, y, u)


def kalman_observer(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    D: ArrayLike,
    dt: float = 1.0,
    *,
    control: ArrayLike | None = None,
    feedthrough: ArrayLike | None = None,
    disturbance_covariance: ArrayLike = 1.0,
    noise_covariance: ArrayLike = 0.0,
    initial_covariance: ArrayLike | None = None,
) -> Observer:
    """Design the observer with the least mean squared error for white w, and white noise added to y.

    The plant is as for `l1_observer`, and the estimate at k uses y up to k − 1. A covariance is a matrix,
    its diagonal or one variance. With an initial covariance the filter is time-varying, else steady.
    """
    plant = observable_plant((A, B, C, D), dt, control, feedthrough)
    (n, m), p = plant.B.shape, len(plant.C)
    spread = root(checks.covariance("disturbance_covariance", disturbance_covariance, m))
    sensors = root(checks.covariance("noise_covariance", noise_covariance, p))
    noisy = replace(plant, B=plant.B @ spread, D=plant.D @ spread).with_sensor_noise(sensors)
    gain, stable = least_squares_gain(noisy)
    if not stable:
        raise InputError(
            "No stable Kalman filter exists: the Riccati equation has no stabilising solution. To within "
            "rounding, the plant has a zero on the unit circle, or a mode on it that w does not drive. For a "
            "zero, give a noise_covariance above 0. For a mode, add a column to B that drives it."
        )
    if initial_covariance is None:
        return Observer(plant, gain)
    start = checks.covariance("initial_covariance", initial_covariance, n)
    drive = np.vstack([noisy.B, noisy.D])
    return _TimeVarying(plant, gain, noise=drive @ drive.T, initial_covariance=start)
