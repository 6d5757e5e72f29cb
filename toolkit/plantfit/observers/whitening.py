"""The least-squares predictor's error in well-scaled coordinates, where the other designs improve on it."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.observers.linear import covariance_root, settling
from plantfit.observers.plant import Plant
from plantfit.observers.predictor import ROUNDING, least_squares_gain, signal_sizes, stabilizing_gain

# These were chosen by experience. Each trades nearness to the optimum against the risk of fitting rounding.
_NOISES = (0.0, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-4, 1e-2)  # as fractions of each output's size
_EXACT = 1e-8  # an error below this fraction of a state's size is only rounding
_NEGLIGIBLE, _TOLERABLE = 1e-9, 1e-3  # discrepancies between the whitened response and the true one
_STATE_ROUNDING = 1e-10  # of a state's size, allowed on top of those
_WEAKEST = 30 * ROUNDING  # direction that is kept: well above the noise that the predictor's design adds
_SLOWDOWN = 100  # a whitened system this much slower than the true one is wrong
_LAGS_PER_STATE = 10  # over which the two are compared


@dataclass(frozen=True, eq=False)
class Whitened:
    """A predictor's error as `errors @ ξ`, with [ξ⁺; r] = system [ξ; w] and r = whitening @ innovation.

    For white w, both ξ and r have unit covariance, so the system is well scaled whatever the plant's units
    and sample period. What w cannot move, and outputs that repeat others, are left out.
    """

    gain: Array
    system: Array
    errors: Array
    whitening: Array

    @property
    def blocks(self) -> tuple[Array, Array, Array, Array]:
        """The system's A, B, C and D."""
        n = self.errors.shape[1]
        return self.system[:n, :n], self.system[:n, n:], self.system[n:, :n], self.system[n:, n:]


def whiten(plant: Plant) -> Whitened:
    """Return the least-squares predictor, and its error in its own coordinates.

    A plant whose best observer would amplify rounding beyond use gets the least noise that prevents it.
    """
    state_sizes, output_sizes = signal_sizes(plant, stabilizing_gain(plant.A, plant.C))
    noisy = plant
    for noise in _NOISES:
        if noise:
            noisy = plant.with_sensor_noise(noise * np.diag(output_sizes[:, 0]))
        whitened = _coordinates(noisy, least_squares_gain(noisy)[0], state_sizes, output_sizes)
        if np.all(np.abs(whitened.errors) < _EXACT * state_sizes):
            return replace(whitened, errors=0 * whitened.errors)  # exact already: the rest is rounding
        if (discrepancy := _discrepancy(whitened, noisy, state_sizes)) < _TOLERABLE:
            break
    if noise:
        warnings.warn(
            "The best observer of this plant would amplify rounding errors, so this one is the best for "
            f"outputs that also carry a noise of {noise:.0e} of their size. State the sensors' noise in D.",
            stacklevel=3,
        )
    if discrepancy < _NEGLIGIBLE and len(whitened.whitening) <= noisy.B.shape[1]:
        return whitened
    # As a disturbance of its own, the discrepancy keeps a design from using differences that are not there.
    size = np.clip(discrepancy, _NEGLIGIBLE, _TOLERABLE)
    extra = size * np.eye(len(whitened.system))[:, whitened.errors.shape[1] :]
    return replace(whitened, system=np.hstack([whitened.system, extra]))


def _coordinates(plant: Plant, gain: Array, state_sizes: Array, output_sizes: Array) -> Whitened:
    F, G = plant.error_dynamics(gain)
    S = covariance_root(F, G)
    to_unit = _normalizer(S, state_sizes)
    errors = S @ (to_unit @ S).T
    innovations = np.hstack([plant.C @ errors, plant.D])
    whitening = _normalizer(innovations, output_sizes)
    # These rows are orthonormal but for rounding, which must not make the system unstable.
    left, strengths, right = np.linalg.svd(to_unit @ np.hstack([F @ errors, G]), full_matrices=False)
    system = np.vstack([left * np.minimum(strengths, 1) @ right, whitening @ innovations])
    return Whitened(gain, system, errors, whitening)


def _normalizer(rows: Array, scale: Array) -> Array:
    """Return the T that makes the rows of T @ rows orthonormal, without those that are only rounding."""
    directions, strengths, _ = np.linalg.svd(rows / scale, full_matrices=False)
    kept = strengths > _WEAKEST
    return np.asarray((directions[:, kept] / strengths[kept] / scale).T)


def _discrepancy(whitened: Whitened, plant: Plant, state_sizes: Array) -> float:
    """Return how far off the whitened innovations' impulse response is, or inf if the error's is off too."""
    (F, error), (turn, image, reading, _) = plant.error_dynamics(whitened.gain), whitened.blocks
    if turn.size and settling(turn) > _SLOWDOWN * settling(F):
        return np.inf
    error_sizes = np.linalg.norm(whitened.errors, axis=1, keepdims=True)
    slack = _TOLERABLE * error_sizes + _STATE_ROUNDING * state_sizes
    total = 0.0
    for _ in range(_LAGS_PER_STATE * len(F)):
        if not np.all(np.abs(error - whitened.errors @ image) <= slack):
            return np.inf
        total += np.abs(whitened.whitening @ (plant.C @ error) - reading @ image).sum()
        error, image = F @ error, turn @ image
    return total
