"""The one interface of all observers: running them, and how large their error can get."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array, Complex, finite
from plantfit.errors import InputError
from plantfit.observers import checks
from plantfit.observers.linear import eigenvalues, settling
from plantfit.observers.plant import Plant
from plantfit.observers.taps import Tap, estimator, frequency_response

_BLOCK = 2**16  # samples of the error's response held at a time; it bounds memory, and changes no result
_LONGEST = 2**30  # samples of that response; a longer one would take minutes to sum
_DIED = 1e-10  # the fraction of it at which the sum ends, far below any accuracy that is stated
_PEAKS, _ZOOMS = 6, 5  # by experience: peaks of the frequency response refined, and times, fivefold each


class OperatingPoint(NamedTuple):
    """The states, outputs and known inputs that a linear plant's signals deviate from."""

    x: Array
    y: Array
    u: Array


@dataclass(frozen=True, eq=False, repr=False)
class Observer:
    """A predictor with a constant gain, and for some designs a correction from its innovations."""

    plant: Plant
    gain: Array
    taps: Sequence[Tap] = ()
    whitening: Array | None = None  # from the innovations to the channels that the taps read
    rest: OperatingPoint | None = None

    def __repr__(self) -> str:
        states, outputs = self.gain.shape
        return f"Observer(states={states}, outputs={outputs}, dt={self.dt:g}, taps={len(self.taps)})"

    @property
    def dt(self) -> float:
        """The sample period, in seconds."""
        return self.plant.dt

    def run(self, y: ArrayLike, u: ArrayLike | None = None, *, x0: ArrayLike | None = None) -> Array:
        """Return x̂[T, states] for y[T, outputs] and the known inputs u[T, inputs], from x0 or from rest."""
        return self.stream(x0=x0)(y, u)

    def stream(self, *, x0: ArrayLike | None = None) -> Callable[..., Array]:
        """Return a function like `run` that goes on where its last call ended, for data as it arrives."""
        rest, x = self.rest, np.zeros(len(self.gain))
        if x0 is not None:
            x = checks.matrix("x0", x0, "states, 1", len(x), 1)[:, 0] - (rest.x if rest else 0)
        advance = self._start(x)

        def run(y: ArrayLike, u: ArrayLike | None = None) -> Array:
            measured, known = self._signals(y, u)
            return advance(measured - rest.y, known - rest.u) + rest.x if rest else advance(measured, known)

        return run

    @cached_property
    def peak_gain(self) -> Array:
        """Each state's largest possible error while no disturbance exceeds 1 in magnitude."""
        return np.sum([np.abs(block).sum(axis=(0, 2)) for block in self._error_response()], axis=0)

    def worst_disturbance(self, state: int) -> Array:
        """Return w[T, disturbances], within ±1, that drives this state's last error to its peak gain."""
        if not isinstance(state, int | np.integer) or not 0 <= state < len(self.gain):
            raise InputError(f"state is {state!r}. Give an index from 0 to {len(self.gain) - 1}.")
        return np.concatenate([np.sign(block[:, state]) for block in self._error_response()])[::-1].copy()

    def energy_gain(self, weights: ArrayLike | None = None) -> float:
        """Return the H∞ norm from w to the error, or to weights @ error."""
        W = error_weights(weights, len(self.gain))
        angles = _telling_angles(eigenvalues(self.plant.error_dynamics(self.gain)[0]))
        gains = self._gains_at(angles, W)
        padded = np.pad(gains, 1)
        peaks = np.flatnonzero((gains >= padded[:-2]) & (gains >= padded[2:]))
        peaks = peaks[np.argsort(gains[peaks])[-_PEAKS:]]
        low, high = angles[np.maximum(peaks - 1, 0)], angles[np.minimum(peaks + 1, len(angles) - 1)]
        largest = gains.max()
        for _ in range(_ZOOMS):
            closer, spacing = np.linspace(low, high, 11, retstep=True)
            gains = self._gains_at(closer.ravel(), W).reshape(closer.shape)
            best = low + spacing * gains.argmax(axis=0)
            low, high, largest = best - spacing, best + spacing, max(largest, gains.max())
        return float(largest)

    def _signals(self, y: ArrayLike, u: ArrayLike | None) -> tuple[Array, Array]:
        outputs, inputs = self.plant.feedthrough.shape
        measured = checks.matrix("y", y, "samples, outputs", None, outputs)
        if u is None and inputs:
            raise InputError(f"The plant has known inputs, so give u[samples, {inputs}] beside y.")
        if u is not None and not inputs:
            raise InputError("u is given, but the observer has no known inputs. Design it with control=….")
        if u is None:
            return measured, np.empty((len(measured), 0))
        return measured, checks.matrix("u", u, "samples, inputs", len(measured), inputs)

    def _channels(self, innovations: Array) -> Array:
        return innovations if self.whitening is None else self.whitening @ innovations

    def _start(self, x: Array) -> Callable[[Array, Array], Array]:
        plant, L, (n, p) = self.plant, self.gain, self.gain.shape
        update = np.hstack([plant.A - L @ plant.C, L, plant.control - L @ plant.feedthrough])
        estimate = np.eye(n, update.shape[1])
        innovations = self._channels(np.hstack([-plant.C, np.eye(p), -plant.feedthrough]))
        advance = estimator(np.vstack([update, estimate, innovations]), self.taps, x)
        return lambda y, u: advance(np.hstack([y, u]))

    def _error_response(self) -> Iterator[Array]:
        """Yield the response [lags, states, disturbances] of x − x̂ to impulses, until it has died."""
        (n, m), (F, G) = self.plant.B.shape, self.plant.error_dynamics(self.gain)
        slowest = max((abs(tap.pole) for tap in self.taps), default=0.0)
        length = settling(F, _DIED) + settling(np.array([[slowest]]), _DIED)
        length += max((tap.delay for tap in self.taps), default=0)
        if length > _LONGEST:
            raise InputError(f"The error takes over {_LONGEST:.0e} samples to die. Use a longer dt.")
        channels = self._channels(np.hstack([self.plant.C, self.plant.D]))
        system = np.block([[F, G], [-np.eye(n, n + m)], [channels]])
        runs = [estimator(system, self.taps, np.zeros(n)) for _ in range(m)]
        for first in range(0, length, _BLOCK):
            impulse = np.arange(first, min(first + _BLOCK, length))[:, None] == 0
            yield -np.stack([run(impulse * unit) for run, unit in zip(runs, np.eye(m), strict=True)], axis=2)

    def _gains_at(self, angles: Array, W: Array) -> Array:
        F, G = self.plant.error_dynamics(self.gain)
        error = np.linalg.solve(np.exp(1j * angles)[:, None, None] * np.eye(len(F)) - F, G)
        channels = self._channels(self.plant.C @ error + self.plant.D)
        error -= frequency_response(self.taps, angles, len(F), channels.shape[1]) @ channels
        return np.asarray(np.linalg.norm(W @ error, 2, axis=(1, 2)))


def error_weights(weights: ArrayLike | None, states: int) -> Array:
    """Return the matrix that weighs the error, from itself or from one weight for each state."""
    given = finite("weights", np.ones(states) if weights is None else weights)
    return checks.matrix("weights", np.diag(given) if given.ndim == 1 else given, "any, states", None, states)


def _telling_angles(poles: Complex) -> Array:
    """Return frequencies, in radians a sample, that are dense around each pole, where peaks are narrow."""
    offsets = np.geomspace(0.1, 100, 16)
    widths = np.outer(1 - np.abs(poles), np.r_[-offsets, 0, offsets])
    near = np.abs(np.angle(poles))[:, None] + widths
    slowest = 0.01 * (1 - np.abs(poles).max())
    everywhere = np.r_[np.linspace(0, np.pi, 128), np.geomspace(slowest, np.pi, 256)]
    return np.unique(np.clip(np.r_[near.ravel(), everywhere], 0, np.pi).round(14))
