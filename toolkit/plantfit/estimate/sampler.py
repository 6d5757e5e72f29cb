"""From proposals at the modes to weighted particles of the posterior.

Where the proposals are near the posterior, weighting them is enough. On ridges and at bounds they are
not, and the particles are tempered towards it, with resampling and Metropolis moves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.descent import Descent
from plantfit.estimate.misfit import Misfit
from plantfit.estimate.proposal import Component, Proposal, fitted, seeds
from plantfit.posterior.weighted import Mask, effective_size, log_sum_exp, normalised, resample

MOST_BATCHES = 8
MOST_STAGES = 60
MOST_SWEEPS = 30  # at the posterior itself


@dataclass(frozen=True)
class Sample:
    """Weighted particles of the posterior."""

    theta: Array
    weights: Array
    log_posterior: Array  # at each particle, but for a constant
    log_mass: float  # of the prior times exp(−cost)
    effective_size: float
    stages: int = 0
    converged: bool = True


@dataclass(frozen=True)
class Batch:
    """The draws of one proposal, and their costs."""

    proposal: Proposal
    costs: Array

    def log_ratios(self, theta: Array) -> Array:
        """Return the log of the prior's density over the proposal's."""
        return self.proposal.prior.log_density(theta) - self.proposal.log_density(theta)

    def log_weights(self, beta: float = 1.0) -> Array:
        return self.log_ratios(self.proposal.draws) - beta * self.costs

    def efficiency(self, beta: float = 1.0) -> float:
        if not np.isfinite(self.costs).any():
            return 0.0
        return effective_size(normalised(self.log_weights(beta))) / len(self.costs)


class Pool:
    """The draws of several proposals, weighted as if all came from their mixture."""

    def __init__(self, first: Batch) -> None:
        self.batches, self.theta = [first], first.proposal.draws
        self._log_mixture = first.proposal.log_density(self.theta)

    def add(self, batch: Batch) -> None:
        self.batches.append(batch)
        earlier = np.logaddexp(self._log_mixture, batch.proposal.log_density(self.theta))
        terms = np.array([each.proposal.log_density(batch.proposal.draws) for each in self.batches])
        self._log_mixture = np.concatenate([earlier, log_sum_exp(terms, axis=0)])
        self.theta = np.vstack([self.theta, batch.proposal.draws])

    @property
    def log_weights(self) -> Array:
        return self._log_posterior - self._log_mixture

    @property
    def size(self) -> float:
        return effective_size(normalised(self.log_weights)) if np.isfinite(self.log_weights).any() else 0.0

    def sample(self, stages: int) -> Sample:
        log_mass = float(log_sum_exp(self.log_weights)) - math.log(len(self.batches[0].costs))
        return Sample(
            self.theta, normalised(self.log_weights), self._log_posterior, log_mass, self.size, stages
        )

    @property
    def _log_posterior(self) -> Array:
        costs = np.concatenate([each.costs for each in self.batches])
        return self.batches[0].proposal.prior.log_density(self.theta) - costs


class Sampler:
    """Draws particles until they are worth `count` independent ones."""

    def __init__(
        self,
        misfit: Misfit,
        optima: list[Descent],
        count: int,
        rng: np.random.Generator,
        progress: Callable[[float], None],
    ) -> None:
        self.misfit, self.prior, self.optima = misfit, misfit.problem.prior, optima
        self.count, self.rng, self._progress, self._calls = count, rng, progress, 0
        self._enough = min(
            0.3, max(0.08, 20 * len(self.prior) / count)
        )  # the efficiency that makes a refit safe

    def run(self) -> Sample:
        """Refit the proposal to the weighted draws and draw again, unless they are too uneven for that."""
        pool = Pool(self.batch(seeds(self.prior, self.optima)))
        while (size := pool.size) < self.count:
            if size < self._enough * len(pool.theta) / 2 or len(pool.batches) == MOST_BATCHES:
                return self._temper(pool.batches[0])
            # Flattened weights give a wider proposal, and one that no single draw dominates.
            power = _next_power(pool.log_weights, 1.5 * self._enough * self.count, 1.0)
            pool.add(self.batch(fitted(self.prior, pool.theta, normalised(power * pool.log_weights))))
        return pool.sample(stages=0)

    def costs(self, theta: Array) -> Array:
        """Return each point's cost, which is infinite outside the bounds."""
        self._progress(self._calls / (self._calls + 3))
        self._calls += 1
        inside, values = np.isfinite(self.prior.log_density(theta)), np.full(len(theta), np.inf)
        values[inside] = self.misfit.cost(theta[inside])
        return values

    def batch(self, components: list[Component]) -> Batch:
        proposal = Proposal(self.prior, components, self.count, self.rng)
        return Batch(proposal, self.costs(proposal.draws))

    def _temper(self, batch: Batch) -> Sample:
        """Flatten the likelihood until the seeds cover it, then sharpen it as fast as the weights allow."""
        beta = 1.0
        while beta > 1e-16 and (beta == 1 or batch.efficiency(beta) < self._enough):
            beta /= 4 if batch.efficiency(beta) > self._enough / 3 else 20
            batch = self.batch(seeds(self.prior, self.optima, beta))
        if not np.isfinite(batch.costs).any():
            raise ModelError("The model fails all around its best fit. Narrow the ranges to where it runs.")
        swarm, stages = Swarm(self, batch, beta), 0
        while swarm.beta < 1:
            for _ in range(4):
                swarm.sweep()
                if swarm.renewed > 0.4:
                    break
            stages += 1
            swarm.sharpen(finish=stages == MOST_STAGES)
        return self._settle(swarm, stages)

    def _settle(self, swarm: "Swarm", stages: int) -> Sample:
        """Move the particles until the draws that they guide are enough, or else until they have mixed."""
        kept: list[tuple[Array, Array]] = []
        pool = Pool(swarm.sweep())
        for sweeps in range(2, MOST_SWEEPS + 1):
            pool.add(batch := swarm.sweep())
            if pool.size >= self.count:
                return pool.sample(stages)
            if swarm.has_mixed():
                kept = [*kept[-2:], (swarm.theta.copy(), swarm.costs.copy())]
                swarm.forget()
            if len(kept) >= 2 and pool.size * MOST_SWEEPS < self.count * sweeps:
                break
        converged = bool(kept) and stages < MOST_STAGES
        if len(kept) < 2:
            kept.append((swarm.theta, swarm.costs))
        theta, costs = (np.concatenate(parts) for parts in zip(*kept, strict=True))
        log_mass = _bridge(batch.log_weights(), batch.log_ratios(swarm.theta) - swarm.costs)
        size = effective_size(np.unique(swarm.theta, axis=0, return_counts=True)[1].astype(float))
        weights = np.full(len(theta), 1 / len(theta))
        return Sample(
            theta, weights, self.prior.log_density(theta) - costs, log_mass, size, stages, converged
        )


