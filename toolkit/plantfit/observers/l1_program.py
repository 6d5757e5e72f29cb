"""The linear program of l1 estimation, solved in time proportional to its horizon.

An estimate that adds Σ q[j] r[k − 1 − j] to a predictor's has an error whose impulse response is the output
of the adjoint system, steered by q. The peak gain is that output's l1 norm. So this is a problem of optimal
control, and each step of an interior-point method is one Riccati sweep.
"""

import numpy as np

from plantfit.arrays import Array
from plantfit.observers import kernels
from plantfit.observers.innovations import Whitened
from plantfit.observers.linear import settling

_GAP = 5e-4  # between the program's cost and its dual's, relative
_TAIL = 2000  # lags that stand for all those past the horizon


class Program:
    """Minimise the l1 norm of `response(start, q)` over q[horizon, innovations]."""

    def __init__(self, whitened: Whitened, horizon: int) -> None:
        F, G, C, _ = whitened.blocks
        self.shape = horizon, len(C)
        self._system = np.ascontiguousarray(whitened.system)
        self._adjoint = np.ascontiguousarray(whitened.system.T)
        self._tail = _tail(F, G)

    def response(self, start: Array, q: Array) -> Array:
        """Return the response of the error `start @ ξ`, corrected by q, to an impulse in each disturbance."""
        last = start.copy()
        return np.concatenate([kernels.respond(self._adjoint, last, -q).ravel(), self._tail @ last])

    def cost(self, start: Array, q: Array) -> float:
        """Return the peak gain."""
        return float(np.abs(self.response(start, q)).sum())

    def solve(self, start: Array) -> Array:
        """Return the best q, by Mehrotra's predictor-corrector method.

        The response is split as above − below, both positive. The dual variable w, within ±1, is the
        worst disturbance among those that leave no trace in the outputs.
        """
        q = best = np.zeros(self.shape)
        response = self.response(start, q)
        lowest = uncorrected = np.abs(response).sum()
        parts = np.maximum([response, -response], 0) + np.abs(response).mean()
        slacks = np.ones_like(parts)  # 1 − w and 1 + w
        for _ in range(80):
            gap = np.vdot(parts, slacks)
            if gap < _GAP * lowest + 1e-12 * uncorrected:
                break
            _, d_parts, d_slacks = self._newton(parts, slacks, -parts * slacks)
            reached = np.vdot(
                parts + _step(parts, d_parts) * d_parts, slacks + _step(slacks, d_slacks) * d_slacks
            )
            centre = (reached / gap) ** 3 * gap / parts.size
            d_q, d_parts, d_slacks = self._newton(parts, slacks, centre - parts * slacks - d_parts * d_slacks)
            length = _step(parts, d_parts)
            q, parts = q + length * d_q, parts + length * d_parts
            slacks = slacks + _step(slacks, d_slacks) * d_slacks
            if (cost := self.cost(start, q)) < lowest:
                best, lowest = q, cost
        return best

    def _newton(self, parts: Array, slacks: Array, change: Array) -> tuple[Array, Array, Array]:
        """Return the steps in q, the parts and the slacks that change parts · slacks as asked."""
        ratios, pushes = parts / slacks, change / slacks
        weights, wanted = 1 / (ratios[0] + ratios[1]), pushes[1] - pushes[0]
        targets = wanted + (slacks[1] - slacks[0]) / 2 / weights
        head, tail = len(weights) - len(self._tail), self._tail
        weighted = tail.T * weights[head:]
        d_q = kernels.steer(
            self._system,
            weights[:head].reshape(self.shape[0], -1),
            targets[:head].reshape(self.shape[0], -1),
            weighted @ tail,
            weighted @ targets[head:],
        )
        d_w = weights * (wanted + self.response(np.zeros(tail.shape[1]), d_q))
        d_slacks = np.stack([-d_w, d_w])
        return d_q, pushes - ratios * d_slacks, d_slacks


def _step(values: Array, change: Array) -> float:
    """Return the longest step, up to 1, that keeps the values safely positive."""
    return 0.995 / max(0.995, float(-(change / values).min()))


def _tail(F: Array, G: Array) -> Array:
    """Return rows T such that |T λ|₁ is about Σ |λ' Fᵏ G|₁, the cost of all that follows the horizon.

    Each lag stands for a stretch of them. It lies irregularly in its stretch, so that no oscillation
    is always met in the same phase.
    """
    edges = np.unique(np.geomspace(1, settling(F, 1e-6) + 1, _TAIL).round().astype(np.int64)) - 1
    widths = np.diff(edges)
    lags = edges[:-1] + (widths * (np.arange(len(widths)) * (5**0.5 - 1) / 2 % 1)).astype(np.int64)
    rows = widths[:, None, None] * G.T
    for bit in range(int(lags[-1]).bit_length()):
        rows[lags >> bit & 1 == 1] @= F.T
        F = F @ F
    return rows.reshape(-1, len(F))
