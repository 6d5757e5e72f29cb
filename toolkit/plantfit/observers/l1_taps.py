"""Replacing a long optimal response by a few taps that do nearly as well.

At a fine sample period the response has many thousands of terms, but it is made of a few impulses and of
smooth arcs between switches. A delayed exponential starts such an arc at the cost of one product a sample.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array, Complex
from plantfit.observers import kernels
from plantfit.observers.taps import Tap

# These were chosen by experience. They trade the search's time against the number of taps, not the result's
# peak gain, which `good_enough` checks.
_MOST_ARCS = 80
_MEMORY = 2**26  # numbers in the search for arcs: 512 MB
_TIME_CONSTANTS = 12  # of the slowest decay within the length, which leave 6e-6 of it
_DECAY_RATIO = 4.0  # between the time constants of neighbouring decays
_LASTING = 0.5  # a mode of smaller magnitude dies within a few samples, and impulses serve for it
_CUT_OFF = 1e-6  # the fraction of an arc's energy that may lie past the end
_EXPLAINED = 1e-7  # the fraction of an arc's energy below which the rest is rounding
_DEPENDENT = 1e-8  # the norm of an arc's new part below which it repeats the earlier arcs


class _Shape(NamedTuple):
    """The sequence Re(phase · poleᵏ)."""

    pole: complex
    phase: complex

    def correlate(self, signal: Array) -> Array:
        """Return the signal's product with this shape at each delay, as [delays, channels]."""
        a, b, c, d = self.pole.real, self.pole.imag, self.phase.real, -self.phase.imag
        system = np.array([[a, -b, 1], [b, a, 0], [c * a + d * b, d * a - c * b, c]], dtype=float)
        backwards = signal[::-1].T.copy()[:, :, None]
        return np.hstack([kernels.respond(system, np.zeros(2), channel) for channel in backwards])[::-1]

    def sequence(self, length: int) -> Array:
        """Return the first terms."""
        last = np.zeros((length, 1))
        last[-1] = 1
        return self.correlate(last)[::-1, 0]


def few_taps(state: int, q: Array, modes: Complex, good_enough: Callable[[Array], bool]) -> list[Tap]:
    """Return taps whose response, which approximates q[lags, channels], is good enough."""
    taps: list[Tap] = []
    residual = q
    if good_enough(np.zeros_like(q)):
        return taps
    for taps, residual in _arcs(state, q, _shapes(modes, len(q))):
        if good_enough(q - residual):
            return taps
    # What arcs cannot follow is taken term by term, the largest first, which ends at q itself.
    order = np.argsort(-np.abs(residual), axis=None)
    few, enough = 0, len(order)
    while enough - few > 1:
        middle = (few + enough) // 2
        left = residual.copy()
        left.flat[order[:middle]] = 0
        few, enough = (few, middle) if good_enough(q - left) else (middle, enough)
    places = zip(*np.unravel_index(order[:enough], q.shape), strict=True)
    impulses = [Tap(state, int(channel), 0, int(lag) + 1, residual[lag, channel]) for lag, channel in places]
    return taps + impulses


def _shapes(modes: Complex, length: int) -> list[_Shape]:
    """Return an impulse, decays at every scale that dies within the length, and the modes that ring."""
    longest = length / _TIME_CONSTANTS
    scales = longest / _DECAY_RATIO ** np.arange(np.log(max(longest / 2, 1)) / np.log(_DECAY_RATIO))
    shapes = [_Shape(0, 1)] + [_Shape(float(np.exp(-1 / scale)), 1) for scale in scales]
    for mode in modes[(modes.imag >= 0) & (np.abs(modes) > _LASTING)]:
        if np.angle(mode) > -2 * np.log(abs(mode)):
            pole = complex(mode / abs(mode) * min(abs(mode), np.exp(-1 / longest)))
            shapes += [_Shape(pole, phase) for phase in ((1, 1j) if mode.imag else (1,))]
    return shapes


def _arcs(state: int, q: Array, shapes: list[_Shape]) -> Iterator[tuple[list[Tap], Array]]:
    """Yield ever more taps, and what they leave of q, by orthogonal least squares."""
    length = len(q)
    shapes = shapes[: max(1, _MEMORY // (8 * q.size))]
    sequences = np.array([shape.sequence(length) for shape in shapes])
    energies = np.cumsum(sequences**2, axis=1)[:, ::-1]
    # An arc that starts too late would go on past the end, where nothing checks it.
    allowed = energies >= (1 - _CUT_OFF) * energies[:, :1]
    unexplained = np.repeat(np.where(allowed, energies, np.inf)[:, :, None], q.shape[1], axis=2)
    floor = _EXPLAINED * energies[:, :1, None]
    products = np.array([shape.correlate(q) for shape in shapes])
    count = min(_MOST_ARCS, q.size, _MEMORY // length)
    basis, triangle, shares = np.zeros((count, length)), np.zeros((count, count)), np.zeros(count)
    chosen: list[tuple[int, int, int]] = []
    residual = q.copy()
    for new in range(count):
        scores = products**2 / np.maximum(unexplained, floor)
        shape, lag, channel = map(int, np.unravel_index(scores.argmax(), scores.shape))
        arc = basis[new]
        arc[lag:] = sequences[shape, : length - lag]
        for _ in range(2):  # the second pass removes the first one's rounding
            for old in (old for old in range(new) if chosen[old][2] == channel):
                overlap = basis[old] @ arc
                triangle[old, new] += overlap
                arc -= overlap * basis[old]
        triangle[new, new] = np.linalg.norm(arc)
        if triangle[new, new] < _DEPENDENT:
            return
        arc /= triangle[new, new]
        shares[new] = arc @ residual[:, channel]
        residual[:, channel] -= shares[new] * arc
        overlaps = np.array([each.correlate(arc[:, None])[:, 0] for each in shapes])
        products[:, :, channel] -= shares[new] * overlaps
        unexplained[:, :, channel] -= overlaps**2
        chosen.append((shape, lag, channel))
        weights = np.linalg.solve(triangle[: new + 1, : new + 1], shares[: new + 1])
        taps = [
            Tap(state, channel, shapes[shape].pole, lag + 1, weight * shapes[shape].phase)
            for (shape, lag, channel), weight in zip(chosen, weights, strict=True)
        ]
        yield taps, residual
