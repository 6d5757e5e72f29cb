"""Particles of a posterior with many unknowns: drawn from a surrogate, and weighted by the model itself.

The surrogate is fitted again to the simulations at its own draws, until their weights are even.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.fit import Fit
from plantfit.estimate.core.laplace import curvature, laplace, log_mass
from plantfit.estimate.core.objective import Quadratic
from plantfit.estimate.smc.hamiltonian import Chains
from plantfit.estimate.smc.importance import Sample, bridge
from plantfit.estimate.smc.proposal import Component, Proposal, seeds
from plantfit.estimate.smc.surrogate import Surrogate, count_terms
from plantfit.posterior.shape import Shape
from plantfit.posterior.transform import Transform
from plantfit.posterior.weighted import effective_size, log_sum_exp, moments, normalised, resample

CHAINS = 256
POINTS_PER_TERM = 3
ROUNDS = 6
import os, time
V = os.environ.get("VV")


class Mode:
    def __init__(self, fit: Fit, optimum: Quadratic, rng: np.random.Generator) -> None:
        self._fit, self._rng, unknowns = fit, rng, fit.objective.unknowns
        prior, p = unknowns.prior, len(unknowns)
        kinds = np.where(prior.low > 0, "log", "plain")
        self._transform = transform = Transform(prior, tuple(kinds.tolist()))
        factor = laplace(unknowns, optimum.theta, curvature(unknowns, optimum)) * np.exp(transform.log_slopes(optimum.theta))[:, None]
        self._centre, self._scale = transform.forward(optimum.theta), np.linalg.norm(factor, axis=1)
        bounds = self.coordinates(np.array([prior.low, prior.high]))
        self._chains = Chains(np.zeros((CHAINS, p)), factor / self._scale[:, None], bounds, rng)
        self._batch = POINTS_PER_TERM * count_terms(p)
        white = factor / self._scale[:, None]
        inverse = np.linalg.inv(white @ white.T)
        gaussian = lambda x: (((x @ inverse) * x).sum(axis=1) / 2, x @ inverse)
        x = self._draw(gaussian, self._batch, 4, adapt=False)[0]
        self._basis = self._principal(self.values(x[rng.choice(len(x), 4 * p, replace=False)]))
        self._x, self._outputs = x, self._simulate(x)

    def coordinates(self, theta: Array) -> Array:
        return (self._transform.forward(theta) - self._centre) / self._scale

    def values(self, x: Array) -> Array:
        prior = self._transform.prior
        return np.clip(self._transform.backward(self._centre + x * self._scale), prior.low, prior.high)

    def _principal(self, theta: Array) -> Array:
        white = self._fit.noise.whiten(self._fit.objective.simulator.residuals(theta))
        white = white[np.isfinite(white[:, 0])]
        _, sizes, axes = np.linalg.svd((white - white.mean(axis=0)) / math.sqrt(len(white)), full_matrices=False)
        if V: print("sv", sizes[:50].round(2))
        return axes[: min(np.sum(sizes > float(os.environ.get("SV", 0.1))), 2 * theta.shape[1])].T

    def _simulate(self, x: Array) -> Array:
        simulator, theta = self._fit.objective.simulator, self.values(x)

        def compute(rows: Array) -> Array:
            white = self._fit.noise.whiten(simulator.residuals(rows))
            along = white @ self._basis
            return np.column_stack([along, ((white**2).sum(axis=1) - (along**2).sum(axis=1)) / 2])

        outputs = simulator.outcomes(theta, compute).reshape(len(x), -1)
        outputs[:, -1] += self._transform.log_slopes(theta).sum(axis=1) - self._transform.prior.log_density(theta)
        return outputs

    def _draw(self, potential, count: int, burn: int, adapt: bool = True):
        for _ in range(burn):
            self._chains.move(potential)
            if adapt:
                self._chains.factor = moments(np.vstack([self._chains.x, self._recent]), np.ones(CHAINS + len(self._recent)))[1]
        drawn = [(self._chains.move(potential), self._chains.x.copy()) for _ in range(-(-count // CHAINS))]
        costs, x = zip(*drawn, strict=True)
        self._recent = np.vstack(x[-3:])
        if V and len(x) > 1: print("   step", round(self._chains.step, 3), self._chains.acc, "autocorr", np.max([np.corrcoef(x[-1][:, k], x[-2][:, k])[0, 1] for k in range(x[0].shape[1])]).round(2))
        return np.vstack(x), np.concatenate(costs)

    def run(self):
        for _ in range(ROUNDS):
            t = time.process_time()
            costs = _costs(self._outputs)
            ran = np.isfinite(costs)
            excess = np.maximum(costs[ran] - costs[ran].min(), 0) / self._x.shape[1]
            surrogate = Surrogate.fitted(self._x[ran], self._outputs[ran], 1 / (1 + excess))
            self._chains.x = self._x[resample(normalised(-np.where(ran, costs, np.inf) * 0.3), CHAINS, self._rng)] if _ == 0 else self._chains.x
            x, guessed = self._draw(surrogate, self._batch, 4)
            t1 = time.process_time()
            outputs = self._simulate(x)
            log_weights = np.nan_to_num(guessed - _costs(outputs), nan=-np.inf)
            print("round", _, self._basis.shape[1], f"eff {effective_size(normalised(log_weights)) / len(x):.3f}", np.quantile(log_weights, [0.01, .16, .5, .84, 1]).round(1), f"{t1 - t:.1f}s {time.process_time() - t1:.1f}s", flush=True)
            self._x, self._outputs = np.vstack([self._x, x]), np.vstack([self._outputs, outputs])
        print((self.values(x).std(axis=0) / self.values(x).mean(axis=0)).round(2))


def _costs(outputs: Array) -> Array:
    return (outputs[:, :-1] ** 2).sum(axis=1) / 2 + outputs[:, -1]
