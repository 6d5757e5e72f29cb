"""Bounded least squares from many starts at once, so that their simulations share the vector lanes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.objective import Objective, Quadratic
from plantfit.estimate.core.unknowns import FLAT_PRECISION, Unknowns
from plantfit.posterior.support import AIMED, least_move

TOLERANCE = 0.05  # in log posterior: the gain of a third of a standard deviation
RIVAL = 10.0  # an optimum that is worse than the best by more holds under 1/20,000 of an equal's probability
SAME_PLACE, SAME_FRACTION = 2.0, 0.05  # optima within two standard deviations, and this much of the scale
DAMPINGS = (0.03, 1.0, 0.1, 10.0)  # the trials of one iteration: two along a curve, and two straight
FIRST_DAMPING, LEAST_DAMPING = 1e-3, 1e-13  # of the Hessian's trace: Marquardt's usual start, and rounding
AFTER_FAILURE = 1e3  # the rise in damping that takes the next trials beyond those that all failed
CATCHING_UP = 0.01  # a descent that closes less of its gap to the best in an iteration would not finish
LARGEST_LOG_STEP = 2.0  # beyond a factor of seven, a slope says little


@dataclass
class _Descent:
    point: Quadratic
    damping: float = 0.0
    stalls: int = 0
    moved: bool = False
    done: bool = False


def least_squares(
    objective: Objective,
    starts: Array,
    known: Sequence[Quadratic] = (),
    steps: Array | None = None,
    tolerance: float = TOLERANCE,
    progress: Callable[[float], None] = lambda fraction: None,
) -> list[Quadratic]:
    """Descend by Levenberg and Marquardt's method from each of the starts [N, p] that can be simulated.

    A descent ends when it gains less than `tolerance`, joins a better one or a `known` optimum, or is too
    slow to catch up with them. `steps` are difference steps that are known to suit.
    """
    unknowns = objective.unknowns
    steps = None if steps is None else np.broadcast_to(steps, starts.shape)
    starts, free = starts.copy(), np.ones(starts.shape) if steps is None else steps != 0
    for row in np.flatnonzero(~unknowns.support.keeps(starts)):
        starts[row] = unknowns.support.nearest(starts[row], np.diag(unknowns.widths(starts[row]) * free[row]))
    points = objective.expand(starts, steps)
    descents = [_Descent(point) for point in points if np.isfinite(point.cost)]
    for iteration in range(40 + 4 * len(unknowns)):
        _expand(objective, [each for each in descents if each.moved and not each.done], tolerance)
        if not (active := [each for each in descents if not each.done]):
            break
        progress(max(1 - len(active) / len(descents), iteration / (iteration + 10)))
        trials = np.array([_trials(unknowns, each) for each in active])
        costs = objective.cost(trials.reshape(-1, len(unknowns))).reshape(len(active), -1)
        best = min(point.cost for point in [*known, *(each.point for each in descents)])
        for each, tried, values in zip(active, trials, costs, strict=True):
            _advance(each, tried, values, max(tolerance, CATCHING_UP * (each.point.cost - best - RIVAL)))
        others = [*known, *(each.point for each in descents)]
        for each in active:
            each.done = each.done or any(joins(each.point, other) for other in others)
    return [each.point for each in descents]


def joins(point: Quadratic, other: Quadratic) -> bool:
    """Return whether a point is as near to a better one as the data can tell."""
    if other.cost >= point.cost or max(other.rise(point.theta), point.rise(other.theta)) > SAME_PLACE:
        return False
    felt = np.diag(other.hessian) > 0
    return bool((np.abs(point.theta - other.theta) < SAME_FRACTION * other.scale)[felt].all())


def distinct(points: Sequence[Quadratic]) -> list[Quadratic]:
    """Return the points that have not joined a better one, best first."""
    kept: list[Quadratic] = []
    for point in sorted(points, key=lambda point: point.cost):
        if not any(joins(point, other) or np.array_equal(point.theta, other.theta) for other in kept):
            kept.append(point)
    return kept


class Chart:
    """Coordinates about a point, in units of its scale.

    If it is `curved`, positive values change by factors, as they do along most valleys.
    """

    def __init__(self, unknowns: Unknowns, point: Quadratic, curved: bool = True) -> None:
        self._unknowns, self._theta = unknowns, (theta := point.theta)
        positive = (unknowns.low >= 0) & (theta > 0)
        self._logarithmic, self._base = positive & curved, np.where(positive, theta, 1.0)
        self._scale = np.where(positive, np.minimum(point.scale, 3 * theta + 1e-3 * point.scale), point.scale)
        self.gradient = point.gradient * self._scale
        self.hessian = point.hessian * np.outer(self._scale, self._scale)
        self.free = np.where(point.gradient > 0, theta > unknowns.low, theta < unknowns.high)  # of the bounds
        self._held = point.steps == 0

    def at(self, steps: Array) -> Array:
        """Return θ after each step, within the bounds and the constraints."""
        change = steps * self._scale
        factor = np.exp(np.clip(change / self._base, -LARGEST_LOG_STEP, LARGEST_LOG_STEP))
        theta = np.where(self._logarithmic, self._base * factor, self._theta + change)
        return self._unknowns.support.nearest(theta, np.diag(self._scale * ~self._held))

    def bounded_step(self, hessian: Array) -> Array:
        """Minimise the quadratic with this Hessian, within the bounds and the constraints' tangents."""
        bounds = np.array([self._unknowns.low, self._unknowns.high])
        logs = np.clip(np.log(np.maximum(bounds / self._base, 1e-300)), -LARGEST_LOG_STEP, LARGEST_LOG_STEP)
        low, high = np.where(self._logarithmic, self._base * logs, bounds - self._theta) / self._scale
        step, support = self._within_bounds(hessian, low, high), self._unknowns.support
        if not support.constraints:
            return step
        normals, rooms = support.normals(self._theta) * self._scale, support.rooms(self._theta, AIMED).clip(0)
        if (normals @ step >= -rooms).all():
            return step
        moving = np.eye(len(step))[:, ~self._held]
        curvatures, axes = np.linalg.eigh(moving.T @ hessian @ moving)
        factor = moving @ axes / np.sqrt(np.maximum(curvatures, LEAST_DAMPING * curvatures.max()))
        newton = -factor @ (self.gradient @ factor)
        lacks = np.concatenate([-rooms - normals @ newton, low - newton, newton - high])
        move = least_move(np.vstack([normals @ factor, factor, -factor]), lacks)
        return np.asarray(np.clip(newton + factor @ move, low, high))

    def _within_bounds(self, hessian: Array, low: Array, high: Array) -> Array:
        """Hold each unknown at the first bound that it meets."""
        gradient, step, free = self.gradient, np.zeros(len(low)), self.free.copy()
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

    def expected_gain(self) -> float:
        """Return how far the cost would fall in one Gauss-Newton step, of at most about the scale."""
        damping = FLAT_PRECISION + LEAST_DAMPING * np.trace(self.hessian)
        hessian = self.hessian + damping * np.eye(len(self.free))
        step = self.bounded_step(hessian)
        return float(-(self.gradient + hessian @ step / 2) @ step)


