"""From proposals at the modes to weighted particles of the posterior.

Where the proposals are near the posterior, weighting them is enough. On ridges and at bounds they are
not. With many unknowns a surrogate then guides the draws. With few, or where that fails, the particles are
tempered towards the posterior, with resampling and Metropolis moves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.core.fit import Fit
from plantfit.estimate.smc.guided import guided_sample
from plantfit.estimate.smc.importance import Batch, ImportanceSample, Sample, bridge, tempering_power
from plantfit.estimate.smc.moves import Particles
from plantfit.estimate.smc.proposal import Component, Proposal, fitted, seeds
from plantfit.posterior.weighted import effective_size, normalised

MOST_BATCHES, MOST_STAGES, MOST_SWEEPS = 8, 60, 30  # bounds on the time: refits, tempering steps, last moves
DRAWS_EACH = 20  # effective draws for each unknown, which make a refit of the proposal safe
REFRESHED = 0.4  # the fraction of the particles to replace before the next tempering step, which halves them
FEW_JUMPS = 0.25  # below this acceptance, a random walk moves the particles more than independent draws do
OF_SEEDS = 0.05  # of a proposal: enough to bring back a narrow mode that a flatter likelihood had lost
FEWEST_GUIDED, MOST_TEMPERED = (
    8,
    20,
)  # unknowns: tempering takes 100,000 simulations or more, and then millions


class Sampler:
    """Draws particles until they are worth `count` independent ones."""

    def __init__(
        self, fit: Fit, count: int, rng: np.random.Generator, progress: Callable[[float], None]
    ) -> None:
        self._fit, self._unknowns, self._prior = fit, fit.objective.unknowns, fit.objective.problem.prior
        self._count, self._rng, self._progress, self._calls = count, rng, progress, 0
        self._efficiency = float(np.clip(DRAWS_EACH * len(self._prior) / count, 0.08, 0.3))
        self._covers: list[Component] = []

    def run(self) -> Sample:
        """Refit the proposal to the weighted draws and draw again, unless they are too uneven for that."""
        drawn = ImportanceSample(self._batch(seeds(self._unknowns, self._fit.optima)))
        while (size := drawn.size) < self._count:
            if size < self._efficiency * len(drawn.theta) / 2 or len(drawn.batches) == MOST_BATCHES:
                return self._guided() or self._temper(drawn.batches[0])
            # Flattened weights give a wider proposal, and one that no single draw dominates.
            power = tempering_power(drawn.log_weights, 1.5 * self._efficiency * self._count, 1.0)
            drawn.add(self._batch(fitted(self._prior, drawn.theta, normalised(power * drawn.log_weights))))
        return drawn.sample(stages=0)

    def _guided(self) -> Sample | None:
        """Let a surrogate guide the draws, where there are so many unknowns that tempering is dear."""
        if len(self._prior) < FEWEST_GUIDED:
            return None
        sample = guided_sample(self._fit, self._count, self._rng, self._tick)
        return sample if sample.converged or len(self._prior) > MOST_TEMPERED else None

    def _tick(self) -> None:
        self._progress(self._calls / (self._calls + 3))
        self._calls += 1

    def _costs(self, theta: Array) -> Array:
        """Return each point's cost, which is infinite outside the bounds."""
        self._tick()
        inside, values = np.isfinite(self._prior.log_density(theta)), np.full(len(theta), np.inf)
        values[inside] = self._fit.objective.data_cost(theta[inside])
        return values

    def _batch(self, components: list[Component]) -> Batch:
        proposal = Proposal(self._prior, components, self._count, self._rng)
        return Batch(proposal, self._costs(proposal.draws))

    def _temper(self, batch: Batch) -> Sample:
        """Flatten the likelihood until the seeds cover it, then raise its power as the weights allow."""
        beta = 1.0
        while beta > 1e-16 and (beta == 1 or batch.efficiency(beta) < self._efficiency):
            beta /= 4 if batch.efficiency(beta) > self._efficiency / 3 else 20
            batch = self._batch(seeds(self._unknowns, self._fit.optima, beta))
        if not np.isfinite(batch.costs).any():
            raise ModelError("The model fails all around its best fit. Narrow the ranges to where it runs.")
        particles, stages = Particles(batch, beta, self._rng), 0
        while particles.beta < 1:
            while particles.renewed <= REFRESHED and particles.jumps < 4:
                self._sweep(particles)
            stages += 1
            particles.temper(finish=stages == MOST_STAGES)
        return self._settle(particles, stages)

    def _sweep(self, particles: Particles) -> Batch:
        """Offer each particle an independent draw, and where few take it a step of its own as well."""
        if particles.jumps % (1 + len(self._prior) // 5) == 0:  # with many unknowns a refit is dear
            points, copies = np.unique(particles.theta, axis=0, return_counts=True)
            self._covers = fitted(self._prior, points, np.sqrt(copies))  # copies add weight, but no knowledge
        spares = seeds(self._unknowns, self._fit.optima[:8], particles.beta)
        factor = OF_SEEDS * sum(each.weight for each in self._covers) / sum(each.weight for each in spares)
        batch = self._batch(self._covers + [replace(each, weight=factor * each.weight) for each in spares])
        if particles.jump(batch) < FEW_JUMPS:
            particles.walk(self._covers, self._costs)
        return batch

    def _settle(self, particles: Particles, stages: int) -> Sample:
        """Move the particles until the draws that they guide are enough, or else until they have mixed."""
        kept: list[tuple[Array, Array]] = []
        drawn = ImportanceSample(self._sweep(particles))
        for sweeps in range(2, MOST_SWEEPS + 1):
            drawn.add(batch := self._sweep(particles))
            if drawn.size >= self._count:
                return drawn.sample(stages)
            if particles.has_mixed():
                kept = [*kept[-2:], (particles.theta.copy(), particles.costs.copy())]
                particles.forget()
            if len(kept) >= 2 and drawn.size * MOST_SWEEPS < self._count * sweeps:
                break
        converged = bool(kept) and stages < MOST_STAGES
        if len(kept) < 2:
            kept.append((particles.theta, particles.costs))
        theta, costs = (np.concatenate(parts) for parts in zip(*kept, strict=True))
        log_mass = bridge(batch.log_weights(), batch.log_ratios(particles.theta) - particles.costs)
        size = effective_size(np.unique(particles.theta, axis=0, return_counts=True)[1].astype(float))
        weights, heights = np.full(len(theta), 1 / len(theta)), self._prior.log_density(theta) - costs
        return Sample(theta, weights, heights, log_mass, size, stages, converged)
