"""Hamiltonian Monte Carlo for many chains at once, within bounds, off which the trajectories bounce."""

import math
from collections.abc import Callable

import numpy as np

from plantfit.arrays import Array, Indices
from plantfit.posterior.weighted import moments

Potential = Callable[[Array], tuple[Array, Array]]  # from x[N, p] to the cost and its gradient
Walls = Callable[[Array], Array]  # at x[N, p], the normal of a constraint that is broken; else zero

ACCEPTANCE = 0.75  # a little above the optimal 0.65 of Beskos and others, for the ridge's thinner parts
LENGTH = 2.0  # of a trajectory, in standard deviations: a third of an oscillation
FIRST_STEP, FEWEST_STEPS, MOST_STEPS = 0.1, 4, 40
JITTER = 0.4  # of a step's logarithm: a chain in a narrow place needs a short one now and then
MOST_BOUNCES = 12  # in one step. A chain that needs more has run away


class Chains:
    """Points that sample exp(−cost). `factor` is a Cholesky factor of their covariance, or a guess of it."""

    def __init__(
        self, x: Array, factor: Array, bounds: Array, rng: np.random.Generator, walls: Walls | None = None
    ) -> None:
        self._walls = walls
        self.x, self._factor, self._bounds, self._rng, self._step = x.copy(), factor, bounds, rng, FIRST_STEP

    def adapt(self, potential: Potential, moves: int) -> None:
        """Move, and learn the covariance from where the chains go."""
        seen: list[Array] = []
        for _ in range(moves):
            self.move(potential)
            points = np.vstack(seen := [*seen[-2:], self.x.copy()])
            if len(seen) > 2:
                self._factor = moments(points, np.ones(len(points)))[1]

    def draw(self, potential: Potential, count: int, moves: int) -> Array:
        """Return at least `count` points: one from each chain, after every so many moves."""
        drawn = []
        for _ in range(-(-count // len(self.x))):
            for _ in range(moves):
                self.move(potential)
            drawn.append(self.x.copy())
        return np.vstack(drawn)

    def move(self, potential: Potential) -> None:
        """Follow one trajectory of each chain by leapfrog steps, and adapt their length."""
        steps = self._step * self._rng.lognormal(0, JITTER, (len(self.x), 1))
        x, momentum = self.x.copy(), self._rng.standard_normal(self.x.shape)
        cost, gradient = potential(x)
        allowed = cost + (momentum**2).sum(axis=1) / 2 + self._rng.exponential(size=len(x))
        with np.errstate(all="ignore"):
            for _ in range(min(math.ceil(LENGTH / self._step), MOST_STEPS)):
                momentum -= steps / 2 * (gradient @ self._factor)
                self._travel(x, momentum, steps[:, 0])
                cost, gradient = potential(x)
                momentum -= steps / 2 * (gradient @ self._factor)
            accepted = cost + (momentum**2).sum(axis=1) / 2 < allowed
            if self._walls:
                accepted &= ~self._walls(x).any(axis=1)
        self.x[accepted] = x[accepted]
        self._step = min(self._step * math.exp(1.5 * (accepted.mean() - ACCEPTANCE)), LENGTH / FEWEST_STEPS)

    def _travel(self, x: Array, momentum: Array, time: Array) -> None:
        """Drift, and reflect half way if a constraint is broken there, as in Skilling's Galilean method."""
        if self._walls:
            self._drift(x, momentum, time / 2)
            normals = self._walls(x)
            _reflect(momentum, rows := np.flatnonzero(normals.any(axis=1)), normals[rows] @ self._factor)
        self._drift(x, momentum, time / (2 if self._walls else 1))

    def _drift(self, x: Array, momentum: Array, left: Array) -> None:
        """Move in straight lines for the time that is left, in place, and reflect at each bound."""
        rows = np.arange(len(x))
        for _ in range(MOST_BOUNCES):
            velocity = momentum[rows] @ self._factor.T
            times = (np.where(velocity > 0, self._bounds[1], self._bounds[0]) - x[rows]) / velocity
            walls = times.argmin(axis=1)
            taken = np.minimum(times[np.arange(len(rows)), walls], left[rows])
            x[rows] += taken[:, None] * velocity
            left[rows] -= taken
            hits = left[rows] > 0
            rows, normals = rows[hits], self._factor[walls[hits]]
            if not len(rows):
                return
            _reflect(momentum, rows, normals)
        x[rows] = np.nan


def _reflect(momentum: Array, rows: Indices, normals: Array) -> None:
    along = (momentum[rows] * normals).sum(axis=1) / (normals**2).sum(axis=1)
    momentum[rows] -= 2 * along[:, None] * normals
