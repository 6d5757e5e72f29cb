"""From proposals at the modes to weighted particles of the posterior.

Where the proposals are near the posterior, weighting them is enough. On ridges and at bounds they are
not, and the particles are tempered towards it, with resampling and Metropolis moves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.misfit import Misfit
from plantfit.estimate.proposal import Component, Proposal, fitted
from plantfit.posterior.weighted import Mask, effective_size, log_sum_exp, normalised, resample

MOST_BATCHES = 8
MOST_STAGES = 40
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


@dataclass
class Batch:
    """The draws of one proposal, with the log of the prior times exp(−cost) at each."""

    proposal: Proposal
    log_posterior: Array
    log_weights: Array = field(init=False)

    def __post_init__(self) -> None:
        self.log_weights = self.log_posterior - self.proposal.log_density(self.proposal.draws)

    @property
    def efficiency(self) -> float:
        if not np.isfinite(self.log_weights).any():
            return 0.0
        return effective_size(normalised(self.log_weights)) / len(self.log_weights)


class Sampler:
    """Draws particles until they are worth `count` independent ones."""

    def __init__(
        self, misfit: Misfit, count: int, rng: np.random.Generator, progress: Callable[[float], None]
    ) -> None:
        self.misfit, self.prior, self.count, self.rng = misfit, misfit.problem.prior, count, rng
        self._progress, self._calls = progress, 0
        self._least = min(
            0.3, max(0.04, 10 * len(self.prior) / count)
        )  # the efficiency at which a refit is safe

    def run(self, seeds: list[Component]) -> Sample:
        first = self.batch(seeds)
        if weighted := self._weigh([first]):
            return weighted
        return self._temper(first)

    def evaluate(self, theta: Array) -> Array:
        self._progress(self._calls / (self._calls + 3))
        self._calls += 1
        values = self.prior.log_density(theta)
        inside = np.isfinite(values)
        values[inside] -= self.misfit.cost(theta[inside])
        return values

    def batch(self, components: list[Component]) -> Batch:
        proposal = Proposal(self.prior, components, self.count, self.rng)
        return Batch(proposal, self.evaluate(proposal.draws))

    def _weigh(self, batches: list[Batch], stages: int = 0) -> Sample | None:
        """Refit the proposal and draw again, pooling all draws, unless the weights are too uneven for that."""
        while np.isfinite(batches[0].log_weights).any():
            theta = np.vstack([each.proposal.draws for each in batches])
            log_posterior = np.concatenate([each.log_posterior for each in batches])
            log_pool = log_sum_exp(np.array([each.proposal.log_density(theta) for each in batches]), axis=0)
            weights = normalised(log_posterior - log_pool)
            size = effective_size(weights)
            if size >= self.count:
                log_mass = float(log_sum_exp(log_posterior - log_pool)) - math.log(self.count)
                return Sample(theta, weights, log_posterior, log_mass, size, stages)
            if size < self._least * self.count * len(batches) / 2 or len(batches) == MOST_BATCHES:
                break
            # Flattened weights give a wider proposal, and one that no single draw dominates.
            power = _next_power(log_posterior - log_pool, 3 * self._least * self.count, 1.0)
            flattened = normalised(power * (log_posterior - log_pool))
            batches.append(self.batch(fitted(self.prior, theta, flattened)))
        return None

    def _temper(self, first: Batch) -> Sample:
        """Move along proposal^(1 − β) × posterior^β, as fast as keeps half of the particles effective."""
        if not np.isfinite(first.log_weights).any():
            raise ModelError("The model fails all around its best fit. Narrow the ranges to where it runs.")
        swarm = Swarm(self, first)
        for stages in range(1, MOST_STAGES + 1):
            swarm.reweigh(finish=stages == MOST_STAGES)
            for _ in range(4):
                batch = swarm.sweep()
                if batch.efficiency > 0.25 and (weighted := self._weigh([batch], stages)):
                    return weighted
                if swarm.renewed > 0.5:
                    break
            if swarm.beta == 1:
                break
        return self._settle(swarm, stages)

    def _settle(self, swarm: "Swarm", stages: int) -> Sample:
        """Move the particles at the posterior until they have forgotten where they were, twice over."""
        kept: list[tuple[Array, Array]] = []
        swarm.forget()
        for _ in range(MOST_SWEEPS):
            batch = swarm.sweep()
            if batch.efficiency > 0.25 and (weighted := self._weigh([batch], stages)):
                return weighted
            if swarm.has_mixed():
                kept.append((swarm.theta.copy(), swarm.log_posterior.copy()))
                swarm.forget()
            if len(kept) == 2:
                break
        converged = bool(kept) and stages < MOST_STAGES
        if len(kept) < 2:
            kept.append((swarm.theta, swarm.log_posterior))
        theta, log_posterior = (np.concatenate(parts) for parts in zip(*kept, strict=True))
        log_mass = _bridge(batch.log_weights, swarm.log_posterior - batch.proposal.log_density(swarm.theta))
        size = effective_size(np.unique(swarm.theta, axis=0, return_counts=True)[1].astype(float))
        return Sample(
            theta, np.full(len(theta), 1 / len(theta)), log_posterior, log_mass, size, stages, converged
        )


class Swarm:
    """Equally weighted particles of a tempered posterior."""

    def __init__(self, sampler: Sampler, first: Batch) -> None:
        self.sampler, self.origin, self.rng = sampler, first.proposal, sampler.rng
        self.theta, self.log_posterior = first.proposal.draws.copy(), first.log_posterior.copy()
        self.log_origin = self.origin.log_density(self.theta)
        self.beta, self.stride = 0.0, 1.5 / math.sqrt(self.theta.shape[1])
        self.forget()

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
            np.argsort(np.argsort(each, axis=0), axis=0) / len(each) - 0.5
            for each in (self._anchor, self.theta)
        )
        return self.renewed > 0.7 or bool(12 * (then * now).mean(axis=0).max() < 0.4)

    def reweigh(self, finish: bool) -> None:
        """Raise β, and resample."""
        gaps, rest = self.log_posterior - self.log_origin, 1 - self.beta
        rise = rest if finish else _next_power(gaps, np.isfinite(gaps).sum() / 2, rest)
        self.beta = 1.0 if rise == rest else self.beta + rise
        chosen = resample(normalised(rise * gaps), len(gaps), self.rng)
        self.theta, self.log_posterior = self.theta[chosen], self.log_posterior[chosen]
        self.log_origin = self.log_origin[chosen]
        self.forget()

    def sweep(self) -> Batch:
        """Offer each particle an independent draw, and where few take it a step of its own as well."""
        batch = self.sampler.batch(fitted(self.sampler.prior, self.theta, np.ones(len(self.theta))))
        proposal = batch.proposal
        ratio = proposal.log_density(self.theta) - proposal.log_density(proposal.draws)
        accepted = self._accept(proposal.draws, batch.log_posterior, ratio)
        self._jumped |= accepted
        if accepted.mean() < 0.25:
            self._walk(proposal)
        return batch

    def _walk(self, proposal: Proposal) -> None:
        """Take a random step in the shape of a component that is chosen by how well it covers the particle."""
        everyone, warp = np.arange(len(self.theta)), proposal.components[0].warp
        here = proposal.log_terms(self.theta)
        chosen = np.argmax(here + self.rng.gumbel(size=here.shape), axis=0)
        factors = np.array([each.factor for each in proposal.components])[chosen]
        noise = (
            self.stride
            * self.rng.lognormal(0, 0.7, (len(chosen), 1))
            * self.rng.standard_normal(self.theta.shape)
        )
        theta = warp.backward(warp.forward(self.theta) + np.einsum("nij,nj->ni", factors, noise))
        there = proposal.log_terms(theta)
        with np.errstate(invalid="ignore"):
            back, forth = (terms[chosen, everyone] - log_sum_exp(terms, axis=0) for terms in (there, here))
            ratio = back - forth + warp.log_jacobian(self.theta) - warp.log_jacobian(theta)
        accepted = self._accept(theta, self.sampler.evaluate(theta), ratio)
        self.stride *= math.exp(2 * (accepted.mean() - 0.28))

    def _accept(self, theta: Array, log_posterior: Array, log_ratio: Array) -> Mask:
        log_origin = self.origin.log_density(theta)
        with np.errstate(invalid="ignore"):
            gain = self.beta * (log_posterior - self.log_posterior) + (1 - self.beta) * (
                log_origin - self.log_origin
            )
            accepted = gain + log_ratio > -self.rng.exponential(size=len(theta))
        self.theta[accepted], self.log_posterior[accepted] = theta[accepted], log_posterior[accepted]
        self.log_origin[accepted] = log_origin[accepted]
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
