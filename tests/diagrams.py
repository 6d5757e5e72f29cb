"""Block diagrams as transfer functions, and a model's response to the same small wave."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.signal import lsim

from rig import model, run

TIME = np.linspace(0, 12, 1201)
# Smooth, so that a lead does not reach a limit, and with both slow and fast parts.
WAVE = (1 - np.exp(-2 * TIME)) ** 2 * (1 + 0.5 * np.sin(5 * TIME))


class Ratio:
    """Enough algebra of rational functions to write a block diagram as a formula."""

    def __init__(self, top, bottom=1.0):
        self.top, self.bottom = Polynomial(1.0) * top, Polynomial(1.0) * bottom

    def __mul__(self, other):
        other = other if isinstance(other, Ratio) else Ratio(other)
        return Ratio(self.top * other.top, self.bottom * other.bottom)

    def __add__(self, other):
        other = other if isinstance(other, Ratio) else Ratio(other)
        return Ratio(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom)

    __rmul__, __radd__ = __mul__, __add__

    def closed_by(self, back):
        return Ratio(self.top * back.bottom, self.bottom * back.bottom + self.top * back.top)

    def response(self, u):
        return lsim((self.top.trim().coef[::-1], self.bottom.trim().coef[::-1]), u, TIME)[1]


s = Polynomial([0, 1])


def lag(T):
    return Ratio(1, 1 + T * s)


def lead(T1, T2):
    return Ratio(1 + T1 * s, 1 + T2 * s) if T2 else Ratio(1)


def washout(T):
    return Ratio(T * s, 1 + T * s) if T else Ratio(1)


def rate(K, T):
    return Ratio(K * s, 1 + T * s) if T else Ratio(0)


def response(name, driven, output, values, size=1e-4):
    """Return the output's change for a small wave on one input, per unit of that wave."""
    variables = model(f"PlantFit.{name}").description.variables.values()
    inputs = {v.name: v.start + size * WAVE * (v.name == driven) for v in variables if v.role == "input"}
    found = run(f"PlantFit.{name}", TIME, inputs, values, [output])[output]
    return (found - found[0]) / size