class Swarm:
    """Equally weighted particles of the prior times the likelihood to the power β."""

    def __init__(self, sampler: Sampler, batch: Batch, beta: float) -> None:
        self.sampler, self.prior, self.rng = sampler, sampler.prior, sampler.rng
        self.theta, self.costs, self.beta = batch.proposal.draws, batch.costs, beta
        self._covers: list[Component] = []
        self._sweeps = 0
        self._stride = 1.5 / math.sqrt(len(self.prior))
        self._resample(batch.log_weights(beta))

    def forget(self) -> None:
        """Measure mixing from here on."""
        self._anchor, self._jumped = self.theta.copy(), np.zeros(len(self.theta), dtype=bool)

    @property
    def renewed(self) -> float:
        """The share of the particles that an independent draw has replaced."""
        return float(self._jumped.mean())

    def has_mixed(self) -> bool:
        """Return whether most particles were replaced, or no parameter's ranks are much as they were."""
        then, now = (
            each.argsort(axis=0).argsort(axis=0) / len(each) - 0.5 for each in (self._anchor, self.theta)
        )
        return self.renewed > 0.7 or bool(12 * (then * now).mean(axis=0).max() < 0.4)

    def sharpen(self, finish: bool) -> None:
        """Raise β as far as leaves half of the particles effective."""
        rest = 1 - self.beta
        rise = rest if finish else _next_power(-self.costs, len(self.costs) / 2, rest)
        self.beta = 1.0 if rise == rest else self.beta + rise
        self._resample(-rise * self.costs)

    def sweep(self) -> Batch:
        """Offer each particle an independent draw, and where few take it a step of its own as well."""
        period = 1 + len(self.prior) // 5  # with many parameters a refit is dear, and changes little
        if self._sweeps % period == 0:
            points, copies = np.unique(self.theta, axis=0, return_counts=True)
            self._covers = fitted(self.prior, points, np.sqrt(copies))  # copies add weight, but no knowledge
        covers, self._sweeps = self._covers, self._sweeps + 1
        # The seeds bring back a narrow mode that the flatter likelihood had lost.
        spares = seeds(self.prior, self.sampler.optima[:8], self.beta)
        share = 0.05 * sum(each.weight for each in covers) / sum(each.weight for each in spares)
        batch = self.sampler.batch(covers + [replace(each, weight=share * each.weight) for each in spares])
        draws = batch.proposal.draws
        accepted = self._accept(draws, batch.costs, batch.log_ratios(draws) - batch.log_ratios(self.theta))
        self._jumped |= accepted
        if accepted.mean() < 0.25:
            self._walk(covers)
        return batch

    def _resample(self, log_weights: Array) -> None:
        chosen = resample(normalised(log_weights), len(log_weights), self.rng)
        self.theta, self.costs = self.theta[chosen], self.costs[chosen]
        self._sweeps = 0

        self.forget()

    def _walk(self, covers: list[Component]) -> None:
        """Take a random step in the shape of a component, chosen by how well it covers the particle."""
        warp, count = covers[0].warp, len(self.theta)
        here = np.array([each.log_density(self.theta) for each in covers])
        chosen = np.argmax(here + self.rng.gumbel(size=here.shape), axis=0)
        noise = (
            self._stride * self.rng.lognormal(0, 0.7, (count, 1)) * self.rng.standard_normal(self.theta.shape)
        )
        warped = warp.forward(self.theta)
        for index, each in enumerate(covers):
            own = chosen == index
            warped[own] = each.shape.restore(each.shape.standardise(warped[own]) + noise[own])
        theta = warp.backward(warped)
        there = np.array([each.log_density(theta) for each in covers])

        def balance(points: Array, terms: Array) -> Array:
            choice = terms[chosen, np.arange(count)] - log_sum_exp(terms, axis=0)
            return np.asarray(choice + self.prior.log_density(points) - warp.log_slopes(points).sum(axis=1))

        with np.errstate(invalid="ignore"):
            log_ratios = balance(theta, there) - balance(self.theta, here)
        accepted = self._accept(theta, self.sampler.costs(theta), log_ratios)
        self._stride *= math.exp(2 * (accepted.mean() - 0.28))

    def _accept(self, theta: Array, costs: Array, log_ratios: Array) -> Mask:
        with np.errstate(invalid="ignore"):
            accepted = log_ratios - self.beta * (costs - self.costs) > -self.rng.exponential(size=len(theta))
        self.theta[accepted], self.costs[accepted] = theta[accepted], costs[accepted]
        return accepted


def _next_power(log_weights: Array, size: float, most: float) -> float:
    """Return the highest power of the weights, up to `most`, that leaves this effective size."""
    if effective_size(normalised(most * log_weights)) >= size:
        return most
    low, high = -60.0, math.log(most)
    for _ in range(14):
        middle = (low + high) / 2
        enough = effective_size(normalised(math.exp(middle) * log_weights)) >= size
        low, high = (middle, high) if enough else (low, middle)
    return math.exp(low)


def _bridge(at_draws: Array, at_particles: Array) -> float:
    """Return the log mass by Meng and Wong's bridge, from the log weights at both kinds of point."""
    log_mass = float(np.median(at_particles))
    for _ in range(100):
        above = log_sum_exp(at_draws - np.logaddexp(at_draws, log_mass))
        below = log_sum_exp(-np.logaddexp(at_particles, log_mass))
        log_mass = float(above - below) if np.isfinite(above) else log_mass
    return log_mass
