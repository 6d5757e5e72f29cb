"""Statistics of weighted points."""

import numpy as np

from plantfit.arrays import Array, Indices, Mask

_NEGLIGIBLE = 1e-4  # of the mean weight, so all the points that are dropped hold less than this fraction


def log_sum_exp(terms: Array, axis: int = -1) -> Array:
    """Return log Σ exp(terms) without overflow."""
    top = np.max(terms, axis=axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.exp(terms - top).sum(axis=axis)) + top.squeeze(axis))


def normalised(log_weights: Array) -> Array:
    """Return weights that sum to one."""
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def effective_size(weights: Array) -> float:
    """Return the number of equally weighted points that would be as informative."""
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def resample(weights: Array, count: int, rng: np.random.Generator) -> Indices:
    """Choose points in proportion to their weights, systematically, and in random order."""
    total = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) * (total[-1] / max(count, 1))
    return rng.permutation(np.minimum(np.searchsorted(total, marks), len(weights) - 1))


def distinct(points: Array, weights: Array) -> tuple[Array, Array]:
    """Merge the copies that resampling leaves, and drop the points that carry next to no weight."""
    kept: Mask = weights > _NEGLIGIBLE * weights.mean()
    unique, copy_of = np.unique(points[kept], axis=0, return_inverse=True)
    merged = np.bincount(copy_of.ravel(), weights[kept])
    return unique, merged / merged.sum()


def moments(points: Array, weights: Array) -> tuple[Array, Array]:
    """Return the mean, and a lower triangular factor of the covariance that is never singular.

    QR keeps the width of a ridge that is too thin to survive in the covariance itself.
    """
    shares = weights / weights.sum()
    mean = shares @ points
    deviations = (points - mean) * np.sqrt(shares)[:, None]
    floor = 1e-10 * np.linalg.norm(deviations, axis=0) + 1e-14 * np.abs(mean) + 1e-100
    return mean, triangular(np.vstack([deviations, np.diag(floor)]))


def mean_and_sd(values: Array, weights: Array) -> tuple[float, float]:
    """Return the `moments` of one variable."""
    mean, factor = moments(values[:, None], weights)
    return float(mean[0]), float(factor[0, 0])


def triangular(rows: Array) -> Array:
    """Return the Cholesky factor of rowsᵀ rows."""
    upper = np.asarray(np.linalg.qr(rows, mode="r"))
    return np.asarray(upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0))


def whiten(deviations: Array, factor: Array) -> Array:
    """Express deviations in the standard deviations of a Gaussian with this Cholesky factor."""
    scale = np.linalg.norm(factor, axis=1)
    return np.asarray((deviations / scale) @ np.linalg.inv(factor / scale[:, None]).T)


def log_volume(factor: Array) -> float:
    """Return half the log determinant of the covariance with this Cholesky factor."""
    return float(np.log(np.diag(factor)).sum())


def quantile(values: Array, weights: Array, fraction: float) -> float:
    """Return the smallest value that has this fraction of the weight at or below it."""
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[min(int(np.searchsorted(total, fraction * total[-1])), len(order) - 1)]])
