"""The batch UKF's two forms. Each yields its best iterate after every correction, until it has converged."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Array
from plantfit.estimate.batch.simulator import Iterate, Simulator, by_cost

Filter = Callable[[Simulator, Iterate], Iterator[Iterate]]

WIDEST = 1 / 48  # a variance in the unit cube: half the prior's standard deviation
NARROW = 1e-8  # likewise: sigma points close enough to give the local slopes
GAIN = 0.8  # the share of the variance along the gradient that a scalar measurement removes
LENGTHS = np.array([2.0, 1.0, 0.3])  # of the Kalman step; the best is taken, since the model is not linear


def vector_filter(simulate: Simulator, now: Iterate) -> Iterator[Iterate]:
    """Correct with every residual. The information form inverts only p × p matrices."""
    while True:
        excess, sensitivity = simulate.excess(now.residuals), slopes(simulate, now)
        weighted = sensitivity / (excess * simulate.variances(now.residuals))
        information, pull = weighted @ sensitivity.T, weighted @ now.residuals
        precision = np.linalg.inv(now.covariance) + information
        free, step = free_of_bounds(now.mean, pull), np.zeros(len(pull))
        step[free] = np.linalg.solve(precision[free][:, free], pull[free])
        best = min([now, *simulate(now.mean + np.outer(LENGTHS, step), now.covariance)], key=by_cost)
        left = pull[free] @ np.linalg.solve(
            (information + np.eye(len(pull)) / WIDEST)[free][:, free], pull[free]
        )
        if now.cost - best.cost < 0.04 * excess and (left < 0.1 or np.trace(now.covariance) < NARROW):
            yield best
            return
        # Growing the covariance is the process noise that keeps it moving; a failed step narrows its view.
        now = best._replace(covariance=_capped(np.linalg.inv(precision) * (0.1 if best is now else 4)))
        yield now


def scalar_filter(simulate: Simulator, now: Iterate) -> Iterator[Iterate]:
    """Correct with the paper's one number, the norm of the residuals.

    The paper takes it to be measured as zero. With noise or misfit it cannot be, and the filter would never
    settle; so the measurement is the best norm so far less a hoped-for share, which shrinks when it fails.
    """
    best, covariance, p = now, now.covariance, len(now.mean)
    hope, stalled = 1.0, 0
    while hope * len(now.residuals) > 0.05:
        variances = simulate.variances(best.residuals)
        centre, least = (np.sum(each.residuals**2 / variances) for each in (now, best))
        noise = np.sum(np.diff(best.residuals / np.sqrt(variances)) ** 2) / 2
        measured = least - max(min(hope * least, least - noise), min(hope * least, 1.0))
        offsets, residuals = _sigma_points(simulate, now._replace(covariance=NARROW * np.eye(p)))
        gradient = np.linalg.pinv(offsets) @ (np.sum(residuals**2 / variances, axis=1) - centre)
        gradient *= free_of_bounds(now.mean, -gradient)
        cross = covariance @ gradient
        if not (variance := gradient @ cross) > 0:
            return
        step = 2 * (measured - centre) * cross / variance
        covariance = covariance - GAIN * np.outer(cross, cross) / variance
        covariance = _capped(covariance * WIDEST / np.trace(covariance))
        (now,) = simulate(now.mean + step[None] / max(4 * np.abs(step).max(), 1), covariance)
        stalled = (
            0 if np.sum(now.residuals**2 / variances) < least - 0.1 * (least - measured) else stalled + 1
        )
        best = min(best, now, key=by_cost)
        if stalled > 1 + p // 2 or not np.isfinite(now.cost):
            now, hope, stalled = best, (least - measured) / least / 4, 0
        yield best


def slopes(simulate: Simulator, now: Iterate) -> Array:
    """Regress the predictions on the sigma points: the cross-covariance over the covariance, [p, samples]."""
    offsets, residuals = _sigma_points(simulate, now)
    return np.asarray(np.linalg.pinv(offsets) @ (now.residuals - residuals))


def _sigma_points(simulate: Simulator, now: Iterate) -> tuple[Array, Array]:
    """Return the offsets and the residuals of those of the 2p outer points that could be run."""
    reach = np.sqrt(len(now.mean)) * np.linalg.cholesky(now.covariance).T
    points = simulate(now.mean + np.vstack([reach, -reach]), now.covariance)
    ran = np.isfinite([point.cost for point in points])
    return np.array([point.mean - now.mean for point in points])[ran], np.array(
        [point.residuals for point in points]
    )[ran]


def free_of_bounds(mean: Array, pull: Array) -> NDArray[np.bool_]:
    """Tell which parameters are not held by a bound."""
    return np.asarray(~(((mean < 1e-8) & (pull < 0)) | ((mean > 1 - 1e-8) & (pull > 0))))


def _capped(covariance: Array) -> Array:
    """Return the covariance, no wider than at the start and safely definite."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.clip(variances, 1e-14, WIDEST)) @ axes.T)
