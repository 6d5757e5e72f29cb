"""The linear program of l1 estimation, solved in time proportional to its horizon.

An estimate that adds Σ q[j] r[k − 1 − j] to a predictor's has an error whose impulse response is the output
of the adjoint system, steered by q. The peak gain is that output's l1 norm. So this is a problem of optimal
control, and each step of an interior-point method is one Riccati sweep.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from plantfit.arrays import Array, Complex
from plantfit.observers import kernels
from plantfit.observers.linear import eigenvalues, settling, sizes
from plantfit.observers.whitening import Whitened

# These were chosen by experience. Each trades the design's time against its accuracy, unless it says more.
_GAP = 5e-4  # between the program's cost and its dual's, relative: small against the 2 % that is promised
_NO_GAP, _DIVERGED = 1e-12, 1e6  # gaps, against the uncorrected cost, at which rounding has taken over
_MOST_STEPS = 80  # of the interior-point method; the best iterate so far is kept
_TO_BOUNDARY = 0.995  # the fraction of the longest step that is taken; at 1 the next step would be singular
_TAIL, _TAIL_END = 2000, 1e-6  # lags that stand for all past the horizon, and the decay at which they end
_LASTING = 2  # a mode outlasts the horizon if that is under this many of its time constants
_DECAY_RATIO = 2.5  # between the time constants of neighbouring slow decays
_DISTINCT = 1e-8  # the relative singular value below which the poles' responses repeat one another


class Correction(NamedTuple):
    """q term by term up to the horizon, and Re Σ weights · polesᵏ at k lags past it."""

    terms: Array  # [horizon, channels]
    poles: Complex
    weights: Complex  # [channels, poles]

    def extended(self, lags: int) -> "Correction":
        """Return the same correction with a longer horizon."""
        more = (self.poles ** np.arange(lags)[:, None] @ self.weights.T).real
        return Correction(np.vstack([self.terms, more]), self.poles, self.weights * self.poles**lags)


def lasting_poles(whitened: Whitened, horizon: int) -> Complex:
    """Return the modes that outlast the horizon, and slow decays of all scales up to theirs."""
    modes = eigenvalues(whitened.blocks[0])
    modes = modes[(modes.imag >= 0) & (np.abs(modes) > np.exp(-_LASTING / horizon))]
    if not len(modes):
        return modes
    slowest = -1 / np.log(np.abs(modes).max())
    scales = slowest / _DECAY_RATIO ** np.arange(0.5, np.log(4 * slowest / horizon) / np.log(_DECAY_RATIO))
    return np.r_[modes, np.exp(-1 / scales)]


class Program:
    """Minimise the l1 norm of the impulse response of the corrected error `start @ ξ`."""

    def __init__(self, whitened: Whitened, start: Array, horizon: int, poles: Complex) -> None:
        self._start, self._poles, self._shape = start, poles, (horizon, len(whitened.whitening))
        self._system = np.ascontiguousarray(whitened.system)
        self._adjoint = np.ascontiguousarray(whitened.system.T)
        self._tail, self._lasting = np.hsplit(_tail(*_with_poles(whitened, poles)), [len(start)])

    def cost(self, correction: Correction) -> float:
        """Return the peak gain."""
        return float(np.abs(self._response(self._start, correction.terms, correction.weights)).sum())

    def solve(self) -> Correction:
        """Return the best correction, by Mehrotra's predictor-corrector method.

        The response is split as above − below, both positive. The dual variable w, within ±1, is the
        worst disturbance among those that leave no trace in the outputs.
        """
        no_weights = np.zeros((self._shape[1], len(self._poles)), dtype=complex)
        q = best = Correction(np.zeros(self._shape), self._poles, no_weights)
        response = self._response(self._start, q.terms, q.weights)
        lowest = uncorrected = np.abs(response).sum()
        parts = np.maximum([response, -response], 0) + np.abs(response).mean()
        slacks = np.ones_like(parts)  # 1 − w and 1 + w
        for _ in range(_MOST_STEPS):
            gap = np.vdot(parts, slacks)
            if not _GAP * lowest + _NO_GAP * uncorrected < gap < _DIVERGED * uncorrected:
                break
            _, d_parts, d_slacks = self._newton(parts, slacks, -parts * slacks)
            predicted = parts + _step(parts, d_parts) * d_parts
            reached = np.vdot(predicted, slacks + _step(slacks, d_slacks) * d_slacks)
            centre = (reached / gap) ** 3 * gap / parts.size
            d_q, d_parts, d_slacks = self._newton(parts, slacks, centre - parts * slacks - d_parts * d_slacks)
            length = _step(parts, d_parts)
            q = Correction(q.terms + length * d_q.terms, q.poles, q.weights + length * d_q.weights)
            parts, slacks = parts + length * d_parts, slacks + _step(slacks, d_slacks) * d_slacks
            if (cost := self.cost(q)) < lowest:
                best, lowest = q, cost
        return best

    def _head(self, start: Array, terms: Array) -> tuple[Array, Array]:
        """Return the response up to the horizon, and the adjoint state there."""
        last = start.copy()
        return kernels.respond(self._adjoint, last, -terms).ravel(), last

    def _response(self, start: Array, terms: Array, weights: Complex) -> Array:
        head, last = self._head(start, terms)
        return np.concatenate([head, self._tail @ last - self._lasting @ weights.ravel().view(float)])

    def _newton(self, parts: Array, slacks: Array, change: Array) -> tuple[Correction, Array, Array]:
        """Return the steps in q, the parts and the slacks that change parts · slacks as asked."""
        ratios, pushes = parts / slacks, change / slacks
        weights, wanted = 1 / (ratios[0] + ratios[1]), pushes[1] - pushes[0]
        d_q, response = self._least_squares(weights, wanted + (slacks[1] - slacks[0]) / 2 / weights)
        d_w = weights * (wanted + response)
        d_slacks = np.stack([-d_w, d_w])
        return d_q, pushes - ratios * d_slacks, d_slacks

    def _least_squares(self, weights: Array, targets: Array) -> tuple[Correction, Array]:
        """Return the correction that minimises Σ weights (targets + response)², and its response."""
        (horizon, channels), split = self._shape, len(weights) - len(self._tail)
        roots = np.sqrt(weights[split:, None])
        tail, lasting = roots * np.column_stack([self._tail, targets[split:]]), roots * self._lasting
        # Whatever state the horizon is left in, the poles' best weights are linear in it.
        scale = sizes(lasting.T)
        best = np.linalg.lstsq(lasting / scale.T, tail, rcond=_DISTINCT)[0] / scale
        left = tail - lasting @ best
        P, b = left[:, :-1].T @ left[:, :-1], left[:, :-1].T @ left[:, -1]
        within = weights[:split].reshape(horizon, -1), targets[:split].reshape(horizon, -1)
        terms = kernels.steer(self._system, *within, P, b)
        head, last = self._head(np.zeros(len(b)), terms)
        pairs = best @ np.r_[last, 1]
        correction = Correction(terms, self._poles, pairs.view(complex).reshape(channels, -1))
        return correction, np.concatenate([head, self._tail @ last - self._lasting @ pairs])


def _step(values: Array, change: Array) -> float:
    """Return the longest step, up to 1, that keeps the values safely positive."""
    return _TO_BOUNDARY / max(_TO_BOUNDARY, float(-(change / values).min()))


def _with_poles(whitened: Whitened, poles: Complex) -> tuple[Array, Array]:
    """Return the system with more states: Re and −Im of each innovation, filtered by each pole."""
    F, G, C, D = whitened.blocks
    turns = [[[pole.real, pole.imag], [-pole.imag, pole.real]] for pole in poles]
    feed = np.kron(np.eye(len(C)), np.tile([[1], [0]], (len(poles), 1)))
    whole = block_diag(F, *turns * len(C))
    whole[len(F) :, : len(F)] = feed @ C
    return whole, np.vstack([G, feed @ D])


def _tail(F: Array, G: Array) -> Array:
    """Return rows T such that |T λ|₁ is about Σ |λ' Fᵏ G|₁, the cost of all that follows the horizon.

    Each lag stands for a stretch of them. It lies irregularly in its stretch, so that no oscillation
    is always met in the same phase.
    """
    edges = np.unique(np.geomspace(1, settling(F, _TAIL_END) + 1, _TAIL).round().astype(np.int64)) - 1
    widths = np.diff(edges)
    lags = edges[:-1] + (widths * (np.arange(len(widths)) * (5**0.5 - 1) / 2 % 1)).astype(np.int64)
    rows = widths[:, None, None] * G.T
    for bit in range(int(lags[-1]).bit_length()):
        rows[lags >> bit & 1 == 1] @= F.T
        F = F @ F
    return rows.reshape(-1, len(F))
