"""The batch UKF of Mohseni et al. (2024): a whole record is one measurement of the parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.estimate.core.gaussian import CHANCE as CHANCE  # a released name
from plantfit.estimate.core.gaussian import SEARCHING, gaussian_estimate
from plantfit.estimate.core.least_squares import TOLERANCE, Chart, joins
from plantfit.estimate.core.multistart import Effort, multi_start
from plantfit.estimate.core.objective import Objective, Quadratic
from plantfit.estimate.problem import Estimate, Problem, Run

CUBE_VARIANCE = 1 / 12  # of a uniform prior, in units of its width
WIDEST = CUBE_VARIANCE / 4  # the filter starts with half the prior's standard deviation
PLAUSIBLE = 10.0  # in cost: the measurement noise is inflated until a correction expects to gain no more
LENGTHS = np.array([2.0, 1.0, 0.3])  # of the Kalman step; the best is taken, since the model is not linear
GAIN = 0.8  # the fraction of the variance along the gradient that a scalar measurement removes

Form = Callable[[Objective, Quadratic], Iterator[Quadratic]]  # yields its best point after each correction


def batch_ukf(
    problem: Problem,
    run: Run = Run(),  # noqa: B008
    *,
    cost: Literal["vector", "scalar"] = "vector",
    simulations: int | None = None,
) -> Estimate:
    """Estimate the parameters in at most this many simulations, by default 200 for each, or 800 if scalar."""
    p = len(problem.prior)
    if cost not in ("vector", "scalar"):
        raise InputError(f'cost is "{cost}". Choose "vector" or "scalar".')
    usual = (200 if cost == "vector" else 800) * p
    objective = Objective.of(problem, run).within(usual if simulations is None else simulations)
    solver = _Filter(_vector_form if cost == "vector" else _scalar_form)
    effort, rng = Effort(screened=12 * p, starts=2, scanned=8, rounds=6), np.random.default_rng(run.seed)
    optima = multi_start(replace(objective, budget=SEARCHING * objective.budget), effort, rng, solve=solver)

    # The filter's own covariance has counted the record many times. This one counts it once.
    found = gaussian_estimate(objective, optima)
    sd = np.array([found.posterior.summary(name).sd for name in problem.prior.names])
    path = min(solver.paths, key=lambda path: np.linalg.norm((path[-1] - found.posterior.estimate) / sd))
    iterations = dict(zip(problem.prior.names, np.transpose(path).tolist(), strict=True))
    return replace(found, details={"iterations": iterations, **found.details})


@dataclass
class _Filter:
    """The local solver of the multi-start. No start takes more than half of the budget."""

    form: Form
    paths: list[list[Array]] = field(default_factory=list)

    def __call__(self, objective: Objective, starts: Array, known: Sequence[Quadratic]) -> list[Quadratic]:
        simulator, ends = objective.simulator, list[Quadratic]()
        for start in starts:
            (point,), last = objective.expand(start[None]), simulator.simulations + objective.budget / 2
            if not np.isfinite(point.cost):
                continue
            self.paths.append(path := [start])
            for point in self.form(replace(objective, budget=min(last, objective.budget)), point):  # noqa: B020
                path.append(point.theta)
                simulator.run.progress("filtering", min(simulator.simulations / objective.budget, 1.0))
                if any(joins(point, other) for other in [*known, *ends]):
                    break
            # Sigma points may reach a limit that the point itself does not.
            (local,) = objective.expand(point.theta[None])
            ends.append(local if np.isfinite(local.cost) else point)
        return ends


def _vector_form(objective: Objective, now: Quadratic) -> Iterator[Quadratic]:
    """Correct with every residual. The information form inverts only p × p matrices."""
    unknowns, covariance, stalls = objective.unknowns, WIDEST * np.eye(len(now.theta)), 0
    while stalls < 3:
        reach = np.sqrt(len(unknowns)) * np.linalg.cholesky(covariance).T
        now = objective.regress(now.theta, Chart(unknowns, now).at(np.vstack([reach, -reach])))
        if not np.isfinite(now.cost):
            return
        chart = Chart(unknowns, now)
        inflation = max((expected := chart.expected_gain()) / PLAUSIBLE, 1.0)
        precision = np.linalg.inv(covariance) + chart.hessian / inflation
        trials = chart.at(np.outer(LENGTHS, chart.bounded_step(inflation * precision)))
        costs = objective.cost(trials)
        if (gain := now.cost - costs.min()) > 0:
            now = replace(now, theta=trials[costs.argmin()], cost=float(costs.min()))
        # Growing the covariance is the process noise that keeps it moving; a failed step narrows its view.
        covariance = _capped(np.linalg.inv(precision) * (4 if gain > 0 else 0.1))
        stalls = 0 if gain > TOLERANCE else stalls + (3 if expected < TOLERANCE else 1)
        yield now


def _scalar_form(objective: Objective, now: Quadratic) -> Iterator[Quadratic]:
    """Correct with the paper's one number, the norm of the residuals.

    The paper takes it to be measured as zero. With noise or misfit it cannot be, and the filter would never
    settle; so the measurement is the best norm so far less a hoped-for fraction, which shrinks when it fails.
    """
    unknowns, p = objective.unknowns, len(now.theta)
    best, covariance, hope, stalls = now, WIDEST * np.eye(p), 1.0, 0
    while hope * best.squares > TOLERANCE / 2 and not objective.is_spent:
        chart = Chart(unknowns, now)
        cross = covariance @ (gradient := chart.gradient * chart.free)
        if not (variance := gradient @ cross) > 0:
            return
        step = -2 * min(now.cost - best.cost + hope * best.squares, now.squares) * cross / variance
        covariance = covariance - GAIN * np.outer(cross, cross) / variance
        covariance = _capped(covariance * WIDEST / np.trace(covariance))
        (now,) = objective.expand(chart.at(step[None] / max(4 * np.abs(step).max(), 1)), now.steps[None])
        stalls = 0 if now.cost < best.cost - 0.1 * hope * best.squares else stalls + 1
        best = min(best, now, key=lambda point: point.cost)
        if stalls > 1 + p // 2 or not np.isfinite(now.cost):
            now, hope, stalls = best, hope / 4, 0
        yield best


def _capped(covariance: Array) -> Array:
    """Return the covariance, no wider than at the start and safely definite."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.clip(variances, 1e-14, WIDEST)) @ axes.T)
