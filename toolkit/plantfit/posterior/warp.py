"""Coordinates in which curved ridges are straight.

Data often fix only a product, a ratio or a sum of reciprocals. Such a ridge is a plane once each
parameter is replaced by itself, its logarithm or its reciprocal, and a Gaussian can then follow it.
"""

from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior.prior import LogUniform, Prior
from plantfit.posterior.weighted import Indices, effective_size, log_volume, moments

POWERS = (1, 0, -1)


@dataclass(frozen=True)
class Warp:
    """Maps each parameter to θ, log θ or −1/θ, for a power of 1, 0 or −1."""

    powers: tuple[int, ...]

    @classmethod
    def natural(cls, prior: Prior) -> "Warp":
        """Return the coordinates in which the prior is flat or normal."""
        return cls(tuple(int(not isinstance(each, LogUniform)) for each in prior.distributions.values()))

    def forward(self, theta: Array) -> Array:
        powers, warped = np.array(self.powers), np.array(theta, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            warped[..., powers == 0] = np.log(warped[..., powers == 0])
            warped[..., powers == -1] = -1 / warped[..., powers == -1]
        return warped

    def backward(self, warped: Array) -> Array:
        powers, theta = np.array(self.powers), np.array(warped, dtype=float)
        with np.errstate(divide="ignore", over="ignore"):
            theta[..., powers == 0] = np.exp(theta[..., powers == 0])
            theta[..., powers == -1] = -1 / theta[..., powers == -1]
        return theta

    def log_jacobian(self, theta: Array) -> Array:
        """Return what a log density gains on the way from the warped coordinates back to θ."""
        powers = np.array(self.powers)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.log(theta[..., powers != 1]) @ (powers[powers != 1] - 1.0))


def straighten(prior: Prior, theta: Array, weights: Array, groups: list[Indices]) -> Warp:
    """Return the coordinates in which one Gaussian for each group fits the points best."""
    free = (prior.low >= 0) & (theta > 0).all(axis=0)
    natural = Warp.natural(prior)
    # A change must earn more than chance would give it, or flat directions would be bent at random.
    price = 0.01 + 2 / effective_size(weights)
    columns = np.stack([Warp(tuple(np.where(free, power, 1))).forward(theta) for power in POWERS])
    mean_log = weights @ np.log(np.where(free, theta, 1.0))

    def cost(powers: Indices) -> float:
        warped = columns[1 - powers, :, np.arange(len(prior))].T
        volume = sum(weights[g].sum() * log_volume(moments(warped[g], weights[g])[1]) for g in groups)
        return float(volume - mean_log @ (powers - 1) + price * np.sum(powers != natural.powers))

    best = min([np.array(natural.powers), *(np.where(free, power, 1) for power in POWERS)], key=cost)
    lowest = cost(best)
    for _ in range(3):
        before = lowest
        for column in np.flatnonzero(free):
            for power in sorted(set(POWERS) - {best[column]}):
                trial = np.where(np.arange(len(prior)) == column, power, best)
                if (value := cost(trial)) < lowest:
                    best, lowest = trial, value
        if lowest > before - 0.1:
            break
    return Warp(tuple(best.tolist()))
