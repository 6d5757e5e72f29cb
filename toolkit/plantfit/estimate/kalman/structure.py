"""Telling a sensor that slipped from a model that is wrong.

Process noise and free offsets let a filter follow the data with a wrong model, and with values that match
badly when nothing corrects them. Plain least squares shows that up.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.kalman.bank import Noise, replay
from plantfit.estimate.kalman.pilot import BlockMisfit, Pilot, descend
from plantfit.estimate.kalman.stretch import Stretch
from plantfit.posterior import Prior

SLIPS = 2


class Contest(NamedTuple):
    """Plain least squares against the filter's values, for which each sensor may slip twice."""

    plain: Pilot
    excused: float  # the filter's mean square; 1 is the sensors' noise together with 1 % of their spans
    simulations: int

    @property
    def ratio(self) -> float:
        """The plain fit's mean square over the filter's."""
        return float(np.mean(self.plain.residuals**2) / self.excused)

    @property
    def shows_bias(self) -> bool:
        """Whether the slips explain nearly all that the plain fit leaves."""
        return self.ratio > 10

    @property
    def shows_wrong_model(self) -> bool:
        """Whether, short of that, the filter's values lose or leave a large misfit in spite of the slips."""
        return not self.shows_bias and (self.ratio < 0.7 or self.excused > 1.2)


def contest(stretches: Sequence[Stretch], prior: Prior, theta: Array) -> Contest | None:
    """Hold the contest, unless the model cannot run uncorrected."""
    excused = np.mean(BlockMisfit(stretches, _without_levels)(theta[None]) ** 2)
    if not 0 < excused < np.inf:
        return None
    plain = descend(misfit := BlockMisfit(stretches, np.asarray), prior, theta, robust=False)
    return Contest(plain, float(excused), misfit.simulations + 1)


def uncorrected(noise: Noise, stretch: Stretch, theta: Array) -> Noise:
    """Return the noise at which the filter leaves states and offsets alone, and accepts all the misfit."""
    (predicted,), _ = replay(stretch.record, theta[None])
    largest = np.nan_to_num(np.fmax.reduce(np.abs(predicted - stretch.steady)))
    off = {name: 0 * getattr(noise, name) for name in ("offset", "jump", "process", "initial")}
    return noise._replace(sigma=np.maximum(noise.sigma, largest / 2), **off)


def _without_levels(residuals: Array) -> Array:
    """Subtract from the one row the steps that fit it best, found one at a time."""
    pieces = [residuals[0] - residuals[0].mean()]
    for _ in range(SLIPS):
        gains = [_gains_of_a_step(piece) for piece in pieces]
        index = int(np.argmax([gain.max(initial=0) for gain in gains]))
        if len(gains[index]):
            halves = np.split(pieces[index], [gains[index].argmax() + 1])
            pieces[index : index + 1] = [half - half.mean() for half in halves]
    return np.concatenate(pieces)[None]


def _gains_of_a_step(centred: Array) -> Array:
    before = np.arange(1, len(centred))
    return np.asarray(np.cumsum(centred)[:-1] ** 2 * len(centred) / (before * before[::-1]))
