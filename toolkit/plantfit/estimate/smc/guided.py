"""Particles of a posterior with many unknowns: drawn from a surrogate, and weighted by the model itself.

Each separate answer has a surrogate of its own. That is fitted again to the simulations at its own draws,
until their importance weights are even. The weights correct the surrogate wherever its chains go.
"""

import math
from collections.abc import Callable

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.fit import Fit
from plantfit.estimate.core.laplace import curvature, laplace
from plantfit.estimate.core.least_squares import RIVAL
from plantfit.estimate.core.objective import Quadratic
from plantfit.estimate.smc.hamiltonian import Chains, Potential
from plantfit.estimate.smc.importance import Sample, tempering_power
from plantfit.estimate.smc.surrogate import Surrogate, cost_of, fewest_points
from plantfit.posterior.transform import Transform
from plantfit.posterior.weighted import effective_size, log_sum_exp, log_volume, moments, normalised, resample

CHAINS, SETTLING, THINNING = 256, 5, 3  # the moves after a new fit, and between two draws that count as apart
MOST_ROUNDS, EVEN = 7, 0.5  # of fitting, which ends once the draws are worth this fraction of their number
MOST_DRAWS = 5  # for each effective one that is asked for
FAINT = 0.1  # a component of the residuals that varies by less, in noise sds, is left to the last output
MOST_MODES, FEWEST = 4, 0.1  # and the least fraction of the particles that a mode gets
MARGIN = 0.5  # of the central 90 % of a mode, on each side: 3.3 sd of a Gaussian, and all of a flat range
KEPT = 0.8  # of the chains, in each step of the annealing that gives a surrogate's mass


def guided_sample(fit: Fit, count: int, rng: np.random.Generator, progress: Callable[[], None]) -> Sample:
    """Return weighted particles. They have converged if they are worth half of `count`, and lack no mode."""
    modes: list[_Mode] = []
    optima = [each for each in fit.optima if each.cost < fit.optima[0].cost + RIVAL]
    for _ in range(MOST_MODES):
        if optima := [each for each in optima if not any(mode.holds(each.theta) for mode in modes)]:
            mode = _Mode(fit, optima.pop(0), rng, progress)
            if not any(other.holds(np.median(mode.theta, axis=0)) for other in modes):
                modes.append(mode)
    shares = normalised(np.array([mode.log_mass for mode in modes]))
    for mode, share in zip(modes, shares, strict=True):
        mode.fill(count * max(share, FEWEST))
    masses = np.array([mode.log_mass for mode in modes])
    weights = np.concatenate([mode.weights * x for mode, x in zip(modes, normalised(masses), strict=True)])
    theta, heights = (
        np.vstack([mode.theta for mode in modes]),
        np.concatenate([mode.heights for mode in modes]),
    )
    is_whole = all(any(mode.holds(each.theta) for mode in modes) for each in optima)
    converged = is_whole and effective_size(weights) > count / 2
    size = effective_size(weights) / max(mode.autocorrelation_time for mode in modes)
    return Sample(theta, weights, heights, float(log_sum_exp(masses)), size, 0, converged)


