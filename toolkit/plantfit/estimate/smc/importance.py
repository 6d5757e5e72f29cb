"""Importance sampling: the draws of proposals, weighted by the posterior."""

import math
from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.smc.proposal import Proposal
from plantfit.posterior.weighted import effective_size, log_sum_exp, normalised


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
        return _size(self.log_weights(beta)) / len(self.costs)


class ImportanceSample:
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
        return _size(self.log_weights)

    def sample(self, stages: int) -> Sample:
        log_mass = float(log_sum_exp(self.log_weights)) - math.log(len(self.batches[0].costs))
        weights = normalised(self.log_weights)
        return Sample(self.theta, weights, self._log_posterior, log_mass, self.size, stages)

    @property
    def _log_posterior(self) -> Array:
        costs = np.concatenate([each.costs for each in self.batches])
        return self.batches[0].proposal.prior.log_density(self.theta) - costs


def _size(log_weights: Array) -> float:
    return effective_size(normalised(log_weights)) if np.isfinite(log_weights).any() else 0.0


def tempering_power(log_weights: Array, size: float, most: float) -> float:
    """Return the highest power of the weights, up to `most`, that leaves this effective size."""
    if _size(most * log_weights) >= size:
        return most
    low, high = -60.0, math.log(most)
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if _size(math.exp(middle) * log_weights) >= size else (low, middle)
    return math.exp(low)


def bridge(at_draws: Array, at_particles: Array) -> float:
    """Return the log mass by Meng and Wong's bridge, from the log weights at both kinds of point."""
    log_mass = float(np.median(at_particles))
    for _ in range(100):
        above = log_sum_exp(at_draws - np.logaddexp(at_draws, log_mass))
        below = log_sum_exp(-np.logaddexp(at_particles, log_mass))
        log_mass = float(above - below) if np.isfinite(above) else log_mass
    return log_mass
