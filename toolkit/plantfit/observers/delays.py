"""A feedback loop with one delay: its exact delay margin, its modes and its transient."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from plantfit.arrays import Array, Complex, finite, positive
from plantfit.errors import InputError
from plantfit.observers import checks
from plantfit.observers.linear import REAL, eigenvalues

# These were chosen by experience.
_LEAST_NODES = 48  # of the collocation; more resolve faster modes, at a cost that grows as their cube
_LONGEST_LAG = 1e3  # radians of ωτ within the loop's bandwidth; each takes one more node
_NEWTON_STEPS = 8  # ample from a good guess, since each doubles the correct digits
_SAME_ROOT, _AT_ZERO = 1e-4, 1e-12  # how far polishing may move a true root: relative, and absolute


class DelayMargin(NamedTuple):
    """Where a pair of roots first reaches the imaginary axis; inf and NaN if none ever does."""

    delay: float  # s
    frequency: float  # rad/s
    pseudo_delay: float  # Rekasius's h at the crossing, in s


@dataclass(frozen=True, eq=False)
class Transient:
    """f(t) = Σ residue · exp(pole · t), the slowest mode first.

    Its slowest real mode and slowest oscillation are a1 exp(−μ1 t) + exp(−μ2 t) (a2 cos ωt + a3 sin ωt).
    The figures of a mode that it does not have are NaN.
    """

    poles: Complex
    residues: Complex

    def at(self, time: ArrayLike) -> Array:
        """Return f at the given times after the step, and 0 before it."""
        t = finite("time", time)
        return np.where(t < 0, 0.0, (np.exp(np.maximum(t, 0)[..., None] * self.poles) @ self.residues).real)

    @property
    def mu1(self) -> float:
        """The decay rate of the exponential part, in 1/s."""
        return -self._slowest(oscillating=False)[0].real

    @property
    def mu2(self) -> float:
        """The decay rate of the oscillation, in 1/s; negative where it grows."""
        return -self._slowest(oscillating=True)[0].real

    @property
    def omega(self) -> float:
        """The frequency of the oscillation, in rad/s."""
        return self._slowest(oscillating=True)[0].imag

    @property
    def amplitudes(self) -> tuple[float, float, float]:
        """a1, a2 and a3."""
        pair = self._slowest(oscillating=True)[1]
        return self._slowest(oscillating=False)[1].real, 2 * pair.real, -2 * pair.imag

    def _slowest(self, *, oscillating: bool) -> tuple[complex, complex]:
        places = np.flatnonzero(self.poles.imag > 0 if oscillating else self.poles.imag == 0)
        if not len(places):
            return complex(np.nan, np.nan), complex(np.nan, np.nan)
        return complex(self.poles[places[0]]), complex(self.residues[places[0]])


class DelayLoop:
    """A loop whose transient is numerator(s) / (prompt(s) + delayed(s) exp(−sτ)).

    Each polynomial is given by its coefficients, the highest power first.
    """

    def __init__(self, prompt: ArrayLike, delayed: ArrayLike, numerator: ArrayLike = 1.0) -> None:
        self._p, self._q = _polynomial("prompt", prompt), _polynomial("delayed", delayed)
        self._numerator = _polynomial("numerator", numerator)
        if max(self._q.degree(), self._numerator.degree()) >= self._p.degree():
            raise InputError(
                "prompt must have a higher degree than delayed and numerator. Include the lag that every "
                "real loop has."
            )

    def margin(self) -> DelayMargin:
        """Return the longest delay up to which the loop stays stable.

        On the imaginary axis exp(−sτ) equals (1 − sh) / (1 + sh) for a real h. The equation then has a
        root s = jω only where |prompt| = |delayed|, a polynomial in ω², and is linear in h.
        """
        p, q = self._p, self._q
        if (growth := (p + q).roots().real.max()) >= 0:
            raise InputError(
                f"The loop is not stable even without a delay: a root has the real part {growth:.3g} 1/s. "
                "It has no delay margin until the controller's gains make it stable."
            )
        mirror = Polynomial([0, -1])
        squares = -Polynomial((p * p(mirror) - q * q(mirror)).coef[::2]).roots()
        crossings = [DelayMargin(np.inf, np.nan, np.nan)]
        for omega in np.sqrt(squares[(squares.real > 0) & (np.abs(squares.imag) < REAL * squares.real)].real):
            lag = -np.angle(-p(1j * omega) / q(1j * omega)) % (2 * np.pi)  # ωτ, which is 2 atan(ωh)
            crossings.append(DelayMargin(float(lag / omega), float(omega), float(np.tan(lag / 2) / omega)))
        return min(crossings)

    def transient(self, *, delay: float | None = None, pseudo_delay: float | None = None) -> Transient:
        """Return the slow modes for a true delay τ, or all modes of the rational model with Rekasius's h."""
        if pseudo_delay is not None and delay is None:
            h = float(checks.matrix("pseudo_delay", pseudo_delay, "one number", 1, 1)[0, 0])
            lag, lead = Polynomial([1, h]), Polynomial([1, -h])
            denominator = (self._p * lag + self._q * lead).trim()
            poles = denominator.roots().astype(complex)
            return _modes(poles, (self._numerator * lag)(poles), denominator.deriv()(poles))
        if delay is None or pseudo_delay is not None:
            raise InputError("Give either delay, the true τ, or pseudo_delay, Rekasius's h.")
        tau = positive("delay", delay, or_zero=True)
        if tau == 0 or not self._q.coef.any():
            return self.transient(pseudo_delay=0)
        poles = self._roots(tau)
        return _modes(poles, self._numerator(poles), self._characteristic(poles, tau)[1])

    def _characteristic(self, s: Complex, tau: float) -> tuple[Complex, Complex]:
        """Return the characteristic function and its slope."""
        p, q, late = self._p, self._q, np.exp(-s * tau)
        return p(s) + q(s) * late, p.deriv()(s) + (q.deriv()(s) - tau * q(s)) * late

    def _roots(self, tau: float) -> Complex:
        """Return the rightmost roots: the eigenvalues of a collocation, polished by Newton's method."""
        guesses = eigenvalues(self._collocation(tau))
        roots = guesses = guesses[guesses.imag >= 0]
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                value, slope = self._characteristic(roots, tau)
                roots = roots - np.where(value == 0, 0, value / slope)
            # The collocation's fast eigenvalues are artefacts, which Newton's method carries far away.
            roots = roots[np.abs(roots - guesses) <= _SAME_ROOT * np.abs(guesses) + _AT_ZERO]
        return np.concatenate([roots, roots[roots.imag > 0].conj()])

    def _collocation(self, tau: float) -> Array:
        """Return the equation's matrix for the states of 1 / prompt and a delay line on Chebyshev nodes."""
        p, q, n = self._p, self._q, self._p.degree()
        # No root with a real part of 0 or more lies where |prompt| > |delayed|.
        angles = np.geomspace(1e-2, _LONGEST_LAG, 400)
        looped = np.abs(q(1j * angles / tau)) >= np.abs(p(1j * angles / tau))
        if looped[-1]:
            raise InputError(f"delay is {tau:g} s, over 150 periods of the loop. Give a shorter one.")
        nodes = _LEAST_NODES + int(angles[looped].max(initial=0))
        points = np.cos(np.pi * np.arange(nodes + 1) / nodes)
        signs = np.r_[2, np.ones(nodes - 1), 2] * (-1) ** np.arange(nodes + 1)
        slopes = np.outer(signs, 1 / signs) / (points[:, None] - points + np.eye(nodes + 1))
        slopes = (slopes - np.diag(slopes.sum(axis=1))) * 2 / tau
        whole = np.zeros((n + nodes, n + nodes))
        whole[:n, :n] = np.eye(n, k=1)
        whole[n - 1, :n], whole[n - 1, -1] = -p.coef[:n] / p.coef[n], -1 / p.coef[n]
        whole[n:, : len(q.coef)], whole[n:, n:] = slopes[1:, :1] * q.coef, slopes[1:, 1:]
        return whole


