"""Distributions from which particles are drawn: heavy-tailed components, and a share of the prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.descent import Descent, widths
from plantfit.posterior import Normal, Prior
from plantfit.posterior.clusters import find_cells, find_modes
from plantfit.posterior.shape import Shape
from plantfit.posterior.transform import POWERS, Transform
from plantfit.posterior.weighted import (
    distinct,
    effective_size,
    log_sum_exp,
    log_volume,
    normalised,
    resample,
    triangular,
    whiten,
)

LOGISTIC_SD = 1.7
PRIOR_SHARE = 0.02
MOST_SEEDS = 48


@dataclass(frozen=True)
class Component:
    """A multivariate t distribution in warped coordinates."""

    weight: float
    warp: Transform
    shape: Shape

    @property
    def freedom(self) -> float:
        """The degrees of freedom, which grow with the dimension so that the tails waste as few draws."""
        return 6.0 + len(self.shape.centre)

    def log_density(self, theta: Array) -> Array:
        """Return the log of the weighted density."""
        p, freedom = len(self.shape.centre), self.freedom
        constant = (
            math.lgamma((freedom + p) / 2) - math.lgamma(freedom / 2) - p / 2 * math.log(freedom * math.pi)
        )
        with np.errstate(all="ignore"):
            squares = (self.shape.standardise(self.warp.forward(theta)) ** 2).sum(axis=1)
            values = self.warp.log_slopes(theta).sum(axis=1) - (freedom + p) / 2 * np.log1p(squares / freedom)
        return (
            np.where(np.isnan(values), -np.inf, values)
            + constant
            + math.log(self.weight)
            - self.shape.log_volume
        )

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((n, len(self.shape.centre))) / np.sqrt(
            rng.chisquare(self.freedom, (n, 1)) / self.freedom
        )
        return self.warp.backward(self.shape.restore(noise))


class Proposal:
    """A mixture of components and the prior, cut off at the bounds so that no simulation is wasted."""

    def __init__(
        self, prior: Prior, components: Sequence[Component], count: int, rng: np.random.Generator
    ) -> None:
        """Draw `count` points, as `self.draws`, and learn from them what share of the mixture is inside."""
        total = sum(each.weight for each in components) / (1 - PRIOR_SHARE)
        self.prior, self.components = (
            prior,
            [replace(each, weight=each.weight / total) for each in components],
        )
        inside: list[Array] = []
        while sum(map(len, inside)) < count:
            inside.append(self._attempt(4 * count, rng))
        self._log_mass = math.log(sum(map(len, inside)) / (4 * count * len(inside)))
        self.draws = rng.permutation(np.vstack(inside))[:count]

    def log_density(self, theta: Array) -> Array:
        terms = [each.log_density(theta) for each in self.components]
        terms.append(math.log(PRIOR_SHARE) + self.prior.log_density(theta))
        return log_sum_exp(np.array(terms), axis=0) - self._log_mass

    def _attempt(self, n: int, rng: np.random.Generator) -> Array:
        shares = np.array([PRIOR_SHARE, *(each.weight for each in self.components)])
        counts = np.bincount(resample(shares, n, rng), minlength=len(shares))
        parts = [each.draw(count, rng) for each, count in zip(self.components, counts[1:], strict=True)]
        theta = np.vstack([self.prior.sample(counts[0], rng), *parts])
        return np.asarray(theta[((theta > self.prior.low) & (theta < self.prior.high)).all(axis=1)])


def log_masses(prior: Prior, optima: Sequence[Descent]) -> Array:
    """Return the log of the probability around each optimum, roughly, and but for a constant."""
    return np.array(
        [
            log_volume(_laplace(prior, each)[1]) - np.log(widths(prior, each.theta)).sum() - each.cost
            for each in optima
        ]
    )


def seeds(prior: Prior, optima: Sequence[Descent], beta: float = 1.0) -> list[Component]:
    """Return components at the optima that may hold probability, under the likelihood to the power β."""
    optima = [
        replace(each, cost=beta * each.cost, gradient=beta * each.gradient, hessian=beta * each.hessian)
        for each in optima
    ]
    masses = normalised(log_masses(prior, optima))
    chosen = [k for k in np.argsort(-masses, kind="stable")[:MOST_SEEDS] if masses[k] > 1e-5]
    components = []
    for k in chosen:
        centre, factor = _laplace(prior, optima[k])
        # Where positive values are vague, their valley is as likely to be straight in logarithms.
        vague = np.sum((prior.low >= 0) & (np.linalg.norm(factor, axis=1) > 0.02 * centre)) > 1
        for logarithmic in (False, True)[: 1 + vague]:
            components.append(_seed(math.sqrt(masses[k]) / (1 + vague), prior, centre, factor, logarithmic))
    # A limit that is barely reached has a sharp optimum beside a plateau, which only a long stride finds.
    centre, factor = _laplace(prior, optima[chosen[0]])
    share = 0.06 * sum(each.weight for each in components) / len(prior)
    for stride in np.diag(widths(prior, centre) / 4):
        components.append(_seed(share, prior, centre, triangular(np.vstack([factor.T, stride])), False))
    return components


def fitted(prior: Prior, theta: Array, weights: Array) -> list[Component]:
    """Return components that cover weighted points: one for each cell of each mode."""
    theta, weights = distinct(theta, weights)
    modes = find_modes(Transform.natural(prior).forward(theta), weights)
    warp, cells = find_cells(prior, theta, weights, modes, (*POWERS, "logit"), gain=-0.02)
    fallback = max(cells, key=lambda cell: effective_size(weights[cell.members])).shape.factor
    components = []
    for cell in cells:
        shape, share = cell.shape, weights[cell.members].sum() ** 0.9
        if (size := effective_size(weights[cell.members])) < 2 * len(prior) + 2:
            shape = Shape(shape.centre, triangular(np.vstack([shape.factor.T, fallback.T / math.sqrt(size)])))
        components.append(Component(share, warp, shape))
        if bend := shape.bend:  # a fitted curve strays from the ridge at its ends
            wider = replace(shape, bend=replace(bend, factor=bend.factor * 5 ** (1 / len(bend.factor))))
            components.append(Component(0.25 * share, warp, wider))
    if len(cells) > 1:  # for the seams between cells, and the gaps that chance left
        components.append(Component(0.15, warp, Shape.of(warp.forward(theta), weights)))
    return components


def _laplace(prior: Prior, optimum: Descent) -> tuple[Array, Array]:
    """Return the centre and Cholesky factor of a Gaussian like the posterior near an optimum."""
    width = widths(prior, optimum.theta)
    gradient = optimum.gradient * width
    room = np.where(gradient > 0, optimum.theta - prior.low, prior.high - optimum.theta) / width
    # Against a bound the density falls exponentially, within one over the gradient.
    pressed = np.where(room < 1e-9, gradient, 0)
    curvatures, axes = np.linalg.eigh(optimum.hessian * np.outer(width, width) + np.diag(pressed**2))
    rows = (axes / np.sqrt(np.maximum(curvatures, 0) + 12)).T
    centre = optimum.theta + width * (rows.T @ (rows @ pressed))
    return np.clip(centre, prior.low, prior.high), triangular(rows * width)


def _seed(weight: float, prior: Prior, centre: Array, factor: Array, logarithmic: bool) -> Component:
    """Carry a Gaussian over to warped coordinates, to first order; what has no effect fills its range."""
    leeway = 1 / np.linalg.norm(whiten(np.eye(len(centre)), factor), axis=1)
    bounded = [not isinstance(each, Normal) for each in prior.distributions.values()]
    idle = (leeway > 0.2 * widths(prior, centre)) & bounded
    kinds = np.where(logarithmic & (prior.low >= 0) & (centre > 0), "log", Transform.natural(prior).kinds)
    warp = Transform(prior, tuple(np.where(idle, "logit", kinds).tolist()))
    centre = np.where(idle, prior.from_unit(np.full(len(prior), 0.5)), centre)
    sd = np.linalg.norm(factor, axis=1)
    stretched = np.where(idle, LOGISTIC_SD, sd * np.exp(warp.log_slopes(centre)))
    stretched = np.where(kinds == "log", np.minimum(stretched, 3), stretched)
    return Component(weight, warp, Shape(warp.forward(centre), factor * (stretched / sd)[:, None]))