class _Mode:
    """The particles around one optimum. The coordinates x are logarithms where they can be, standardised."""

    def __init__(
        self, fit: Fit, optimum: Quadratic, rng: np.random.Generator, progress: Callable[[], None]
    ) -> None:
        self._fit, self._rng, self._progress, unknowns = fit, rng, progress, fit.objective.unknowns
        prior, p = unknowns.prior, len(unknowns)
        self._transform = Transform(prior, tuple(np.where(prior.low > 0, "log", "plain").tolist()))
        slopes = np.exp(self._transform.log_slopes(optimum.theta))
        factor = laplace(unknowns, optimum.theta, curvature(unknowns, optimum)) * slopes[:, None]
        self._centre, self._scale = self._transform.forward(optimum.theta), np.linalg.norm(factor, axis=1)
        self._bounds = (
            self._transform.forward(np.array([prior.low, prior.high])) - self._centre
        ) / self._scale
        factor /= self._scale[:, None]
        self._chains = self._chains_from(np.zeros((CHAINS, p)), factor)
        x = self._chains.draw(_gaussian(np.zeros(p), factor), fewest_points(p) + 2 * CHAINS, 1)[2 * CHAINS :]
        self._x, self._costs = x, np.zeros(len(x))  # the particles, and minus their log posterior over x
        self._axes = self._principal_axes(x[-4 * p :])
        self._train(x)
        self._surrogate_mass = self._anneal()

    @property
    def theta(self) -> Array:
        return self._values(self._x)

    @property
    def heights(self) -> Array:
        """The log posterior at each particle, over θ."""
        return np.asarray(self._transform.log_slopes(self.theta).sum(axis=1) - self._costs)

    @property
    def weights(self) -> Array:
        """The importance weights, cut off at √N times their mean, as Ionides advises."""
        weights = normalised(self._log_weights) if np.isfinite(self._costs).any() else np.ones(len(self._x))
        weights = np.minimum(weights, weights.mean() * math.sqrt(len(weights)))
        return np.asarray(weights / weights.sum())

    @property
    def log_mass(self) -> float:
        """The log of the integral of the prior times exp(−cost) over this mode."""
        mean = float(log_sum_exp(self._log_weights)) - math.log(len(self._x))
        return self._surrogate_mass + float(np.log(self._scale).sum()) + mean

    @property
    def autocorrelation_time(self) -> float:
        """How many of a chain's draws count as one, for the usual coordinate."""
        standard = (self._x - self._x.mean(axis=0)) / (self._x.std(axis=0) + 1e-100)
        correlation = float(np.clip(np.mean(standard[CHAINS:] * standard[:-CHAINS]), 0, 1 - 1e-9))
        return min((1 + correlation) / (1 - correlation), len(standard) / CHAINS)

    def holds(self, theta: Array) -> bool:
        low, high = np.quantile(self.theta, [0.05, 0.95], axis=0)
        return bool((np.abs(theta - (low + high) / 2) < (0.5 + MARGIN) * (high - low)).all())

    def fill(self, count: float) -> None:
        """Draw until the particles are worth so many independent ones."""
        while (size := effective_size(self.weights)) < count and len(self._x) < MOST_DRAWS * count:
            more = min((count / size - 1) * len(self._x), count)
            x = self._chains.draw(self._surrogate, math.ceil(more), THINNING)
            self._x, self._costs = (
                np.vstack([self._x, x]),
                np.append(self._costs, _finite(cost_of(self._simulate(x)))),
            )

    @property
    def _log_weights(self) -> Array:
        guessed = [self._surrogate(x)[0] for x in np.array_split(self._x, 1 + len(self._x) // CHAINS)]
        return np.asarray(np.concatenate(guessed) - self._costs)

    def _train(self, x: Array) -> None:
        outputs, p = self._simulate(x), x.shape[1]
        for done in range(MOST_ROUNDS):
            costs = _finite(cost_of(outputs))
            ran = np.isfinite(costs)
            # Far off the ridge the polynomial need only be high, so the points there count less.
            weights = 1 / (1 + (costs[ran] - costs.min()) / p)
            self._surrogate = Surrogate.fitted(x[ran], outputs[ran], weights)
            if not done:  # Laplace's draws lie beside a curved ridge, so the chains begin at the best
                self._chains.x = x[np.argsort(costs, kind="stable")[:CHAINS]]
            self._chains.adapt(self._surrogate, SETTLING)
            self._x = self._chains.draw(self._surrogate, max(fewest_points(p), 2 * CHAINS), 1)
            x, outputs = np.vstack([x, self._x]), np.vstack([outputs, new := self._simulate(self._x)])
            self._costs = _finite(cost_of(new))
            if done and effective_size(self.weights) > EVEN * len(self._x):
                break

    def _anneal(self) -> float:
        """Return the log integral of exp(−surrogate), by annealing from a Gaussian of the same moments."""
        mean, factor = moments(self._x, np.ones(len(self._x)))
        draws = mean + self._rng.standard_normal((64 * CHAINS, len(mean))) @ factor.T
        inside = draws[((draws > self._bounds[0]) & (draws < self._bounds[1])).all(axis=1)]
        inside = inside[self._transform.prior.support.keeps(self._values(inside))]
        log_mass = (
            math.log(max(len(inside), 1) / len(draws))
            + log_volume(factor)
            + len(mean) / 2 * math.log(math.tau)
        )
        start, power = _gaussian(mean, factor), 0.0
        chains = self._chains_from(np.vstack([inside, self._x])[:CHAINS], factor)

        def between(x: Array) -> tuple[Array, Array]:
            (first, its_slope), (last, slope) = start(x), self._surrogate(x)
            return (1 - power) * first + power * last, (1 - power) * its_slope + power * slope

        while power < 1:
            gains = start(chains.x)[0] - self._surrogate(chains.x)[0]
            rise = tempering_power(gains, KEPT * CHAINS, 1 - power)
            log_mass += float(log_sum_exp(rise * gains)) - math.log(CHAINS)
            power = 1.0 if rise == 1 - power else power + rise
            chains.x = chains.x[resample(normalised(rise * gains), CHAINS, self._rng)]
            chains.draw(between, CHAINS, 2)
        return log_mass

    def _chains_from(self, x: Array, factor: Array) -> Chains:
        support = self._transform.prior.support

        def walls(x: Array) -> Array:
            theta, normals = self._values(x), np.zeros(x.shape)
            rooms = support.rooms(theta)
            if len(rows := np.flatnonzero((rooms < 0).any(axis=1))):
                slopes = support.normals(theta[rows])[np.arange(len(rows)), rooms[rows].argmin(axis=1)]
                normals[rows] = slopes * self._scale / np.exp(self._transform.log_slopes(theta[rows]))
            return normals

        return Chains(x, factor, self._bounds, self._rng, walls if support.constraints else None)

    def _values(self, x: Array) -> Array:
        prior = self._transform.prior
        return np.clip(self._transform.backward(self._centre + x * self._scale), prior.low, prior.high)

    def _principal_axes(self, x: Array) -> Array:
        """Return the directions [samples, k] in which the whitened residuals vary."""
        white = self._fit.noise.whiten(self._fit.objective.simulator.residuals(self._values(x)))
        white = white[np.isfinite(white[:, 0])]
        _, sizes, axes = np.linalg.svd(white - white.sum(axis=0) / max(len(white), 1), full_matrices=False)
        return np.asarray(axes[sizes > FAINT * math.sqrt(len(white))][: 2 * x.shape[1]].T)

    def _simulate(self, x: Array) -> Array:
        """Return the residuals along those axes, and last all the rest of minus the log posterior over x."""
        simulator, theta, transform = self._fit.objective.simulator, self._values(x), self._transform
        self._progress()

        def compute(rows: Array) -> Array:
            white = self._fit.noise.whiten(simulator.residuals(rows))
            along = white @ self._axes
            return np.column_stack([along, ((white**2).sum(axis=1) - (along**2).sum(axis=1)) / 2])

        outputs = simulator.outcomes(theta, compute).reshape(len(x), -1)
        outputs[:, -1] += transform.log_slopes(theta).sum(axis=1) - transform.prior.log_density(theta)
        return outputs


def _gaussian(mean: Array, factor: Array) -> Potential:
    whitening = np.linalg.inv(factor)

    def potential(x: Array) -> tuple[Array, Array]:
        standard = (x - mean) @ whitening.T
        return (standard**2).sum(axis=1) / 2, standard @ whitening

    return potential


def _finite(costs: Array) -> Array:
    """A parameter set that failed has no probability."""
    return np.nan_to_num(costs, nan=np.inf, posinf=np.inf)
