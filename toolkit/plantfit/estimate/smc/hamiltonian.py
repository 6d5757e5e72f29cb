"""Hamiltonian Monte Carlo for many chains at once, within bounds, at which the trajectories bounce."""

import math
from collections.abc import Callable

import numpy as np

from plantfit.arrays import Array

Potential = Callable[[Array], tuple[Array, Array]]  # from x[N, p] to the cost and its gradient

ACCEPTANCE = 0.75  # a little above the optimal 0.65 of Beskos and others, for the ridge's thinner parts
LENGTH, MOST_STEPS = 1.5, 40  # of a trajectory, in standard deviations: about a quarter of an oscillation
MOST_BOUNCES = 12  # in one step. A chain that is still outside then has run away


class Chains:
    """Points that sample exp(−cost)."""

    def __init__(self, x: Array, factor: Array, bounds: Array, rng: np.random.Generator) -> None:
        """`factor` is a Cholesky factor of the target's covariance, as far as that is known."""
        self.x, self.factor, self._bounds, self._rng, self.step = x.copy(), factor, bounds, rng, 0.1

    def move(self, potential: Potential) -> Array:
        """Follow one trajectory of each chain, adapt the step, and return the costs."""
        rng, factor = self._rng, self.factor
        steps = self.step * rng.lognormal(0, 0.4, (len(self.x), 1))  # a chain in a narrow place needs a short one
        x, momentum = self.x.copy(), rng.standard_normal(self.x.shape)
        before, gradient = potential(x)
        energy = before + (momentum**2).sum(axis=1) / 2
        with np.errstate(all="ignore"):
            for _ in range(min(math.ceil(LENGTH / self.step), MOST_STEPS)):
                momentum -= steps / 2 * (gradient @ factor)
                self._drift(x, momentum, steps[:, 0].copy())
                after, gradient = potential(x)
                momentum -= steps / 2 * (gradient @ factor)
            accepted = after + (momentum**2).sum(axis=1) / 2 < energy + rng.exponential(size=len(x))
        self.x[accepted] = x[accepted]
        self.step = min(self.step * math.exp(1.5 * (accepted.mean() - ACCEPTANCE)), LENGTH / 3)
        self.acc = accepted.mean()
        return np.where(accepted, after, before)

    def _drift(self, x: Array, momentum: Array, left: Array) -> None:
        """Move in straight lines for the time that is left, in place, and reflect at each bound on the way."""
        rows = np.arange(len(x))
        for _ in range(MOST_BOUNCES):
            velocity = momentum[rows] @ self.factor.T
            times = (np.where(velocity > 0, self._bounds[1], self._bounds[0]) - x[rows]) / velocity
            walls = times.argmin(axis=1)
            taken = np.minimum(times[np.arange(len(rows)), walls], left[rows])
            x[rows] += taken[:, None] * velocity
            left[rows] -= taken
            hits = left[rows] > 0
            rows, normals = rows[hits], self.factor[walls[hits]]
            if not len(rows):
                return
            along = (momentum[rows] * normals).sum(axis=1) / (normals**2).sum(axis=1)
            momentum[rows] -= 2 * along[:, None] * normals
        x[rows] = np.nan
