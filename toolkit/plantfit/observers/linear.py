"""Facts about a discrete linear system: its hidden modes, how long it rings, and its covariance."""

import numpy as np
from scipy.linalg import schur
from scipy.linalg.lapack import dgebal

from plantfit.arrays import Array, Complex

# These were chosen by experience, as margins above a double's rounding of 1e-16. A smaller one takes more
# rounding for structure, and a larger one misses more of the structure.
MARGINAL = 1e-9  # a mode this near to the unit circle counts as on it
REAL = 1e-7  # an imaginary part this small is none, since rounding splits a double root by about 1e-8
_UNSEEN = 1e-11  # a coupling this weak, against the others, is none
_ROUNDING = 1e-14  # and so is an entry or a variance this small, against the whole matrix

NEVER = 2**40  # the settling time, in samples, of a system that does not settle; 35 years at 1 kHz
_SETTLED = 0.01  # of a free response's start: the usual 1 % settling time
_EPSILON = 1e-16  # a double's rounding: later terms of a sum change nothing
_WIDEST_SCALING = 2.0**30  # in balancing, which would scale a state that nothing couples to without bound


def eigenvalues(A: Array) -> Complex:
    """Return the modes, as complex numbers even where all are real."""
    return np.linalg.eigvals(A).astype(complex)


def spectral_radius(A: Array) -> float:
    """Return the magnitude of the slowest mode."""
    return float(np.abs(eigenvalues(A)).max(initial=0))


def sizes(rows: Array) -> Array:
    """Return a column of the rows' lengths, to divide them by: 1 where a row is zero."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.where(lengths > 0, lengths, 1.0)


def root(covariance: Array) -> Array:
    """Return S with S S' = covariance, which may be singular."""
    scale = sizes(np.sqrt(np.abs(np.diag(covariance)))[:, None])
    variances, directions = np.linalg.eigh(covariance / scale / scale.T)
    return scale * directions * np.sqrt(np.where(variances > _ROUNDING, variances, 0))


def kalman_gain(A: Array, C: Array, P: Array, R: Array, cross: Array | float = 0.0) -> Array:
    """Return (A P C' + cross') (C P C' + R)⁻¹, the predictor's gain for an error of covariance P."""
    return np.asarray(np.linalg.solve(C @ P @ C.T + R, C @ P @ A.T + cross).T)


def _balanced(A: Array) -> tuple[Array, Array]:
    """Return A in units that make its rows and columns alike, and those units."""
    scale = np.clip(dgebal(A, scale=1)[3], 1 / _WIDEST_SCALING, _WIDEST_SCALING)
    return A * scale / scale[:, None], scale


def _triangular(A: Array) -> tuple[Array, Array, Array]:
    """Return A's Schur form, its rotation and its units. Under a high gain, squaring A itself diverges."""
    A, scale = _balanced(A)
    triangle, turn = schur(A)
    return triangle, turn, scale[:, None]


def undetectable_modes(A: Array, C: Array) -> Complex:
    """Return the eigenvalues of A that neither decay nor show in C x.

    The staircase of orthogonal steps works for defective A too, where eigenvectors do not.
    """
    A, scale = _balanced(A)
    seen = C * scale / sizes(C * scale)
    # A finely sampled A is nearly the identity, which would drown the couplings.
    shift = np.trace(A) / len(A)
    rest = A - shift * np.eye(len(A))
    threshold, coupling = _UNSEEN, _UNSEEN * np.linalg.norm(rest) + _ROUNDING * np.linalg.norm(A)
    while rest.size and seen.size:
        _, strengths, directions = np.linalg.svd(seen)
        visible, hidden = np.split(directions, [np.count_nonzero(strengths > threshold)])
        seen, rest, threshold = visible @ rest @ hidden.T, hidden @ rest @ hidden.T, coupling
    modes = eigenvalues(rest) + shift
    return modes[np.abs(modes) > 1 - MARGINAL]


def listed(modes: Complex) -> str:
    """Return eigenvalues as they stand in a message."""
    return ", ".join(f"{mode.real if abs(mode.imag) < REAL else mode:.6g}" for mode in modes)


def settling(A: Array, fraction: float = _SETTLED) -> int:
    """Return a number of samples after which every free response has fallen to this fraction."""
    if spectral_radius(A) >= 1:
        return NEVER
    powers = [_triangular(A)[0]]
    with np.errstate(over="ignore", invalid="ignore"):
        while not np.linalg.norm(powers[-1]) <= fraction:
            if 2 ** len(powers) >= NEVER:
                return NEVER
            powers.append(powers[-1] @ powers[-1])
    samples, reached = 0, np.eye(len(A))
    for bit in reversed(range(len(powers) - 1)):
        if np.linalg.norm(further := reached @ powers[bit]) > fraction:
            samples, reached = samples + 2**bit, further
    return samples + len(A)


def covariance_root(A: Array, B: Array) -> Array:
    """Return S with S S' = Σ Aᵏ B B' A'ᵏ, for a stable A.

    Working on the root keeps directions that are 1e-14 of the largest, as at fine sampling.
    """
    doublings = settling(A, _EPSILON).bit_length()
    A, turn, scale = _triangular(A)
    S = np.hstack([turn.T @ (B / scale), np.zeros_like(A)])
    for _ in range(doublings):
        S = np.linalg.qr(np.hstack([S, A @ S]).T).R.T
        A = A @ A
    return scale * (turn @ S)
