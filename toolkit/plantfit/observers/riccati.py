"""The Riccati difference equation of a Kalman filter: its solution, and what can be said of its stability."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array, Complex
from plantfit.errors import InputError
from plantfit.observers import checks
from plantfit.observers.linear import MARGINAL, kalman_gain, root, sizes, spectral_radius, undetectable_modes

Trend = Literal["constant", "non-increasing", "non-decreasing", "neither"]
_ROUNDING = 1e-10  # of a state's variance: a smaller change is no trend. It leaves room for ill conditioning
_LARGEST = 1e150  # covariance, whose square is still below overflow


@dataclass(frozen=True, eq=False)
class RiccatiAnalysis:
    """The sequence P[k+1] = F P F' − F P H' (H P H' + R)⁻¹ H P F' + Q, and its properties."""

    covariances: Array  # [steps + 1, n, n], from P0
    spectral_radii: Array  # [steps + 1], of F − K[k] H: the filter with its gain frozen at step k
    trend: Trend  # of the whole sequence, in the order of positive semidefinite matrices
    undetectable_modes: Complex  # eigenvalues of F that do not decay and that H does not see
    unstabilizable_modes: Complex  # those that do not decay and that Q does not drive
    starts_high: bool  # Q0 = Q + P0 − P1 is at least Q
    stabilizable_from_start: bool  # Q0 is a covariance, and drives every mode that does not decay

    @property
    def monotone(self) -> bool:
        """Whether the sequence moves one way only."""
        return self.trend != "neither"

    @property
    def detectable(self) -> bool:
        """Whether (H, F) is detectable."""
        return not len(self.undetectable_modes)

    @property
    def stabilizable(self) -> bool:
        """Whether (F, Q^½) is stabilisable."""
        return not len(self.unstabilizable_modes)

    @property
    def guaranteed_stable(self) -> bool:
        """Whether the theorems of Bitmead, Gevers and Petersen make every frozen filter stable, for ever."""
        return self.detectable and self.starts_high and (self.stabilizable or self.stabilizable_from_start)

    @property
    def stable(self) -> bool:
        """Whether every frozen filter is in fact stable, over the steps that were taken."""
        return bool(self.spectral_radii.max() < 1 - MARGINAL)


def riccati_analysis(
    F: ArrayLike, H: ArrayLike, Q: ArrayLike, R: ArrayLike, P0: ArrayLike, steps: int = 200
) -> RiccatiAnalysis:
    """Iterate the equation from P0. A covariance is a matrix, its diagonal or one variance."""
    F = checks.square("F", F)
    H = checks.matrix("H", H, "outputs, states", None, len(F))
    Q, P0 = checks.covariance("Q", Q, len(F)), checks.covariance("P0", P0, len(F))
    R = checks.covariance("R", R, len(H))
    if not root(R).any(axis=0).all():
        raise InputError("R is singular. The theorems need noise on every output: give R > 0.")
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"steps is {steps!r}. Give a whole number of 1 or more.")
    covariances, radii = _iterate(F, H, Q, R, P0, steps)
    # Each state is judged against its own variance, so that units do not matter.
    variances = np.einsum("kii->ki", covariances)
    spreads = sizes(np.sqrt(np.abs(variances[1:] + variances[:-1])).reshape(-1, 1)).reshape(steps, -1, 1)
    changes = np.linalg.eigvalsh(np.diff(covariances, axis=0) / spreads / spreads.transpose(0, 2, 1))
    rises, falls = changes[:, -1] > _ROUNDING, changes[:, 0] < -_ROUNDING
    Q0 = Q + covariances[0] - covariances[1]
    is_covariance = np.linalg.eigvalsh(Q0 / spreads[0] / spreads[0].T)[0] > -_ROUNDING
    return RiccatiAnalysis(
        covariances,
        radii,
        get_args(Trend)[2 * int(rises.any()) + int(falls.any())],
        undetectable_modes(F, H),
        undetectable_modes(F.T, root(Q).T),
        starts_high=not rises[0],
        stabilizable_from_start=bool(is_covariance) and not len(undetectable_modes(F.T, root(Q0).T)),
    )


def _iterate(F: Array, H: Array, Q: Array, R: Array, P: Array, steps: int) -> tuple[Array, Array]:
    covariances, radii = np.empty((steps + 1, *F.shape)), np.empty(steps + 1)
    for k in range(steps + 1):
        if np.abs(P).max() > _LARGEST:
            raise InputError(
                f"The covariance grows past 1e150 by step {k}: (H, F) is not detectable. Take fewer steps."
            )
        gain = kalman_gain(F, H, P, R)
        closed = F - gain @ H
        covariances[k], radii[k] = P, spectral_radius(closed)
        P = closed @ P @ closed.T + gain @ R @ gain.T + Q
        P = (P + P.T) / 2
    return covariances, radii
