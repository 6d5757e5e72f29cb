"""Plants for the recursive filters that are plain functions, and simulated records of them."""

import numpy as np
from numba import carray, cfunc, njit, types

from plantfit.estimate.tracking import Tracking


class FunctionStepper:
    """Steps `move(x, θ, u, dt)` and reads `observe(x, θ)`, both over all members at once."""

    hidden_memory, address, context = (), None, 0

    def __init__(self, states, move, observe):
        self.states, self.move, self.observe = states, move, observe

    def initial(self, theta):
        return np.zeros((len(theta), len(self.states)))

    def step(self, x, theta, u, t, dt):
        x = self.move(x, theta, u, dt) if dt else x
        return x, self.observe(x, theta)

    def memory(self):
        return b""

    def restore(self, memory):
        pass


def tracking(stepper, time, inputs, measured, sigma=None):
    """A record from dictionaries of signals."""
    return Tracking(
        stepper,
        time,
        np.column_stack([*inputs.values(), np.empty((len(time), 0))]),
        np.column_stack(list(measured.values())),
        list(inputs),
        list(measured),
        sigma or [None] * len(measured),
    )
