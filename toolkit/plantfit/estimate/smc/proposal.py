"""Distributions from which particles are drawn: heavy-tailed components, and some of the prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.laplace import curvature, laplace, log_mass, transformed
from plantfit.estimate.core.objective import Quadratic
from plantfit.estimate.core.unknowns import Unknowns
from plantfit.posterior import Prior
from plantfit.posterior.clusters import find_cells, find_modes
from plantfit.posterior.shape import Shape
from plantfit.posterior.transform import POWERS, Transform
from plantfit.posterior.weighted import (
    distinct,
    effective_size,
    log_sum_exp,
    normalised,
    resample,
    triangular,
)

# Defensive parts of a mixture, as weights. Each bounds the importance weights where the rest is too thin,
# and wastes that fraction of the draws where it is not.
OF_PRIOR, STRIDES, RIDGE_ENDS, SEAMS = 0.02, 0.06, 0.25, 0.15
LEAST_MASS = 1e-5  # of an optimum: a lighter one would get no particle in a hundred runs
VAGUE = 0.02  # sd over value, from which the curvature of a product's ridge can exceed its width


@dataclass(frozen=True)
class Component:
    """A multivariate t distribution in transformed coordinates."""

    weight: float
    transform: Transform
    shape: Shape

    @property
    def freedom(self) -> float:
        """The degrees of freedom, which grow with the dimension so that the tails waste as few draws."""
        return 6.0 + len(self.shape.centre)

    def log_density(self, theta: Array) -> Array:
        """Return the log of the weighted density."""
        p, freedom = len(self.shape.centre), self.freedom
        constant = math.lgamma((freedom + p) / 2) - math.lgamma(freedom / 2) - self.shape.log_volume
        constant += math.log(self.weight) - p / 2 * math.log(freedom * math.pi)
        with np.errstate(all="ignore"):
            squares = (self.shape.standardise(self.transform.forward(theta)) ** 2).sum(axis=1)
            values = self.transform.log_slopes(theta).sum(axis=1)
            values -= (freedom + p) / 2 * np.log1p(squares / freedom)
        return np.where(np.isnan(values), -np.inf, values) + constant

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((n, len(self.shape.centre)))
        noise /= np.sqrt(rng.chisquare(self.freedom, (n, 1)) / self.freedom)
        return self.transform.backward(self.shape.restore(noise))


class Proposal:
    """A mixture of components and the prior, cut off at its support so that no simulation is wasted."""

    def __init__(
        self, prior: Prior, components: Sequence[Component], count: int, rng: np.random.Generator
    ) -> None:
        """Draw `count` points, as `self.draws`, and so learn what fraction of the mixture is inside."""
        total = sum(each.weight for each in components) / (1 - OF_PRIOR)
        self.prior = prior
        self.components = [replace(each, weight=each.weight / total) for each in components]
        inside: list[Array] = []
        while sum(map(len, inside)) < count:
            inside.append(self._attempt(4 * count, rng))
        self._log_mass = math.log(sum(map(len, inside)) / (4 * count * len(inside)))
        self.draws = _thinned(np.vstack(inside), count, rng)

    def log_density(self, theta: Array) -> Array:
        terms = [each.log_density(theta) for each in self.components]
        terms.append(math.log(OF_PRIOR) + self.prior.log_density(theta))
        return log_sum_exp(np.array(terms), axis=0) - self._log_mass

    def _attempt(self, n: int, rng: np.random.Generator) -> Array:
        weights = np.array([OF_PRIOR, *(each.weight for each in self.components)])
        counts = np.bincount(resample(weights, n, rng), minlength=len(weights))
        parts = [each.draw(count, rng) for each, count in zip(self.components, counts[1:], strict=True)]
        theta = np.vstack([self.prior.sample(counts[0], rng), *parts])
        inside = ((theta > self.prior.low) & (theta < self.prior.high)).all(axis=1)
        return np.asarray(theta[inside & self.prior.support.keeps(theta)])


def _thinned(theta: Array, count: int, rng: np.random.Generator) -> Array:
    """Keep points at even steps along a space-filling curve, which cover more evenly than a random choice."""
    ranks = theta.argsort(axis=0).argsort(axis=0) / len(theta)
    bits = np.hstack([(ranks * 2**level).astype(int) % 2 for level in range(1, 2 + 10 // theta.shape[1])])
    return theta[np.lexsort(bits.T[::-1])][resample(np.ones(len(theta)), count, rng)]


def seeds(unknowns: Unknowns, optima: Sequence[Quadratic], beta: float = 1.0) -> list[Component]:
    """Return components at the optima that may hold probability, under the likelihood to the power β."""
    optima = [
        replace(each, cost=beta * each.cost, gradient=beta * each.gradient, hessian=beta * each.hessian)
        for each in optima
    ]
    masses = normalised(np.array([log_mass(unknowns, each) for each in optima]))
    components = []
    for optimum, mass in zip(optima, masses, strict=True):
        if mass > LEAST_MASS:
            theta, precision = optimum.theta, curvature(unknowns, optimum)
            # Where positive values are vague, their valley is as likely to be straight in logarithms.
            sd = np.linalg.norm(laplace(unknowns, theta, precision), axis=1)
            kinds = (False, True) if np.sum((unknowns.low >= 0) & (sd > VAGUE * theta)) > 1 else (False,)
            weight = math.sqrt(mass) / len(kinds)
            components += [Component(weight, *transformed(unknowns, theta, precision, k)) for k in kinds]
    # A limit that is barely reached has a sharp optimum beside a plateau, which only a long stride finds.
    heaviest = optima[masses.argmax()]
    weight = STRIDES * sum(each.weight for each in components) / len(unknowns)
    transform, shape = transformed(unknowns, heaviest.theta, curvature(unknowns, heaviest))
    slopes = np.exp(transform.log_slopes(transform.backward(shape.centre)))
    for stride in np.diag(unknowns.widths(heaviest.theta) / 4 * slopes):
        wider = Shape(shape.centre, triangular(np.vstack([shape.factor.T, stride])))
        components.append(Component(weight, transform, wider))
    return components


def fitted(prior: Prior, theta: Array, weights: Array) -> list[Component]:
    """Return components that cover weighted points: one for each cell of each mode."""
    theta, weights = distinct(theta, weights)
    modes = find_modes(Transform.natural(prior).forward(theta), weights)
    transform, cells = find_cells(prior, theta, weights, modes, (*POWERS, "logit"), gain=-0.02)
    fallback = max(cells, key=lambda cell: effective_size(weights[cell.members])).shape.factor
    components = []
    for cell in cells:
        shape, weight = cell.shape, weights[cell.members].sum() ** 0.9
        if (size := effective_size(weights[cell.members])) < 2 * len(prior) + 2:
            shape = Shape(shape.centre, triangular(np.vstack([shape.factor.T, fallback.T / math.sqrt(size)])))
        components.append(Component(weight, transform, shape))
        if bend := shape.bend:  # a fitted curve strays from the ridge at its ends
            wider = replace(shape, bend=replace(bend, factor=bend.factor * 5 ** (1 / len(bend.factor))))
            components.append(Component(RIDGE_ENDS * weight, transform, wider))
    if len(cells) > 1:  # for the seams between cells, and the gaps that chance left
        components.append(Component(SEAMS, transform, Shape.of(transform.forward(theta), weights)))
    return components
