"""From weighted particles to a Gaussian mixture and its marginals."""

from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, suggestion
from plantfit.posterior.bandwidth import RULES
from plantfit.posterior.clusters import find_cells
from plantfit.posterior.marginal import Marginal, smoothed
from plantfit.posterior.mixture import Kernels, Mixture
from plantfit.posterior.prior import Prior
from plantfit.posterior.warp import Warp, straighten
from plantfit.posterior.weighted import (
    Indices,
    effective_size,
    log_sum_exp,
    moments,
    resample,
    triangular,
    whiten,
)

BANDWIDTHS = ("auto", *RULES, "gaussian", "em")
MOST_KERNELS = 1500
DRAWS = 20_000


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
    warp = Warp.natural(prior)
    points = warp.forward(theta)
    if bandwidth == "gaussian":
        groups = [_kernels(points, weights, 1.0)]
    elif bandwidth == "em":
        groups = [replace(g, mode=k) for k, m in enumerate(modes) for g in _em(points[m], weights[m])]
    else:
        groups = [replace(_diagonal(points[m], weights[m], bandwidth), mode=k) for k, m in enumerate(modes)]
        groups = [_compact(_keep_weight(prior, warp, group), 1.0 / len(groups)) for group in groups]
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
    """Give the draws of a single Gaussian its exact moments, unless the bounds cut it."""
    centre, factor = mixture.groups[0].centres[0], mixture.groups[0].factor
    if (np.minimum(centre - mixture.low, mixture.high - centre) < 4 * np.linalg.norm(factor, axis=1)).any():
        return theta
    deviations = mixture.warp.forward(theta[: DRAWS // 2]) - centre
    deviations = np.vstack([deviations, -deviations])
    exact = centre + whiten(deviations, moments(deviations, np.ones(DRAWS))[1]) @ factor.T
    return np.clip(mixture.warp.backward(exact), mixture.prior.low, mixture.prior.high)


def _marginals(prior: Prior, theta: Array, weights: Array, modes: list[Indices]) -> list[Marginal]:
    columns = zip(theta.T, prior.low, prior.high, strict=True)
    return [smoothed(values, weights, modes, (low, high)) for values, low, high in columns]


def _adaptive(
    prior: Prior, theta: Array, weights: Array, modes: list[Indices]
) -> tuple[Mixture, list[Marginal]]:
    """Give each cell kernels of its own shape. Marginals need less smoothing, so come from the particles."""
    warp = straighten(prior, theta, weights, modes)
    points = warp.forward(theta)
    cells = [(k, cell) for k, members in enumerate(modes) for cell in find_cells(points, weights, members)]
    groups = []
    for mode, cell in cells:
        kernels = _kernels(points[cell], weights[cell], _likeliest_ratio(points[cell], weights[cell]))
        groups.append(
            _compact(_keep_weight(prior, warp, replace(kernels, mode=mode)), len(cell) / len(theta))
        )
    return Mixture(prior, warp, groups), _marginals(prior, theta, weights, modes)


def _kernels(points: Array, weights: Array, ratio: float) -> Kernels:
    """Return kernels of `ratio` times the points' spread, drawn together so that the covariance is kept."""
    mean, factor = moments(points, weights)
    if len(points) <= 2 * points.shape[1]:
        factor = triangular(np.vstack([factor.T, np.diag(np.linalg.norm(factor, axis=1)) / len(points)]))
    if ratio == 1:
        return Kernels(mean[None], weights.sum(keepdims=True), factor)
    return Kernels(mean + np.sqrt(1 - ratio**2) * (points - mean), weights, ratio * factor)


def _likeliest_ratio(points: Array, weights: Array) -> float:
    """Return the widest kernels that predict left-out points about as well as any."""
    size, p = effective_size(weights), points.shape[1]
    if size < 10 * p:
        return 1.0
    # With narrower kernels, a draw's own kernel would dominate its density, and regions would be too small.
    ratios = np.linspace(1, min((4 / size) ** (1 / (p + 3)), 0.9), 5)
    held_out = np.unique(resample(weights, 300, np.random.default_rng(0)))
    rest = np.delete(np.arange(len(points)), held_out[:: 1 + 2 * len(held_out) // len(points) * 2])
    tested = np.setdiff1d(held_out, rest)
    rest = rest[:: 1 + len(rest) // MOST_KERNELS]
    scores = np.array(
        [
            log_sum_exp(_kernels(points[rest], weights[rest], r).log_terms(points[tested])).mean()
            for r in ratios
        ]
    )
    return float(ratios[np.argmax(scores > scores.max() - 0.01)])


def _diagonal(points: Array, weights: Array, rule: str) -> Kernels:
    return Kernels(points, weights, np.diag([RULES[rule](values, weights) for values in points.T]))


def _em(points: Array, weights: Array) -> list[Kernels]:
    """Fit up to eight Gaussians by expectation maximisation, as many as the BIC allows."""
    from sklearn.mixture import GaussianMixture

    size, p = round(effective_size(weights)), points.shape[1]
    if size < 10 * p:
        return [_kernels(points, weights, 1.0)]
    mean, factor = moments(points, weights)
    draws = whiten(points[resample(weights, size, np.random.default_rng(0))] - mean, factor)
    counts = range(1, min(8, size // (10 * p)) + 1)
    best = min(
        (GaussianMixture(k, random_state=0).fit(draws) for k in counts), key=lambda fit: fit.bic(draws)
    )
    return [
        Kernels(
            (mean + factor @ centre)[None], share * weights.sum(keepdims=True), factor @ np.linalg.cholesky(c)
        )
        for share, centre, c in zip(best.weights_, best.means_, best.covariances_, strict=True)
    ]


def _keep_weight(prior: Prior, warp: Warp, kernels: Kernels) -> Kernels:
    """Make up for what the bounds cut from each kernel, so that its weight stays where its particle is."""
    count = max(32, 8192 // len(kernels.weights))
    noise = np.random.default_rng(0).standard_normal((count, len(prior))) @ kernels.factor.T
    draws = kernels.centres[:, None] + np.vstack([noise, -noise])
    inside = ((draws >= warp.forward(prior.low)) & (draws <= warp.forward(prior.high))).all(axis=2)
    return replace(kernels, weights=kernels.weights / np.maximum(inside.mean(axis=1), 1 / count))


def _compact(kernels: Kernels, share: float) -> Kernels:
    """Keep no more kernels and digits than matter, so that a stored posterior is small."""
    centres, weights = kernels.centres, kernels.weights
    if len(weights) == 1:
        return kernels
    if len(weights) > (most := max(int(share * MOST_KERNELS), 50)):
        kept, copies = np.unique(resample(weights, most, np.random.default_rng(0)), return_counts=True)
        centres, weights = centres[kept], copies * (weights.sum() / most)
    # What a parameter may move, the others held still, is far less than its kernel's width on a ridge.
    leeway = 1 / np.linalg.norm(whiten(np.eye(centres.shape[1]), kernels.factor), axis=1)
    decimals = np.ceil(2.5 - np.log10(leeway)).astype(int)
    rounded = np.column_stack([np.round(column, d) for column, d in zip(centres.T, decimals, strict=True)])
    return replace(kernels, centres=rounded, weights=np.array([float(f"{w:.4g}") for w in weights]))
