"""The model near one point, and the probes that find what its slopes cannot show."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array, Indices
from plantfit.estimate.core.noise import NoiseModel
from plantfit.estimate.core.select import Selection, Subset
from plantfit.estimate.diagnosis.suspects import SLAB, Suspects

Residuals = Callable[[Array], Array]  # from deviations [N, p] to [N, samples], and NaN for a failure

FELT = 1e-4  # of the response: a suspect whose whole slab moves the outputs less has no slope to follow
REACH, BISECTIONS = 2.0, 5  # where such a suspect begins to act is found within a factor of 7, to 6 %
LEAPS = (-2.3, -1.2, -0.5, 0.5, 1.2, 2.3)  # factors up to 10, which is a misplaced decimal


@dataclass(frozen=True)
class Linearisation:
    """The residuals at some deviations, and how they change with each."""

    deviations: Array
    residuals: Array
    slopes: Array  # [p, samples]

    def selection(self, suspects: Suspects, noise: NoiseModel) -> Selection:
        """Return the evidence for subsets, whose z are the deviations in units of the slab."""
        data = self.deviations @ self.slopes - self.residuals
        white = noise.whiten(np.vstack([data, SLAB * self.slopes]))
        return Selection.of(white[1:], white[0], suspects.log_odds, suspects.signs)

    def residuals_at(self, deviations: Array) -> Array:
        return np.asarray(self.residuals + (deviations - self.deviations) @ self.slopes)


def secants(
    suspects: Suspects, residuals: Residuals, local: Linearisation, noise: NoiseModel
) -> tuple[Linearisation, Array]:
    """Give each suspect without a slope, such as a limit that is not reached, a secant to where it acts.

    Also return those deviations: of all that bisection tried, the one that mends the residuals best.
    """
    slopes, least = local.slopes.copy(), FELT * noise.response
    onsets, gains = np.zeros((2, len(suspects)))
    columns = np.flatnonzero(SLAB * np.linalg.norm(slopes * noise.weights, axis=1) < least).repeat(2)
    near = local.deviations[columns]
    tried = far = np.clip(
        np.resize([-REACH, REACH], len(near)), suspects.low[columns], suspects.high[columns]
    )
    (misfit,) = noise.whiten(local.residuals[None])
    for _ in range(1 + BISECTIONS):
        changes = residuals(_moved(local.deviations, columns, tried)) - local.residuals
        acts = ~(np.linalg.norm(changes * noise.weights, axis=1) < least)  # as a failure does
        white = noise.whiten(np.nan_to_num(changes))
        mends = -white @ misfit / np.maximum(np.linalg.norm(white, axis=1), 1e-100) * acts
        for column, place, change, gain in zip(columns, tried, changes, mends, strict=True):
            if gain > gains[column] and place:
                gains[column], onsets[column] = gain, place
                slopes[column] = change / (place - local.deviations[column])
        goes_on = acts | (tried != far)
        near, far = np.where(acts, near, tried)[goes_on], np.where(acts, tried, far)[goes_on]
        columns, tried = columns[goes_on], (near + far) / 2
    return replace(local, slopes=slopes), onsets


def leaps(suspects: Suspects, residuals: Residuals, noise: NoiseModel, count: int) -> dict[Subset, Array]:
    """Move each suspect alone far from the vendor's value, and return the moves that fit best."""
    columns, costs = np.arange(len(suspects)), []
    places = np.clip(np.array(LEAPS)[:, None] * suspects.sizes, suspects.low, suspects.high)
    for row in places:
        costs.append(np.nan_to_num(noise.cost(residuals(np.diag(row))), nan=np.inf))
    moves = np.diag(places[np.argmin(costs, axis=0), columns])
    return {(k,): moves[k] for k in np.argsort(np.min(costs, axis=0), kind="stable")[:count].tolist()}


def _moved(deviations: Array, columns: Indices, places: Array) -> Array:
    """Return a row for each of the columns, in which that one alone is at its place."""
    return np.where(np.arange(len(deviations)) == columns[:, None], places[:, None], deviations)
