"""The discrete linear plant that every observer is designed for."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array, finite, positive
from plantfit.errors import InputError
from plantfit.observers import checks
from plantfit.observers.linear import listed, undetectable_modes


@dataclass(frozen=True, eq=False)
class Plant:
    """x[k+1] = A x[k] + B w[k] + control u[k], and y[k] = C x[k] + D w[k] + feedthrough u[k]."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float
    control: Array
    feedthrough: Array

    def error_dynamics(self, gain: Array) -> tuple[Array, Array]:
        """Return F and G of e[k+1] = F e[k] + G w[k], the error of a predictor with this gain."""
        return self.A - gain @ self.C, self.B - gain @ self.D

    def with_sensor_noise(self, root: Array) -> "Plant":
        """Return the plant with more disturbances v, which add root @ v to y."""
        return replace(self, B=np.hstack([self.B, np.zeros(self.C.T.shape)]), D=np.hstack([self.D, root]))


def observable_plant(
    matrices: tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike],
    dt: float,
    control: ArrayLike | None,
    feedthrough: ArrayLike | None,
) -> Plant:
    """Return the plant with these A, B, C and D, unless they do not fit or no observer of it can exist."""
    A = checks.square("A", matrices[0])
    B = checks.matrix("B", matrices[1], "states, disturbances", len(A), None)
    C = checks.matrix("C", matrices[2], "outputs, states", None, len(A))
    if not B.size or not C.size:
        raise InputError("B or C is empty. An observer needs at least one disturbance and one output.")
    D = finite("D", matrices[3])
    if D.ndim == 0 and D == 0:
        D = np.zeros((len(C), B.shape[1]))
    D = checks.matrix("D", D, "outputs, disturbances", len(C), B.shape[1])
    dt = positive("dt", dt)
    if len(modes := undetectable_modes(A, C)):
        raise InputError(
            f"No observer exists, because (C, A) is not detectable: the mode at z = {listed(modes)} does "
            "not decay and does not show in y. Measure an output that it moves. If A is a continuous-time "
            "matrix, discretise the plant first."
        )
    return Plant(A, B, C, D, dt, *_known_inputs(control, feedthrough, len(A), len(C)))


def _known_inputs(
    control: ArrayLike | None, feedthrough: ArrayLike | None, states: int, outputs: int
) -> tuple[Array, Array]:
    to_states = None if control is None else checks.matrix("control", control, "states, inputs", states, None)
    inputs = None if to_states is None else to_states.shape[1]
    if feedthrough is None:
        feedthrough = np.zeros((outputs, inputs or 0))
    to_outputs = checks.matrix("feedthrough", feedthrough, "outputs, inputs", outputs, inputs)
    return np.zeros((states, to_outputs.shape[1])) if to_states is None else to_states, to_outputs
