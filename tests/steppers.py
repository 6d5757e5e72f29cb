"""Plants for the recursive filters, as plain functions and as FMUs, and simulated records of them."""

import numpy as np
from scipy.signal import lfilter

import rig
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Prior, Uniform

REHEAT = "PlantFit.Governors.Reheat"
WIDE = Prior({"R": Uniform(0.5, 8), "d": Uniform(0, 0.08)})
POOR = np.array([6, 0.05])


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
    """Return a record from dictionaries of signals."""
    return Tracking(
        stepper,
        time,
        np.column_stack([*inputs.values(), np.empty((len(time), 0))]),
        np.column_stack(list(measured.values())),
        list(inputs),
        list(measured),
        sigma or [None] * len(measured),
    )


def on_fmu(source, parameters, time, inputs, measured, sigma=None, **values):
    """Return a record for the FMU of a library model's name or of Modelica text."""
    at_rest = dict.fromkeys(inputs, 0.0)
    experiment = rig.experiment(
        time, inputs, measured, parameters=list(parameters), values=values, initial_inputs=at_rest
    )
    return tracking(rig.model(source).stepper(experiment), time, inputs, measured, sigma)


def wander(rng, time, size, seconds, smooth=True):
    """Return a random signal from zero that forgets its past in so many seconds."""
    values = rng.standard_normal(len(time))
    for memory in (seconds, seconds / 8) if smooth else (seconds,):
        values = lfilter([1], [1, -np.exp(-(time[1] - time[0]) / memory)], values)
    return size * (values - values[0]) / values.std()


def spoiled(rng, values, noise, spike=0.0):
    """Return the values with white noise, and with spikes in one sample of 500."""
    spikes = (rng.random(len(values)) < 0.002) * rng.choice([-2, -1, 1, 2], len(values))
    return values + noise * rng.standard_normal(len(values)) + spike * spikes


def ambient(seed, seconds=3600, rate=10, smooth=True, **values):
    """Return the time, the exact inputs and the exact power of a reheat unit in ambient conditions."""
    rng, time = np.random.default_rng(seed), np.arange(seconds * rate + 1) / rate
    inputs = {"df": wander(rng, time, 0.03, 30, smooth), "pref": wander(rng, time, 0.01, 100)}
    return time, inputs, rig.run(REHEAT, time, inputs, values)["pm"]


class Keeper:
    """A checkpoint that interrupts the run when it has been given so many states."""

    def __init__(self, interrupt_at):
        self.state, self.saves, self.interrupt_at = None, 0, interrupt_at

    def load(self):
        return self.state

    def save(self, state):
        self.state, self.saves = {name: np.array(value) for name, value in state.items()}, self.saves + 1
        if self.saves == self.interrupt_at:
            raise KeyboardInterrupt
