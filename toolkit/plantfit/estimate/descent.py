"""Bounded least squares from many starts at once, so that their simulations share the vector lanes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Array
from plantfit.estimate.misfit import Misfit
from plantfit.posterior import LogUniform, Normal, Prior

# A difference step aims to move the output by this share of the response: far above the integrator's
# errors, which change abruptly with the parameters, and still small enough to be linear.
CHANGE = 5e-4
DAMPINGS = (0.03, 1.0, 0.1, 10.0)  # the trials of one iteration: two along a curve, and two straight


@dataclass
class Descent:
    """One start on its way down, and at the end a local optimum."""

    theta: Array
    cost: float  # with the prior's part
    steps: Array
    gradient: Array
    hessian: Array
    damping: float | None = None
    stalls: int = 0
    moved: bool = True
    done: bool = False

    def distance(self, theta: Array) -> float:
        """Return the rise in cost from here to θ, if the cost were quadratic."""
        return float(0.5 * (theta - self.theta) @ self.hessian @ (theta - self.theta))


def widths(prior: Prior, theta: Array) -> Array:
    """Return the width of each parameter's prior, as it seems from θ."""
    result = prior.high - prior.low
    for column, each in enumerate(prior.distributions.values()):
        if isinstance(each, LogUniform):
            result[column] = theta[column] * np.log(each.high / each.low)
        elif isinstance(each, Normal):
            result[column] = min(result[column], each.sd * np.sqrt(12))
    return result


def pull(prior: Prior) -> tuple[Array, Array]:
    """Return the mean and precision of each normal prior, and zeros for the flat ones."""
    pairs = [
        (d.mean, d.sd**-2) if isinstance(d, Normal) else (0.0, 0.0) for d in prior.distributions.values()
    ]
    means, precisions = np.array(pairs).T
    return means, precisions


def idle(prior: Prior, run: Descent) -> NDArray[np.bool_]:
    """Return which parameters neither the data nor a normal prior pull on, where the run stands."""
    return np.asarray(np.diag(run.hessian) * widths(prior, run.theta) ** 2 < 1e-3)


def total_cost(misfit: Misfit, theta: Array) -> Array:
    """Return the cost of θ[N, p] with that of the normal priors."""
    means, precisions = pull(misfit.problem.prior)
    return np.asarray(misfit.cost(theta) + 0.5 * (theta - means) ** 2 @ precisions)


def begin(misfit: Misfit, starts: Array, steps: Array | None = None) -> list[Descent]:
    """Return a run for each start that can be simulated, with these difference steps or else safe ones."""
    prior, p = misfit.problem.prior, starts.shape[1]
    first = [_first_steps(prior, theta) for theta in starts] if steps is None else steps
    return [
        Descent(theta, cost, step, np.zeros(p), np.zeros((p, p)))
        for theta, cost, step in zip(starts, total_cost(misfit, starts).tolist(), first, strict=True)
        if np.isfinite(cost)
    ]


def descend(
    misfit: Misfit,
    runs: list[Descent],
    tolerance: float,
    rivals: Sequence[Descent] = (),
    progress: Callable[[float], None] = lambda share: None,
) -> None:
    """Move each run down by Levenberg and Marquardt's method, until it gains less than `tolerance`.

    A run also ends once it joins a better one among the `rivals`, or is too slow to catch up with them.
    """
    prior = misfit.problem.prior
    for iteration in range(40 + 4 * len(prior)):
        if not (active := [run for run in runs if not run.done]):
            break
        progress(max(1 - len(active) / len(runs), iteration / (iteration + 10)))
        _differentiate(misfit, [run for run in active if run.moved])
        trials = np.array([_trials(prior, run) for run in active])
        costs = total_cost(misfit, trials.reshape(-1, len(prior))).reshape(len(active), -1)
        best = min((rival.cost for rival in rivals), default=np.inf)
        for run, points, values in zip(active, trials, costs, strict=True):
            _advance(run, points, values, max(tolerance, 0.01 * (run.cost - best - 10)))
        for run in active:
            run.done = run.done or any(joins(prior, run, rival) for rival in rivals)


def joins(prior: Prior, run: Descent, other: Descent) -> bool:
    """Return whether a run has come as near to a better one as the data can tell."""
    if other.cost >= run.cost or other.distance(run.theta) > 2:
        return False
    apart = np.abs(run.theta - other.theta) / widths(prior, other.theta)
    felt = np.diag(other.hessian) > 0
    return bool(run.distance(other.theta) <= 2 and (apart[felt] < 0.05).all())


