"""Running points of the unit cube against the measurements, and judging their residuals."""

from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.misfit import Journal, Misfit
from plantfit.estimate.noise import resolution
from plantfit.estimate.problem import Problem, Run

JOURNALLED = 2**23  # the most residuals that a checkpoint holds
MARGIN = 1e-9  # from the cube's faces, which are infinitely far in a normal prior


class Iterate(NamedTuple):
    """The filter after one pass over the record."""

    mean: Array
    covariance: Array
    residuals: Array
    cost: float  # minus twice the log-likelihood; infinite where the model failed


def by_cost(iterate: Iterate) -> float:
    """The key by which iterates are ranked."""
    return iterate.cost


class Simulator:
    """A problem with a budget of simulations."""

    def __init__(self, problem: Problem, budget: int, run: Run) -> None:
        self.problem, self.budget, self.progress = problem, budget, run.progress
        self.simulations = self.failures = 0
        self._misfit = Misfit(problem)
        self.sizes = np.array([len(each.measured) for each in problem.series])
        self._journal = Journal(run.checkpoint if budget * self.sizes.sum() <= JOURNALLED else None)
        self._given = np.array([each.sigma or 0.0 for each in problem.series]) ** 2
        self._floor = np.array([10 * resolution(each) for each in problem.series]) ** 2

    def __call__(self, points: Array, covariance: Array) -> list[Iterate]:
        """Simulate the points, each moved into the cube."""
        points = np.clip(points, MARGIN, 1 - MARGIN)
        theta = self.problem.prior.from_unit(points)
        residuals = -self._journal.outcome(theta, lambda: self._misfit.residuals(theta)).reshape(
            len(theta), -1
        )
        failed = ~(np.abs(residuals) < 1e100).all(axis=1)
        residuals[failed] = np.nan
        self.simulations += len(points)
        self.failures += int(failed.sum())
        self.progress("filtering", min(self.simulations / self.budget, 1.0))
        return [
            Iterate(point, covariance, r.copy(), self._cost(r))
            for point, r in zip(points, residuals, strict=True)
        ]

    def split(self, residuals: Array) -> list[Array]:
        """Return each series' part, along the last axis."""
        return np.split(residuals, np.cumsum(self.sizes)[:-1], axis=-1)

    def variances(self, residuals: Array) -> Array:
        """Return each sample's noise variance: the user's, or else its series' mean square."""
        own = np.array([np.mean(part**2) for part in self.split(residuals)]) + self._floor
        return np.where(self._given > 0, self._given, own).repeat(self.sizes)

    def excess(self, residuals: Array) -> float:
        """Return how many samples count as one. A smooth misfit counts little, so early steps are short."""
        scaled = residuals / np.sqrt(self.variances(residuals))
        roughness = float(np.sum(np.diff(scaled) ** 2)) / max(float(scaled @ scaled), 1e-300)
        lasting = np.clip(4 / max(roughness, 1e-300) - 1, 1, max(len(scaled) / 20, 1))
        return float(max(lasting * np.mean(scaled**2), 1))

    def _cost(self, residuals: Array) -> float:
        variances = self.variances(residuals)
        return float(np.nan_to_num(np.sum(residuals**2 / variances + np.log(variances)), nan=np.inf))