def single_area_loop(
    *,
    R: float = 2.0,
    Kp: float = 1.0,
    Tp: float = 20.0,
    B: float = 0.51,
    kp: float = 0.1,
    ki: float = 0.1,
    Tg: float = 0.0,
    Tt: float = 0.0,
    load: float = -0.01,
) -> DelayLoop:
    """Return one area's frequency after a step in load, with its PI controller's signal delayed.

    The names and defaults are those of PlantFit.LoadFrequency.SingleArea.
    """
    R, Tp = positive("R", R), positive("Tp", Tp)
    Tg, Tt = positive("Tg", Tg, or_zero=True), positive("Tt", Tt, or_zero=True)
    lags = np.polymul([Tg, 1], [Tt, 1])
    prompt = np.polymul(np.polyadd(np.polymul([Tp, 1], lags), [Kp / R]), [1, 0])
    positive("ki", ki)
    return DelayLoop(prompt, Kp * B * np.array([kp, ki]), -load * Kp * lags)


def _polynomial(name: str, coefficients: ArrayLike) -> Polynomial:
    given = checks.matrix(name, coefficients, "1, coefficients", 1, None)[0]
    return Polynomial(np.r_[given[::-1], 0]).trim()


def _modes(poles: Complex, numerators: Complex, slopes: Complex) -> Transient:
    if not slopes.all():
        raise InputError(
            "The loop has a repeated root, so no sum of modes gives it. Change a value slightly."
        )
    order = np.argsort(-poles.real, kind="stable")
    return Transient(poles[order], (numerators / slopes)[order])
