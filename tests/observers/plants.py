"""Plants that are hard for an observer's design, and references that share no code with it."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, expm, toeplitz
from scipy.optimize import linprog


def sampled(A, B, dt):
    n, m = np.shape(B)
    whole = expm(np.block([[np.array(A), np.array(B)], [np.zeros((m, n + m))]]) * dt)
    return whole[:n, :n], whole[:n, n:]


def park(dt):
    """One of Park and Kim's areas: A, B, C and D, and then the matrix of the setpoint."""
    Tg, Tt, M, D, R, K, bias = 0.83, 0.3, 0.1667, 0.0083, 2.4, 0.1, 0.425
    A = [[-1 / Tg, 0, -1 / (R * Tg)], [1 / Tt, -1 / Tt, 0], [0, K / M, -D / M]]
    A, B = sampled(A, [[0, 0, 1 / Tg], [0, 0, 0], [K / M, -K / M, 0]], dt)
    return (A, B[:, :2], np.array([[0, 0, bias]]), np.array([[0.0, 1.0]])), B[:, 2:]


def ringing(radius, angle):
    return radius * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def with_zero(zero):
    """(z − zero) / ((z − 0.5)(z − 0.8)), measured without noise."""
    return [[0, 1], [-0.4, 1.3]], [[0], [1]], [[-zero, 1]], [[0]]


def random_plant(seed, radius=0.85):
    rng = np.random.default_rng(seed)
    n, m, p = rng.integers(1, [6, 4, 4])
    A = rng.normal(size=(n, n))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    rank = rng.integers(0, min(m, p) + 1)
    D = rng.normal(size=(p, rank)) @ rng.normal(size=(rank, m)) * 10 ** rng.uniform(-2, 0.5)
    return A, rng.normal(size=(n, m)), rng.normal(size=(p, n)), D


_HARD = {
    "park": park(0.2)[0],
    "slow": ([[0.97, 0.03], [0, 0.9]], [[0.01, 0], [0.1, 0]], [[1, 0]], [[0, 0.5]]),
    "oscillatory": (ringing(0.97, 0.7), [[0.1, 0], [0, 0]], [[0, 1]], [[0, 1]]),
    "alternating": ([[-0.96]], [[0.1, 0]], [[1]], [[0, 1]]),
    "non-minimum-phase": with_zero(1.3),
    "minimum-phase": with_zero(0.6),
    "zero at 1": with_zero(1),
    "zero at -1": with_zero(-1),
    "defective": (0.8 * np.eye(3) + np.eye(3, k=1), [[0, 0], [0, 0], [1, 0]], [[1, 0, 0]], [[0, 2]]),
    "nilpotent": (np.eye(4, k=1), [[0, 0], [1, 0], [0, 0], [1, 0]], [[1, 0.5, 0, 0]], [[0, 0.3]]),
    "unobservable": (np.diag([0.5, 0.95]), [[1, 0], [1, 0.2]], [[1, 0]], [[0, 0.2]]),
    "undriven": (np.diag([0.5, 0.9]), [[1, 0], [0, 0]], [[1, 1]], [[0, 0.2]]),
    "blind": ([[0.9]], [[1]], [[0]], [[0]]),
    "disturbance measured": ([[0.9, 0.2], [0, 0.7]], [[1], [2]], [[0, 0]], [[1]]),
    "repeated output": (ringing(0.9, 0.3), np.eye(2), [[1, 0], [2, 0], [0, 0]], [[0, 1], [0, 2], [0, 0]]),
    "rank-deficient D": (
        block_diag(ringing(0.9, 1.0), 0.8),
        [[1, 0, 0], [0, 1, 0], [1, 1, 0]],
        [[1, 0, 1], [0, 1, 0]],
        [[0, 0, 1], [0, 0, 1]],
    ),
}
HARD = {name: tuple(np.array(each, dtype=float) for each in plant) for name, plant in _HARD.items()}


def simulate(A, B, C, D, w, x0=0.0):
    x = np.zeros((len(w), len(A)))
    x[0] = x0
    for k in range(len(w) - 1):
        x[k + 1] = A @ x[k] + B @ w[k]
    return x, x @ C.T + w @ D.T


def direct_program(A, B, C, D, taps, lags):
    """Each state's least peak gain among the filters x̂[k] = Σ q[j] y[k − j], j = 1 … taps."""
    states = [B]
    for _ in range(lags - 1):
        states.append(A @ states[-1])
    states = np.array(states)
    outputs = np.concatenate([[D], C @ states[:-1]])
    M = np.block([[toeplitz(h, np.zeros(taps)) for h in row] for row in outputs.transpose(2, 1, 0)])
    M, identity = sparse.csr_array(np.where(np.abs(M) > 1e-12, M, 0)), sparse.eye_array(len(M))
    equalities = sparse.hstack([M, identity, -identity])
    cost = np.r_[np.zeros(M.shape[1]), np.ones(2 * M.shape[0])]
    bounds = [(None, None)] * M.shape[1] + [(0, None)] * (2 * M.shape[0])
    gains = []
    for target in states.transpose(1, 2, 0).reshape(len(A), -1):
        solution = linprog(cost, A_eq=equalities, b_eq=target, bounds=bounds, method="highs-ipm")
        gains.append(np.abs(target - M @ solution.x[: M.shape[1]]).sum() if solution.success else np.nan)
    return np.array(gains)


def degenerate_plant(seed):
    """Repeated or defective modes, sparse couplings and a faint D, half the time in skewed coordinates."""
    rng = np.random.default_rng(seed)
    n, m, p = rng.integers([2, 1, 1], [7, 4, 4])
    if seed % 3 == 0:
        A = np.triu(rng.normal(size=(n, n)), 1) + 0.7 * np.eye(n)
    elif seed % 3 == 1:
        A = np.diag(rng.choice([0, 0.5, 0.8, -0.8], n))
    else:
        A = block_diag(ringing(0.85, rng.uniform(0, 3)), np.diag(rng.uniform(-0.8, 0.85, n - 2)))
    B, C, D = (rng.normal(size=shape) * (rng.random(shape) < 0.6) for shape in ((n, m), (p, n), (p, m)))
    D *= 10.0 ** rng.integers(-6, 2)
    T = rng.normal(size=(n, n)) if seed % 2 else np.eye(n)
    return T @ A @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T), D
