"""From weighted particles to a Gaussian mixture and its marginals."""

from dataclasses import replace

import numpy as np

from plantfit.arrays import Array, Indices
from plantfit.errors import InputError, suggestion
from plantfit.posterior.bandwidth import RULES
from plantfit.posterior.clusters import find_cells
from plantfit.posterior.marginal import Marginal, smoothed
from plantfit.posterior.mixture import Kernels, Mixture
from plantfit.posterior.prior import Prior
from plantfit.posterior.shape import Shape
from plantfit.posterior.transform import Transform
from plantfit.posterior.weighted import (
    effective_size,
    log_sum_exp,
    moments,
    quantile,
    resample,
    triangular,
    whiten,
)

BANDWIDTHS = ("auto", *RULES, "gaussian", "em")
MOST_KERNELS, _LEAST_KERNELS = 1500, 50  # in all, to limit a stored posterior's size; and for a light cell
DRAWS = 20_000
_UNCUT = 4  # standard deviations to a bound, which then cuts off 0.003 % of a Gaussian
_POINTS_PER_GAUSSIAN, _POINTS_PER_COVARIANCE = 10, 2  # the fewest effective ones, for each parameter
_MOST_TESTED, _MOST_GAUSSIANS = 400, 8  # left-out points, and components of a mode; both limit the time
_NARROWEST_AT_MOST = 0.9  # of a cell's spread, so that the kernel widths tried differ
_BINS, _SWEEPS = 8, 4  # of that reweighting: more would follow the particles' own noise
_AS_GOOD = 0.01  # in log density per left-out point


def check_bandwidth(bandwidth: str) -> None:
    """Refuse an unknown way of reconstructing."""
    if bandwidth not in BANDWIDTHS:
        raise InputError(f'There is no bandwidth "{bandwidth}". {suggestion(bandwidth, BANDWIDTHS)}')


def reconstruct(
    prior: Prior, theta: Array, weights: Array, modes: list[Indices], bandwidth: str
) -> tuple[Mixture, list[Marginal]]:
    """Return the joint distribution and each parameter's, for distinct particles divided into modes."""
    check_bandwidth(bandwidth)
    if bandwidth == "auto":
        return _adaptive(prior, theta, weights, modes)
    warp = Transform.natural(prior)
    points = warp.forward(theta)
    if bandwidth == "gaussian":
        groups = [Kernels.single(*moments(points, weights))]
    elif bandwidth == "em":
        groups = [replace(g, mode=k) for k, m in enumerate(modes) for g in _em(points[m], weights[m])]
    else:
        groups = [replace(_diagonal(points[m], weights[m], bandwidth), mode=k) for k, m in enumerate(modes)]
        groups = [_finished(warp, group) for group in groups]
    mixture = Mixture(prior, warp, groups)
    return mixture, marginalise(mixture)


def marginalise(mixture: Mixture) -> list[Marginal]:
    """Return each parameter's distribution under the mixture."""
    theta, labels = mixture.draw(DRAWS, np.random.default_rng(0))
    if len(mixture.groups) == 1 and len(mixture.groups[0].weights) == 1:
        theta = _matched(mixture, theta)
    modes = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return _marginals(mixture.prior, theta, np.full(DRAWS, 1 / DRAWS), modes)


