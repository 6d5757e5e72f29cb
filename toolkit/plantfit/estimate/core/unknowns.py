"""What is to be estimated, and what each prior adds to the objective."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior.constraint import Constraint
from plantfit.posterior.prior import Distribution, LogUniform, Prior, Uniform
from plantfit.posterior.transform import Transform

FLAT_PRECISION = 12.0  # one over the variance of a uniform distribution of unit width
QUANTILES = (np.arange(512)[:, None] + 0.5) / 512  # from which any prior's moments come within 0.3 %


class Gaussian(NamedTuple):
    """A belief about the unknowns."""

    mean: Array
    covariance: Array


@dataclass(frozen=True)
class Unknown:
    """One value to estimate: of the plant, or of one record."""

    name: str
    prior: Distribution
    start: float = math.nan  # the vendor's value, which may lie outside the prior
    record: int | None = None


class Unknowns:
    """The unknowns of one problem. Arrays hold them along their last axis.

    Densities are taken over each one's natural `transform`: its logarithm under a log-uniform prior.
    """

    def __init__(self, members: Sequence[Unknown], constraints: Sequence[Constraint] = ()) -> None:
        self.members = tuple(members)
        self.prior = prior = Prior({each.name: each.prior for each in members}, constraints)
        self.support = prior.support
        self.low, self.high, self.transform = prior.low, prior.high, Transform.natural(prior)
        self.start = np.clip([each.start for each in members], self.low, self.high)  # NaN where there is none
        self.flat = np.array([type(each.prior) in (Uniform, LogUniform) for each in members])
        self.median = prior.from_unit(np.full(len(prior), 0.5))
        self.home = np.where(np.isnan(self.start), self.median, self.start)
        quantiles = prior.from_unit(np.tile(QUANTILES, len(prior)))
        self.moments = Gaussian(quantiles.mean(axis=0), np.diag(quantiles.var(axis=0)))
        self._sd, self._logarithmic = quantiles.std(axis=0), np.array(self.transform.kinds) == "log"
        with np.errstate(all="ignore"):
            bell = np.sqrt(FLAT_PRECISION / self.slopes(self.median)[1])
            linear = np.minimum(self.high - self.low, bell)
            self._widths = np.where(self._logarithmic, np.log(self.high / self.low), linear)

    def __len__(self) -> int:
        return len(self.members)

    def columns(self, record: int) -> list[int]:
        """Return which unknowns act on a record: the plant's, and its own."""
        return [column for column, each in enumerate(self.members) if each.record in (None, record)]

    def widths(self, theta: Array) -> Array:
        """Return each prior's width as it seems from θ: that of a uniform prior which is as informative."""
        return np.where(self._logarithmic, theta * self._widths, self._widths)

    def cost(self, theta: Array) -> Array:
        """Return minus the log prior of θ[..., p], but for a constant."""
        return np.asarray(self._costs(theta).sum(axis=-1))

    def slopes(self, theta: Array) -> tuple[Array, Array]:
        """Return the gradient and the curvature of `cost` at one point, by central differences."""
        # Far out in a tail the cost is large, and a short step would be lost in its rounding.
        step = 0.1 * np.minimum(np.maximum(self._sd, np.abs(theta - self.median)), self.high - self.low)
        centre = np.clip(theta, self.low + step, self.high - step)
        before, at, after = self._costs(np.array([centre - step, centre, centre + step]))
        curvature = np.maximum(before - 2 * at + after, 0) / step**2
        return (after - before) / (2 * step) + curvature * (theta - centre), curvature

    def _costs(self, theta: Array) -> Array:
        costs = np.zeros(theta.shape)
        for column in np.flatnonzero(~self.flat):
            costs[..., column] = -self.members[column].prior.log_density(theta[..., column])
        return costs
