"""Equally weighted particles, and the tempering steps and Metropolis moves that carry them along."""

import math
from collections.abc import Callable

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.smc.importance import Batch, tempering_power
from plantfit.estimate.smc.proposal import Component
from plantfit.posterior.weighted import Mask, log_sum_exp, normalised, resample

ACCEPTANCE = 0.28  # of a random walk: between the optimal 0.44 in one dimension and 0.234 in many
RENEWED, FORGOTTEN = 0.7, 0.4  # the fraction replaced, or the rank correlation left, when they have mixed


class Particles:
    """Particles of the prior times the likelihood to the power β."""

    def __init__(self, batch: Batch, beta: float, rng: np.random.Generator) -> None:
        self.prior, self.rng = batch.proposal.prior, rng
        self.theta, self.costs, self.beta = batch.proposal.draws, batch.costs, beta
        self._stride, self.jumps = 1.5 / math.sqrt(len(self.prior)), 0  # jumps since the last resampling
        self._resample(batch.log_weights(beta))

    def forget(self) -> None:
        """Measure mixing from here on."""
        self._anchor, self._jumped = self.theta.copy(), np.zeros(len(self.theta), dtype=bool)

    @property
    def renewed(self) -> float:
        """The fraction of the particles that an independent draw has replaced."""
        return float(self._jumped.mean())

    def has_mixed(self) -> bool:
        """Return whether most particles were replaced, or no parameter's ranks are much as they were."""
        then, now = (x.argsort(axis=0).argsort(axis=0) / len(x) - 0.5 for x in (self._anchor, self.theta))
        return self.renewed > RENEWED or bool(12 * (then * now).mean(axis=0).max() < FORGOTTEN)

    def temper(self, finish: bool) -> None:
        """Raise β as far as leaves half of the particles effective."""
        rest = 1 - self.beta
        rise = rest if finish else tempering_power(-self.costs, len(self.costs) / 2, rest)
        self.beta = 1.0 if rise == rest else self.beta + rise
        self._resample(-rise * self.costs)

    def jump(self, batch: Batch) -> float:
        """Offer each particle an independent draw, and return the fraction that took it."""
        draws, self.jumps = batch.proposal.draws, self.jumps + 1
        accepted = self._accept(draws, batch.costs, batch.log_ratios(draws) - batch.log_ratios(self.theta))
        self._jumped |= accepted
        return float(accepted.mean())

    def walk(self, covers: list[Component], costs: Callable[[Array], Array]) -> None:
        """Take a random step in the shape of a component, chosen by how well it covers the particle."""
        transform, count = covers[0].transform, len(self.theta)
        here = np.array([each.log_density(self.theta) for each in covers])
        chosen = np.argmax(here + self.rng.gumbel(size=here.shape), axis=0)
        lengths = self._stride * self.rng.lognormal(0, 0.7, (count, 1))
        noise, moved = lengths * self.rng.standard_normal(self.theta.shape), transform.forward(self.theta)
        for index, each in enumerate(covers):
            own = chosen == index
            moved[own] = each.shape.restore(each.shape.standardise(moved[own]) + noise[own])
        theta = transform.backward(moved)
        there = np.array([each.log_density(theta) for each in covers])

        def balance(points: Array, terms: Array) -> Array:
            choice = terms[chosen, np.arange(count)] - log_sum_exp(terms, axis=0)
            stretch = transform.log_slopes(points).sum(axis=1)
            return np.asarray(choice + self.prior.log_density(points) - stretch)

        with np.errstate(invalid="ignore"):
            log_ratios = balance(theta, there) - balance(self.theta, here)
        self._stride *= math.exp(2 * (self._accept(theta, costs(theta), log_ratios).mean() - ACCEPTANCE))

    def _resample(self, log_weights: Array) -> None:
        chosen = resample(normalised(log_weights), len(log_weights), self.rng)
        self.theta, self.costs, self.jumps = self.theta[chosen], self.costs[chosen], 0
        self.forget()

    def _accept(self, theta: Array, costs: Array, log_ratios: Array) -> Mask:
        with np.errstate(invalid="ignore"):
            accepted = log_ratios - self.beta * (costs - self.costs) > -self.rng.exponential(size=len(theta))
        self.theta[accepted], self.costs[accepted] = theta[accepted], costs[accepted]
        return accepted