def _expand(objective: Objective, descents: Sequence[_Descent], tolerance: float) -> None:
    if descents:
        unknowns = objective.unknowns
        theta, steps = np.array([(each.point.theta, each.point.steps) for each in descents]).swapaxes(0, 1)
        for each, point in zip(descents, objective.expand(theta, steps), strict=True):
            each.point = point if np.isfinite(point.cost) else each.point
            each.done = each.point is not point or Chart(unknowns, point).expected_gain() < tolerance / 10


def _trials(unknowns: Unknowns, descent: _Descent) -> list[Array]:
    curved, straight = (Chart(unknowns, descent.point, each) for each in (True, False))
    size, identity = np.trace(curved.hessian), np.eye(len(unknowns))
    descent.damping = max(descent.damping or FIRST_DAMPING * size, LEAST_DAMPING * size, 1e-100)
    return [
        chart.at(chart.bounded_step(chart.hessian + factor * descent.damping * identity))
        for chart, factor in zip((curved, curved, straight, straight), DAMPINGS, strict=True)
    ]


def _advance(descent: _Descent, trials: Array, costs: Array, tolerance: float) -> None:
    """Take the best trial, if it is better, and adapt the damping."""
    best = int(np.argmin(costs))
    gain = descent.point.cost - costs[best]
    is_level = np.ptp(np.append(costs, descent.point.cost)) < tolerance
    descent.moved = bool(gain > 0)
    descent.damping *= DAMPINGS[best] if descent.moved else AFTER_FAILURE
    if descent.moved:
        descent.point = replace(descent.point, theta=trials[best], cost=float(costs[best]))
    # One small gain may only mean too much damping.
    descent.stalls = descent.stalls + 1 if gain < tolerance else 0
    descent.done = descent.stalls >= (2 if descent.moved or is_level else 4)
