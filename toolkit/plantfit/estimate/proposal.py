"""Distributions from which particles are drawn: heavy-tailed components, and a share of the prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.descent import Descent, widths
from plantfit.posterior import Prior
from plantfit.posterior.clusters import find_cells, find_modes
from plantfit.posterior.warp import Warp, straighten
from plantfit.posterior.weighted import (
    Indices,
    distinct,
    effective_size,
    log_sum_exp,
    log_volume,
    moments,
    normalised,
    resample,
    triangular,
    whiten,
)

FREEDOM = 7.0  # of Student's t
PRIOR_SHARE = 0.02
MOST_SEEDS = 48


@dataclass(frozen=True)
class Component:
    """A multivariate t distribution in warped coordinates."""

    weight: float
    warp: Warp
    centre: Array
    factor: Array

    def log_density(self, theta: Array) -> Array:
        """Return the log of the weighted density."""
        p = len(self.centre)
        constant = (
            math.lgamma((FREEDOM + p) / 2) - math.lgamma(FREEDOM / 2) - p / 2 * math.log(FREEDOM * math.pi)
        )
        with np.errstate(all="ignore"):
            squares = (whiten(self.warp.forward(theta) - self.centre, self.factor) ** 2).sum(axis=1)
            values = self.warp.log_jacobian(theta) - (FREEDOM + p) / 2 * np.log1p(squares / FREEDOM)
        return (
            np.where(np.isnan(values), -np.inf, values)
            + constant
            + math.log(self.weight)
            - log_volume(self.factor)
        )

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((n, len(self.centre))) / np.sqrt(rng.chisquare(FREEDOM, (n, 1)) / FREEDOM)
        return self.warp.backward(self.centre + noise @ self.factor.T)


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

    def log_terms(self, theta: Array) -> Array:
        """Return each component's weighted log density [components, N]."""
        return np.array([each.log_density(theta) for each in self.components])

    def log_density(self, theta: Array) -> Array:
        defensive = math.log(PRIOR_SHARE) + self.prior.log_density(theta)
        return np.asarray(
            np.logaddexp(log_sum_exp(self.log_terms(theta), axis=0), defensive) - self._log_mass
        )

    def _attempt(self, n: int, rng: np.random.Generator) -> Array:
        shares = np.array([PRIOR_SHARE, *(each.weight for each in self.components)])
        counts = np.bincount(resample(shares, n, rng), minlength=len(shares))
        parts = [each.draw(count, rng) for each, count in zip(self.components, counts[1:], strict=True)]
        theta = np.vstack([self.prior.sample(counts[0], rng), *parts])
        return np.asarray(theta[((theta > self.prior.low) & (theta < self.prior.high)).all(axis=1)])


def seeds(prior: Prior, optima: Sequence[Descent]) -> list[Component]:
    """Return components at the optima that may hold probability, shaped by the curvature there."""
    shapes = [_laplace(prior, each) for each in optima]
    log_masses = [
        log_volume(factor) - np.log(widths(prior, each.theta)).sum() - each.cost
        for each, (_, factor) in zip(optima, shapes, strict=True)
    ]
    masses = normalised(np.array(log_masses))
    chosen = [k for k in np.argsort(-masses, kind="stable")[:MOST_SEEDS] if masses[k] > 1e-5]
    natural, components = Warp.natural(prior), []
    for k in chosen:
        centre, factor = shapes[k]
        # Where a positive value is vague, its valley is as likely to be straight in logarithms.
        positive = (prior.low >= 0) & (centre > 0)
        vague = (np.linalg.norm(factor, axis=1) > 0.02 * centre)[positive].sum() > 1
        warps = dict.fromkeys([natural, Warp(tuple(np.where(positive, 0, 1).tolist())) if vague else natural])
        components += [_warped(math.sqrt(masses[k]) / len(warps), warp, centre, factor) for warp in warps]
    # A limit that is barely reached has a sharp optimum beside a plateau, which only a long stride finds.
    centre, factor = shapes[chosen[0]]
    share = 0.06 * sum(each.weight for each in components) / len(prior)
    for stride in np.diag(widths(prior, centre) / 4):
        components.append(_warped(share, natural, centre, triangular(np.vstack([factor.T, stride]))))
    return components


def fitted(prior: Prior, theta: Array, weights: Array) -> list[Component]:
    """Return components that cover weighted points: one for each cell of each mode."""
    theta, weights = distinct(theta, weights)
    modes = find_modes(Warp.natural(prior).forward(theta), weights)
    warp = straighten(prior, theta, weights, modes)
    points = warp.forward(theta)
    cells = [cell for mode in modes for cell in find_cells(points, weights, mode, gain=-0.05)]
    largest = max(cells, key=lambda cell: effective_size(weights[cell]))
    fallback = moments(points[largest], weights[largest])[1]

    def component(members: Indices, share: float) -> Component:
        centre, factor = moments(points[members], weights[members])
        if (size := effective_size(weights[members])) < 2 * len(prior) + 2:
            factor = triangular(np.vstack([factor.T, fallback.T / math.sqrt(size)]))
        return Component(share * weights[members].sum() ** 0.9, warp, centre, factor)

    # One component over each whole mode fills the seams between its cells.
    whole = [component(mode, 0.2) for mode in modes] if len(cells) > len(modes) else []
    return [component(cell, 1.0) for cell in cells] + whole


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


def _warped(weight: float, warp: Warp, centre: Array, factor: Array) -> Component:
    """Carry a Gaussian over to logarithms, to first order. It never spans more than a few decades."""
    logarithmic = np.array(warp.powers) == 0
    factor = factor / np.where(logarithmic, centre, 1)[:, None]
    if (long := logarithmic & (np.linalg.norm(factor, axis=1) > 3)).any():
        root = triangular(np.vstack([whiten(np.eye(len(centre)), factor).T, np.diag(long / 3)]))
        factor = triangular(whiten(np.eye(len(centre)), root).T)
    return Component(weight, warp, warp.forward(centre), factor)