def _matched(mixture: Mixture, theta: Array) -> Array:
    """Give the draws of a single Gaussian its exact moments, unless a bound or a constraint cuts it."""
    centre, factor = mixture.groups[0].shape.centre, mixture.groups[0].shape.factor
    room = np.minimum(centre - mixture.low, mixture.high - centre)
    if (room < _UNCUT * np.linalg.norm(factor, axis=1)).any():
        return theta
    deviations = mixture.warp.forward(theta[: DRAWS // 2]) - centre
    deviations = np.vstack([deviations, -deviations])
    exact = centre + whiten(deviations, moments(deviations, np.ones(DRAWS))[1]) @ factor.T
    matched = np.clip(mixture.warp.backward(exact), mixture.prior.low, mixture.prior.high)
    return matched if mixture.prior.support.keeps(matched).all() else theta


def _marginals(prior: Prior, theta: Array, weights: Array, modes: list[Indices]) -> list[Marginal]:
    return [smoothed(x, weights, modes, prior.support.ends(theta[0], k)) for k, x in enumerate(theta.T)]


def _adaptive(
    prior: Prior, theta: Array, weights: Array, modes: list[Indices]
) -> tuple[Mixture, list[Marginal]]:
    """Give each cell kernels of its own shape. Marginals need less smoothing, so come from the particles."""
    warp, cells = find_cells(prior, theta, weights, modes)
    points = warp.forward(theta)
    groups = []
    for cell in cells:
        own = points[cell.members], weights[cell.members]
        groups.append(_finished(warp, replace(_kernels(cell.shape, *own), mode=cell.mode), *own))
    return Mixture(prior, warp, groups), _marginals(prior, theta, weights, modes)


def _kernels(shape: Shape, points: Array, weights: Array) -> Kernels:
    """Put a kernel near each point: the widest that predict left-out points about as well as any.

    The kernels are drawn together as they widen, so that the mixture keeps the points' covariance.
    """
    size, p = effective_size(weights), points.shape[1]
    if size < _POINTS_PER_GAUSSIAN * p:
        factor = shape.factor
        if size <= _POINTS_PER_COVARIANCE * p:
            factor = triangular(np.vstack([factor.T, np.diag(np.linalg.norm(factor, axis=1)) / size]))
        return Kernels.single(shape.centre, factor, weights.sum())
    standard = shape.standardise(points)

    def kernels(width: float, members: Indices) -> Kernels:
        if width == 1:
            return Kernels(shape, np.zeros((1, p)), weights[members].sum(keepdims=True))
        return Kernels(shape, np.sqrt(1 - width**2) * standard[members], weights[members], width)

    order = np.random.default_rng(0).permutation(len(points))
    tested, rest = np.split(order, [min(_MOST_TESTED, len(points) // 3)])
    # With narrower kernels, a draw's own would dominate its density, and regions would be too small.
    widths = np.linspace(1, min((4 / size) ** (1 / (p + 3)), _NARROWEST_AT_MOST), 4).tolist()
    fits = [log_sum_exp(kernels(width, rest[:MOST_KERNELS]).log_terms(points[tested])) for width in widths]
    scores = np.average(fits, axis=1, weights=weights[tested])
    return kernels(widths[np.argmax(scores > scores.max() - _AS_GOOD)], order)


def _diagonal(points: Array, weights: Array, rule: str) -> Kernels:
    """Choose each parameter's bandwidth alone, and widen all to the rate that suits p dimensions."""
    widening = effective_size(weights) ** (1 / 5 - 1 / (4 + points.shape[1]))
    bandwidths = [RULES[rule](values, weights) for values in points.T]
    shape = Shape(points.mean(axis=0), widening * np.diag(bandwidths))
    return Kernels(shape, shape.standardise(points), weights)


def _em(points: Array, weights: Array) -> list[Kernels]:
    """Fit Gaussians by expectation maximisation, as many as the BIC allows."""
    from sklearn.mixture import GaussianMixture

    size, p = round(effective_size(weights)), points.shape[1]
    mean, factor = moments(points, weights)
    if size < _POINTS_PER_GAUSSIAN * p:
        return [Kernels.single(mean, factor, weights.sum())]
    draws = whiten(points[resample(weights, size, np.random.default_rng(0))] - mean, factor)
    counts = range(1, min(_MOST_GAUSSIANS, size // (_POINTS_PER_GAUSSIAN * p)) + 1)
    fits = (GaussianMixture(k, random_state=0).fit(draws) for k in counts)
    best = min(fits, key=lambda fit: fit.bic(draws))
    return [
        Kernels.single(mean + factor @ centre, factor @ np.linalg.cholesky(c), share * weights.sum())
        for share, centre, c in zip(best.weights_, best.means_, best.covariances_, strict=True)
    ]


def _finished(
    warp: Transform, kernels: Kernels, points: Array | None = None, masses: Array | None = None
) -> Kernels:
    """Keep no more kernels and digits than matter, and make up for what the bounds cut from each.

    Kernels round off a sharp edge. With the weighted points, they are reweighted to those points' marginals.
    """
    centres, weights, rng = kernels.centres, kernels.weights, np.random.default_rng(0)
    if len(weights) > (most := max(int(weights.sum() * MOST_KERNELS), _LEAST_KERNELS)):
        kept, copies = np.unique(resample(weights, most, rng), return_counts=True)
        centres, weights = centres[kept], copies * (weights.sum() / most)
    kernels, count = replace(kernels, centres=centres.round(3)), max(48, 8192 // len(weights))
    draws = kernels.place(np.repeat(np.arange(len(weights)), count), rng)
    inside = warp.inside(draws)
    weights = weights / np.maximum(inside.reshape(-1, count).mean(axis=1), 1 / count)
    if points is not None and masses is not None and len(weights) >= _LEAST_KERNELS:
        for drawn, values in [*zip(draws.T, points.T, strict=True)] * _SWEEPS:
            edges = [quantile(values, masses, k / _BINS) for k in range(1, _BINS)]
            bins = np.searchsorted(edges, drawn)
            held = np.bincount(bins, weights.repeat(count) * inside, _BINS) / count
            ratios = (masses.sum() / _BINS / np.maximum(held[bins], 1e-300) * inside).reshape(-1, count)
            weights = weights * np.maximum(ratios.sum(axis=1), 1) / np.maximum((ratios > 0).sum(axis=1), 1)
    return replace(kernels, weights=np.array([float(f"{weight:.4g}") for weight in weights]))