def _first_steps(prior: Prior, theta: Array) -> Array:
    width = widths(prior, theta)
    return np.asarray(1e-3 * np.clip(np.abs(theta), np.where(prior.low < 0, 0.1, 1e-4) * width, width))


def inward(prior: Prior, theta: Array, steps: Array) -> Array:
    """Turn the steps that would leave the bounds."""
    return np.where((theta + steps > prior.high) | (theta + steps < prior.low), -steps, steps)


def _differentiate(misfit: Misfit, runs: list[Descent]) -> None:
    if not runs:
        return
    prior = misfit.problem.prior
    means, precisions = pull(prior)
    theta = np.array([run.theta for run in runs])
    steps = inward(prior, theta, np.array([run.steps for run in runs]))
    slopes = misfit.slopes(theta, steps)
    for run, step, gradient, hessian, change in zip(
        runs, steps, slopes.gradient, slopes.hessian, slopes.change, strict=True
    ):
        run.gradient, run.hessian = gradient + precisions * (run.theta - means), hessian + np.diag(precisions)
        # A step that failed is tried the other way.
        step = np.where(np.isnan(change), -step / 2, step * np.clip(CHANGE / (change + 1e-100), 0.01, 10))
        first = _first_steps(prior, run.theta)
        largest = np.minimum(10 * first, 0.01 * (prior.high - prior.low))
        run.steps = np.copysign(np.clip(np.abs(step), 1e-6 * first, largest), step)


def _trials(prior: Prior, run: Descent) -> Array:
    """Return points to try. Along the curve positive values change by factors, as in most valleys."""
    theta, width = run.theta, widths(prior, run.theta)
    curved = (prior.low >= 0) & (theta > 0)
    scale = np.where(curved, np.minimum(width, 3 * theta + 1e-3 * width), width)
    gradient, hessian = run.gradient * scale, run.hessian * np.outer(scale, scale)
    run.damping = max(run.damping or 1e-3 * np.trace(hessian), 1e-13 * np.trace(hessian), 1e-100)
    base = np.where(curved, theta, 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = [base * np.clip(np.log(bound / base), -2, 2) for bound in (prior.low, prior.high)]
    straight = (prior.low - theta, prior.high - theta)
    trials = []
    for index, factor in enumerate(DAMPINGS):
        bend = curved & (index < 2)
        low, high = (np.where(bend, log, plain) / scale for log, plain in zip(logs, straight, strict=True))
        step = scale * _bounded_step(gradient, hessian + factor * run.damping * np.eye(len(theta)), low, high)
        trials.append(np.where(bend, base * np.exp(np.where(bend, step / base, 0)), theta + step))
    return np.asarray(np.clip(trials, prior.low, prior.high))


def _bounded_step(gradient: Array, hessian: Array, low: Array, high: Array) -> Array:
    """Minimise a quadratic within a box, holding each variable at the first bound that it meets."""
    step = np.zeros(len(gradient))
    free = ~(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0)))
    while free.any():
        move = np.zeros(len(step))
        move[free] = -np.linalg.solve(hessian[free][:, free], (gradient + hessian @ step)[free])
        beyond = free & ((step + move < low) | (step + move > high))
        if not beyond.any():
            return step + move
        room = np.full(len(step), np.inf)
        room[beyond] = (np.where(move < 0, low, high) - step)[beyond] / (move[beyond] + 1e-300)
        step += np.clip(room.min(), 0, 1) * move
        free[np.argmin(room)] = False
    return step


def _advance(run: Descent, trials: Array, costs: Array, tolerance: float) -> None:
    """Take the best trial, if it is better, and adapt the damping."""
    assert run.damping is not None
    best = int(np.argmin(costs))
    gain = run.cost - costs[best]
    run.moved = bool(gain > 0)
    level = np.ptp(np.append(costs, run.cost)) < tolerance
    run.damping *= DAMPINGS[best] if run.moved else 1e3
    if run.moved:
        run.theta, run.cost = trials[best], float(costs[best])
    # One small gain may only mean too much damping.
    run.stalls = run.stalls + 1 if gain < tolerance else 0
    run.done = run.stalls >= (2 if run.moved or level else 4)
