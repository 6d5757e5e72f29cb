"""What every method minimises, minus the log posterior, and its derivatives by differences."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, ModelError
from plantfit.estimate.core.noise import NoiseModel, UnknownNoise
from plantfit.estimate.core.simulator import Simulator
from plantfit.estimate.core.unknowns import Unknowns
from plantfit.estimate.problem import Problem, Run

# A difference step aims to move the output by this fraction of the response: far above the integrator's
# errors, which change abruptly with the parameters, and still small enough to be linear.
CHANGE = 5e-4
OVERSHOOT, RETRIES = 50, 4  # a step that fails, or moves it this many times as far, is taken again
FIRST_STEP, LARGEST_STEP = 1e-3, 1e-2  # of the value, to which a response is often about proportional
FARTHEST = 10  # no step of a solver need move the output by more than this many times the response
FEWEST_EACH = 100  # simulations for each unknown: a few descents, and the Jacobians that end a fit
WITHOUT_PRIORS = 1e9  # how much wider a prior counts as when its cost is left out: beyond any conflict


@dataclass(frozen=True)
class Quadratic:
    """The objective near one point, to second order by Gauss and Newton."""

    theta: Array
    cost: float
    gradient: Array
    hessian: Array
    steps: Array  # the difference steps that suit this point
    scale: Array  # a large change of each unknown: the prior's width, unless the response allows far less
    squares: float  # half the sum of the weighted squared residuals

    def rise(self, theta: Array) -> float:
        """Return what the curvature adds to the cost between here and θ."""
        return float(0.5 * (theta - self.theta) @ self.hessian @ (theta - self.theta))


@dataclass(frozen=True)
class Objective:
    """The cost of parameter sets under one noise model. `dataclasses.replace` gives it under another."""

    simulator: Simulator
    noise: NoiseModel | UnknownNoise
    budget: float = math.inf  # once the simulator has run this many, further parameter sets count as failed
    priors: bool = True  # whether their cost counts; their bounds always do

    @classmethod
    def of(cls, problem: Problem, run: Run) -> "Objective":
        """Begin an estimation, with each series' noise level still unknown."""
        return cls(Simulator(problem, run), UnknownNoise(problem.series))

    def within(self, simulations: int) -> "Objective":
        """Return the objective of an estimation that may run so many simulations in all."""
        p = len(self.unknowns)
        if simulations < FEWEST_EACH * p:
            raise InputError(
                f"simulations is {simulations}, too few for {p} parameters. Give {FEWEST_EACH * p} or more."
            )
        return replace(self, budget=simulations - 3 * (1 + RETRIES * p + p))  # Jacobians that ignore it

    @property
    def problem(self) -> Problem:
        return self.simulator.problem

    @property
    def unknowns(self) -> Unknowns:
        return self.problem.unknowns

    @property
    def is_spent(self) -> bool:
        return self.simulator.simulations >= self.budget

    def scores(self, theta: Array, score: Callable[[Array], Array]) -> Array:
        """Return a score of the residuals of each row of θ[N, p]: infinite if it fails or is not allowed."""
        values, kept = np.full(len(theta), np.inf), self.unknowns.support.keeps(theta)
        values[kept] = self.simulator.outcomes(theta[kept], lambda rows: score(self._residuals(rows)))
        return np.where(np.isfinite(values), values, np.inf)

    def data_cost(self, theta: Array) -> Array:
        """Return minus the log likelihood of θ[N, p], but for a constant."""
        return self.scores(theta, self.noise.cost)

    def cost(self, theta: Array) -> Array:
        """Return minus the log posterior of θ[N, p], but for a constant."""
        return self.data_cost(theta) + self.priors * self.unknowns.cost(theta)

    def linearise(self, theta: Array, steps: Array | None = None) -> tuple[Array, Array]:
        """Return the residuals [samples] and their Jacobian [samples, p] at θ, whatever the budget."""
        steps = self.first_steps(theta) if steps is None else steps
        ((rows, steps),) = replace(self, budget=math.inf)._differences(theta[None], steps[None])
        if np.isnan(rows[0, 0]):
            raise ModelError("The model failed for values with which it had run. It must be repeatable.")
        return rows[0], np.nan_to_num(rows[1:] / np.where(steps, steps, 1)[:, None]).T

    def expand(self, theta: Array, steps: Array | None = None) -> list[Quadratic]:
        """Return the quadratic at each row of θ[N, p]. Its cost is infinite where the model failed.

        An unknown whose difference step is zero is held: it costs no simulation, and no solver moves it.
        """

        def compute(pairs: Array) -> Array:
            found = self._differences(*np.hsplit(pairs, 2))
            return np.array([self._summary(rows, np.diag(taken), taken) for rows, taken in found])

        p, steps = len(self.unknowns), self.first_steps(theta) if steps is None else steps
        summaries = self.simulator.outcomes(np.hstack([theta, steps]), compute, p + 1)
        return list(map(self._quadratic, theta, summaries.reshape(len(theta), p + 5, p)))

    def regress(self, theta: Array, points: Array) -> Quadratic:
        """Return the quadratic at θ, with slopes that are regressed on points around it, as a UKF's are."""

        def compute(_: Array) -> Array:
            rows = self._residuals(np.vstack([theta, points]))
            return self._summary(
                np.vstack([rows[0], rows[1:] - rows[0]]), points - theta, np.ones(len(theta))
            )

        summary = self.simulator.outcomes(np.append(theta, points)[None], compute)
        return self._quadratic(theta, summary.reshape(-1, len(theta)))

    def _residuals(self, theta: Array) -> Array:
        return self.simulator.residuals(theta, self.budget)

    def first_steps(self, theta: Array) -> Array:
        """Return difference steps. A value near zero says nothing of its size, so there its prior does."""
        unknowns = self.unknowns
        least = np.where(unknowns.low < 0, 0.1, 1e-4) * unknowns.widths(theta)
        return np.asarray(FIRST_STEP * np.clip(np.abs(theta), least, unknowns.high - unknowns.low))

    def _differences(self, theta: Array, steps: Array) -> list[tuple[Array, Array]]:
        """Return each point's residuals followed by their p forward differences, and the steps taken."""
        p, steps = theta.shape[1], self._inward(theta, steps)
        stencils = theta[:, None] + np.eye(p + 1, p, -1) * steps[:, None]
        moved = np.pad(steps != 0, [(0, 0), (1, 0)], constant_values=True)
        blocks = np.zeros((len(theta), p + 1, len(self.simulator.measured)))
        blocks[moved] = self._residuals(stencils[moved])
        for point, step, rows in zip(theta, steps, blocks, strict=True):
            rows[1:][step != 0] -= rows[0]
            noise = self.noise.at(rows[0])
            for _ in range(RETRIES * np.isfinite(rows[0, 0])):
                change = np.linalg.norm(rows[1:] * noise.weights, axis=1) / noise.response
                if not (again := ~(change < OVERSHOOT * CHANGE)).any():
                    break
                step[again] *= np.where(np.isnan(change), -0.5, CHANGE / np.fmax(change, CHANGE))[again]
                step[:] = self._inward(point, step)
                rows[1:][again] = self._residuals(point + np.diag(step)[again]) - rows[0]
        return list(zip(blocks, steps, strict=True))

    def _inward(self, theta: Array, steps: Array) -> Array:
        """Turn the steps that would leave the bounds."""
        outside = (theta + steps > self.unknowns.high) | (theta + steps < self.unknowns.low)
        return np.where(outside, -steps, steps)

    def _summary(self, rows: Array, offsets: Array, steps: Array) -> Array:
        """Reduce residuals, and their differences at these offsets, to the rows that the journal keeps."""
        p, noise, ran = offsets.shape[1], self.noise.at(rows[0]), np.isfinite(rows[:, 0])
        if not ran[0] or self.is_spent:
            return np.full((p + 5, p), np.nan)
        rows, sizes = rows[ran], np.abs(offsets).max(axis=0) + 1e-300
        slopes = np.linalg.pinv(offsets[ran[1:]] / sizes) / sizes[:, None] @ rows[1:]
        sensitivity = np.linalg.norm(slopes * noise.weights, axis=1) / noise.response
        white = noise.whiten(np.vstack([rows[0], slopes]))
        products = white @ white.T
        totals = np.outer([self.noise.cost(rows[:1])[0], products[0, 0] / 2], np.ones(p))
        return np.vstack([totals, steps, sensitivity, products[:, 1:]])

    def _quadratic(self, theta: Array, summary: Array) -> Quadratic:
        (cost, squares, steps, sensitivity, gradient), hessian = summary[:5], summary[5:]
        unknowns = self.unknowns
        first, width = self.first_steps(theta), unknowns.widths(theta)
        if self.priors:
            slope, curvature = unknowns.slopes(theta)
            cost, gradient = cost + unknowns.cost(theta), gradient + slope
            hessian = hessian + np.diag(curvature)
        else:
            width = np.where(unknowns.flat, width, WITHOUT_PRIORS * width)
        reach = 1 / np.maximum(sensitivity, 1e-100)  # the change that would move the output by the response
        steps = np.sign(steps) * np.minimum(CHANGE * reach, LARGEST_STEP / FIRST_STEP * first)
        cost = np.where(np.isfinite(cost) & unknowns.support.keeps(theta), cost, np.inf)
        scale = np.minimum(width, FARTHEST * reach)
        return Quadratic(
            theta, float(cost[0]), gradient * (steps != 0), hessian, steps, scale, float(squares[0])
        )
