"""The loops over samples, compiled. Numba takes long to import, so import this where it is used.

All are written alike, as plain loops that allocate nothing per sample, so that their costs compare.
"""

import numpy as np

from plantfit.arrays import Array, Integers
from plantfit.jit import jit

# A decayed response would sink into subnormal numbers, below 1e-308, which are a hundred times slower.
_DECAYED = 1e-250
_LOST_PIVOT = 1e-13  # of its size before elimination: some hundred roundings
_SMALLEST_PIVOT = 1e-290  # whose inverse, times an entry, is still far from overflow


@jit(inline="always")
def _multiply(M: Array, x: Array, product: Array) -> None:
    for i in range(M.shape[0]):
        total = 0.0
        for j in range(M.shape[1]):
            total += M[i, j] * x[j]
        product[i] = total


@jit()
def respond(system: Array, x: Array, inputs: Array) -> Array:
    """Run [x⁺; output] = system [x; input], leaving the last state in x."""
    n = len(x)
    outputs = np.empty((len(inputs), len(system) - n))
    now, after = np.empty(system.shape[1]), np.empty(len(system))
    for k in range(len(inputs)):
        for i in range(n):
            now[i] = x[i]
        for i in range(inputs.shape[1]):
            now[n + i] = inputs[k, i]
        _multiply(system, now, after)
        for i in range(n):
            x[i] = 0.0 if abs(after[i]) < _DECAYED else after[i]
        for i in range(outputs.shape[1]):
            outputs[k, i] = after[n + i]
    return outputs


@jit()
def correct(
    estimates: Array,
    innovations: Array,
    sections: tuple[Integers, Array, Array],
    taps: tuple[Integers, Integers, Array],
    history: Array,
    position: int,
) -> None:
    """Add each state's taps to its estimates.

    `history` is a ring whose length is a power of two, and each sample writes two numbers a section into
    it, from `position` on. A tap's offset counts from where its sample began to write.
    """
    channels, real, imaginary = sections
    ends, offsets, weights = taps
    ring, width = len(history) - 1, 2 * len(channels)
    for k in range(len(estimates)):
        for s in range(len(channels)):
            # Unsigned indices spare the test for counting from the end.
            now, before = np.uint64((position + 2 * s) & ring), np.uint64((position + 2 * s - width) & ring)
            a, b = history[before], history[before + np.uint64(1)]
            if abs(a) + abs(b) < _DECAYED:
                a = b = 0.0
            history[now] = real[s] * a - imaginary[s] * b + innovations[k, channels[s]]
            history[now + np.uint64(1)] = imaginary[s] * a + real[s] * b
        first = np.uint64(0)
        for i in range(len(ends)):
            total, last = 0.0, np.uint64(ends[i])
            for t in range(first, last):
                total += weights[t] * history[np.uint64((position + offsets[t]) & ring)]
            estimates[k, i] += total
            first = last
        position += width


@jit(inline="always")
def _sandwich(M: Array, P: Array, half: Array, product: Array) -> None:
    """Add M P M' to the product."""
    for i in range(len(M)):
        for j in range(len(P)):
            total = 0.0
            for c in range(len(P)):
                total += M[i, c] * P[c, j]
            half[i, j] = total
    for i in range(len(M)):
        for j in range(i + 1):
            total = product[i, j]
            for c in range(len(P)):
                total += half[i, c] * M[j, c]
            product[i, j] = product[j, i] = total


@jit(inline="always")
def _eliminate(H: Array, h: Array, n: int, floor: Array) -> None:
    """Eliminate all but the first n unknowns of H z = h, last first, skipping pivots lost in rounding.

    Row e of H is left as the multiples of it that were taken from the others, with 1 / pivot at e.
    """
    for e in range(n, len(H)):
        floor[e] = _LOST_PIVOT * H[e, e]
    for e in range(len(H) - 1, n - 1, -1):
        inverse = 1 / H[e, e] if H[e, e] > max(floor[e], _SMALLEST_PIVOT) else 0.0
        H[e, e] = inverse
        for i in range(e):
            H[e, i] = H[i, e] * inverse
            h[i] -= H[e, i] * h[e]
            for j in range(i + 1):
                H[i, j] = H[j, i] = H[i, j] - H[e, i] * H[j, e]


@jit()
def kalman(system: Array, noise: Array, x: Array, P: Array, y: Array, u: Array) -> Array:
    """Run the time-varying Kalman predictor for [x⁺; y] = system [x; u] + noise, updating x and P."""
    n, size = len(x), len(system)
    estimates, transition = np.empty((len(y), n)), system[:, :n].copy()
    now, after, floor = np.empty(system.shape[1]), np.empty(size), np.empty(size)
    half, joint = np.empty((size, n)), np.empty((size, size))
    for k in range(len(y)):
        for i in range(n):
            estimates[k, i] = now[i] = x[i]
        for i in range(u.shape[1]):
            now[n + i] = u[k, i]
        _multiply(system, now, after)
        for i in range(n, size):
            after[i] -= y[k, i - n]
        for i in range(size):
            for j in range(i + 1):
                joint[i, j] = noise[i, j]
        _sandwich(transition, P, half, joint)
        _eliminate(joint, after, n, floor)
        for i in range(n):
            x[i] = after[i]
            for j in range(n):
                P[i, j] = joint[i, j]
    return estimates


@jit()
def steer(system: Array, weights: Array, targets: Array, P: Array, b: Array) -> Array:
    """Return the inputs q[N, p] that minimise Σ weights (output − targets)² + λ' P λ − 2 b' λ.

    Here [λ⁺; output] = system' [λ; q] starts at rest, and the last two terms are on its last state.
    A Riccati sweep backwards and a run forwards take time in proportion to N.
    """
    n, size, count = len(b), len(system), len(weights)
    transition, P = system[:, :n].copy(), P.copy()
    pull, h, floor = np.empty(system.shape[1]), np.empty(size), np.empty(size)
    half, H = np.empty((size, n)), np.empty((size, size))
    feedback, q = np.empty((count, size - n, size)), np.empty((count, size - n))
    for i in range(n):
        pull[i] = b[i]
    for k in range(count - 1, -1, -1):
        for c in range(weights.shape[1]):
            pull[n + c] = weights[k, c] * targets[k, c]
        _multiply(system, pull, h)
        for i in range(size):
            for j in range(i + 1):
                total = 0.0
                for c in range(weights.shape[1]):
                    total += system[i, n + c] * weights[k, c] * system[j, n + c]
                H[i, j] = total
        _sandwich(transition, P, half, H)
        _eliminate(H, h, n, floor)
        for i in range(n):
            pull[i] = h[i]
            for j in range(n):
                P[i, j] = H[i, j]
        for e in range(n, size):
            q[k, e - n] = h[e] * H[e, e]
            for j in range(e):
                feedback[k, e - n, j] = H[e, j]
    now, after, adjoint = np.zeros(size), np.empty(n), transition.T.copy()
    for k in range(count):
        for e in range(n, size):
            for j in range(e):
                q[k, e - n] -= feedback[k, e - n, j] * now[j]
            now[e] = q[k, e - n]
        _multiply(adjoint, now, after)
        for i in range(n):
            now[i] = after[i]
    return q
