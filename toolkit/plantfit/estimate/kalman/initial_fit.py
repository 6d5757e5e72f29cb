"""Least squares on uncorrected runs of the tuning stretches, and the UKF's start from it.

From a wide prior, a UKF's first corrections are wrong, and it never forgets them. So it starts at this fit,
with a much wider covariance.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.laplace import inverse
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.core.simulator import LANES, Simulator
from plantfit.estimate.core.unknowns import FLAT_PRECISION, Gaussian, Unknowns
from plantfit.estimate.kalman.bank import replay
from plantfit.estimate.kalman.stretch import Stretch
from plantfit.estimate.problem import Problem, Run, Series
from plantfit.signals import high_passed

BLOCKS = 600  # means of each output: enough for a response's shape, and cheap to weigh
TOLERATED = 0.01  # of an output's span: thinning and smoothing the inputs may cause this much misfit
OF_LEVEL = 0.05  # a sensor's offset counts 400 times less than the response, which still places a level
WIDENING = 25.0  # of the variance: the truth is near even if the fit is several standard deviations off
THINNING = 0.005  # of a value: what thinning may add to its error, without showing in the residuals
RESOLVED = 1e-4  # of a value: however tight its prior, sigma points nearer than this would feel only rounding


class BlockFits:
    """Makes objectives of block means, in units of the misfit that is tolerated, and counts their cost."""

    def __init__(self, unknowns: Unknowns, run: Run) -> None:
        self.unknowns, self._run = unknowns, replace(run, checkpoint=None)
        self._simulators: list[Simulator] = []

    @property
    def counts(self) -> tuple[int, int]:
        """The simulations so far, and the failures among them."""
        used = self._simulators
        return sum(each.simulations for each in used), sum(each.failures for each in used)

    def objective(self, stretches: Sequence[Stretch], plain: bool = False) -> Objective:
        """Return one that is nearly blind to the sensors' offsets, or else a plain one whose σ is 1."""
        outputs = [
            (index, column, _blocks(stretch, column, plain))
            for index, stretch in enumerate(stretches)
            for column in np.flatnonzero(np.isfinite(stretch.steady).any(axis=0)).tolist()
        ]

        def simulate(theta: Array) -> Array:
            if len(theta) > LANES:  # a run has many more samples than the objective sees
                return np.vstack([simulate(theta[k : k + LANES]) for k in range(0, len(theta), LANES)])
            runs = [replay(stretch.record, theta)[0] for stretch in stretches]
            return np.hstack([blocks(runs[index][:, :, column]) for index, column, blocks in outputs])

        means = [blocks(stretches[index].steady[:, column]) for index, column, blocks in outputs]
        rounding = max(each.record.rounding for each in stretches)
        sigma = 1.0 if plain else None
        series = [Series("", np.arange(len(y), dtype=float), y, sigma, rounding=rounding) for y in means]
        problem = Problem(self.unknowns.prior, series, simulate, self.unknowns.start)
        objective = Objective.of(problem, self._run)
        self._simulators.append(objective.simulator)
        return objective


def _blocks(stretch: Stretch, column: int, plain: bool) -> Callable[[Array], Array]:
    known = np.flatnonzero(np.isfinite(stretch.steady[:, column]))
    edges = np.linspace(0, len(known), min(BLOCKS, len(known)) + 1).astype(int)
    level, unit = stretch.steady[known[0], column], np.hypot(stretch.white, TOLERATED * stretch.span)[column]

    def blocks(values: Array) -> Array:
        means = np.add.reduceat(values[..., known] - level, edges[:-1], axis=-1) / (unit * np.diff(edges))
        return means if plain else high_passed(means) + OF_LEVEL * means

    return blocks


def start_at(unknowns: Unknowns, theta: Array, information: Array) -> Gaussian:
    """Return a filter's start at a fit, from its information. What that leaves open fills its prior."""
    centre, sd = unknowns.moments.mean, np.sqrt(np.diag(unknowns.moments.covariance))
    # A normal prior that the data contradict must not hold the filter away from them.
    loosened = unknowns.widths(theta) ** 2 / FLAT_PRECISION + (theta - centre) ** 2
    variance = np.where(unknowns.flat, sd**2, loosened)
    covariance = inverse(information / WIDENING + np.diag(1 / variance))
    mean = theta + covariance @ (unknowns.flat * (centre - theta) / variance)
    floor = np.minimum(THINNING * np.abs(theta), np.sqrt(WIDENING * np.diag(covariance)).clip(max=0.05 * sd))
    floor = np.maximum(floor, RESOLVED * np.abs(theta) * ~unknowns.flat)
    return Gaussian(
        unknowns.support.nearest(mean, np.diag(np.sqrt(np.diag(covariance)))), covariance + np.diag(floor**2)
    )
