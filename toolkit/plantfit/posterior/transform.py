"""Coordinates in which a posterior is nearly Gaussian.

Data often fix only a product, a ratio or a sum of reciprocals. Such a ridge is a plane once each
parameter is replaced by itself, its logarithm or its reciprocal. A parameter that fills its range
becomes bell-shaped as the logit of its place in that range.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array, Indices, Mask
from plantfit.posterior.prior import Distribution, LogUniform, Normal, Prior
from plantfit.posterior.weighted import effective_size, log_volume, moments, triangular

POWERS = ("plain", "log", "reciprocal")


@dataclass(frozen=True)
class Transform:
    """Maps each parameter by one of the `POWERS`, or to its "logit"."""

    prior: Prior
    kinds: tuple[str, ...]

    @classmethod
    def natural(cls, prior: Prior) -> "Transform":
        """Return the coordinates in which the prior is flat or normal."""
        logarithmic = (isinstance(each, LogUniform) for each in prior.distributions.values())
        return cls(prior, tuple("log" if each else "plain" for each in logarithmic))

    def forward(self, theta: Array) -> Array:
        return self._each(_forward, theta)

    def backward(self, warped: Array) -> Array:
        return self._each(_backward, warped)

    def inside(self, warped: Array) -> Mask:
        """Tell which points [N, p] lie in the prior's support."""
        prior = self.prior
        inside = ((warped >= self.forward(prior.low)) & (warped <= self.forward(prior.high))).all(axis=1)
        return np.asarray(
            inside & prior.support.keeps(self.backward(warped)) if prior.constraints else inside
        )

    def log_slopes(self, theta: Array) -> Array:
        """Return the log of each coordinate's derivative. Their sum carries a log density back to θ."""
        return self._each(_log_slope, theta)

    def _each(self, function: Callable[[str, Distribution, Array], Array], points: Array) -> Array:
        columns = zip(self.kinds, self.prior.distributions.values(), points.T, strict=True)
        with np.errstate(all="ignore"):
            return np.array([function(*column) for column in columns]).T


def _forward(kind: str, distribution: Distribution, values: Array) -> Array:
    if kind == "logit":
        shares = distribution.to_unit(values)
        return np.log(shares / (1 - shares))
    return values if kind == "plain" else np.log(values) if kind == "log" else -1 / values


def _backward(kind: str, distribution: Distribution, warped: Array) -> Array:
    if kind == "logit":
        return distribution.from_unit(1 / (1 + np.exp(-warped)))
    return warped if kind == "plain" else np.exp(warped) if kind == "log" else -1 / warped


def _log_slope(kind: str, distribution: Distribution, values: Array) -> Array:
    if kind == "logit":
        shares = distribution.to_unit(values)
        return distribution.log_density(values) - np.log(shares * (1 - shares))
    return np.zeros_like(values) if kind == "plain" else -POWERS.index(kind) * np.log(values)


def straighten(
    prior: Prior, theta: Array, weights: Array, groups: list[Indices], kinds: Sequence[str] = POWERS
) -> Transform:
    """Return the coordinates, of these kinds, in which one Gaussian for each group fits the points best."""
    p, natural = len(prior), np.array([kinds.index(kind) for kind in Transform.natural(prior).kinds])
    warps = [Transform(prior, (kind,) * p) for kind in kinds]
    columns = np.hstack([warp.forward(theta) for warp in warps])
    allowed = np.isfinite(columns).all(axis=0).reshape(-1, p) & [_suits(kind, prior) for kind in kinds]
    columns[:, ~allowed.ravel()] = 0
    slopes = (np.where(ok, warp.log_slopes(theta), 0) for warp, ok in zip(warps, allowed, strict=True))
    gains = np.array([weights @ each for each in slopes])
    # A change must earn more than chance would give it, or flat directions would be bent at random.
    gains[natural, np.arange(p)] += 0.01 + 2 / effective_size(weights)
    # One factor of all the columns holds the covariance of any choice among them.
    factors = [(weights[group].sum(), moments(columns[group], weights[group])[1]) for group in groups]

    def cost(choice: Indices) -> float:
        rows = choice * p + np.arange(p)
        volume = sum(share * log_volume(triangular(factor[rows].T)) for share, factor in factors)
        return float(volume - gains.ravel()[rows].sum())

    best = min([natural, *(np.where(ok, kind, natural) for kind, ok in enumerate(allowed))], key=cost)
    # A product or a sum is straightened only when two parameters change together.
    singles = [(kind, [column]) for kind, column in np.argwhere(allowed)]
    pairs = [(kind, [a, b]) for kind, (a,) in singles for b in range(a) if allowed[kind, b] and p <= 8]
    lowest = cost(best)
    for _ in range(3):
        before = lowest
        for kind, changed in singles + pairs:
            trial = best.copy()
            trial[changed] = kind
            if (best[changed] != kind).all() and (value := cost(trial)) < lowest:
                best, lowest = trial, value
        if lowest > before - 0.1:
            break
    return Transform(prior, tuple(kinds[kind] for kind in best))


def _suits(kind: str, prior: Prior) -> list[bool]:
    if kind == "logit":
        return [not isinstance(each, Normal) for each in prior.distributions.values()]
    return [kind == "plain" or low >= 0 for low in prior.low]
