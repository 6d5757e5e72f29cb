"""Where the UKF starts. From a wide prior, its first corrections are wrong, and it never forgets them.

So a robust least-squares fit on the tuning stretch goes first. The filter starts there, with a covariance
so much wider than that fit's that the same data count again only for a few per cent.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.kalman.bank import Gaussian, replay
from plantfit.estimate.kalman.prefilter import robust_sd
from plantfit.estimate.kalman.stretch import Stretch, high_passed, persistence
from plantfit.estimate.starts import no_start, starting_points
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Prior

WIDENING = 25.0  # of the variance
BLOCKS = 600


def prior_moments(prior: Prior) -> Gaussian:
    """Return the Gaussian with the prior's mean and variance."""
    quantiles = prior.from_unit(np.tile((np.arange(512)[:, None] + 0.5) / 512, len(prior)))
    return Gaussian(quantiles.mean(axis=0), np.diag(quantiles.var(axis=0)))


def widened(found: Array, information: Array, prior: Gaussian) -> Gaussian:
    """Return a start at what was found, given the information that the data gave beyond the prior."""
    sd = np.sqrt(np.diag(prior.covariance))
    strength, axes = np.linalg.eigh(information * np.outer(sd, sd) / WIDENING)
    covariance = (axes / (1 + np.maximum(strength, 0))) @ axes.T * np.outer(sd, sd)
    # Thinning biases the fit in ways that its residuals do not show.
    floor = np.minimum(0.005 * np.abs(found), 0.05 * sd) + 1e-4 * sd
    return Gaussian(found, covariance + np.diag(floor**2))


@dataclass
class BlockMisfit:
    """The residuals of uncorrected runs, as block means, and by default without the sensors' offsets."""

    stretches: Sequence[Stretch]
    view: Callable[[Array], Array] = high_passed
    simulations: int = 0
    failures: int = 0

    def __call__(self, theta: Array) -> Array:
        parts = [part for stretch in self.stretches for part in self._blocks(stretch, theta)]
        residuals = np.concatenate(parts, axis=1)
        failed = ~(np.abs(residuals) < 1e50).all(axis=1)
        residuals[failed] = np.nan
        self.simulations += len(theta)
        self.failures += int(failed.sum())
        return residuals

    def with_inputs(self, records: Sequence[Tracking]) -> "BlockMisfit":
        """Return the same misfit on other versions of the stretches' records."""
        return BlockMisfit(
            [replace(old, record=new) for old, new in zip(self.stretches, records, strict=True)]
        )

    def _blocks(self, stretch: Stretch, theta: Array) -> list[Array]:
        predicted, _ = replay(stretch.record, theta)
        parts = []
        for j, measured in enumerate(stretch.steady.T):
            known = np.flatnonzero(np.isfinite(measured))
            if len(known):
                edges = np.linspace(0, len(known), min(BLOCKS, len(known)) + 1).astype(int)
                with np.errstate(all="ignore"):
                    sums = np.add.reduceat(predicted[:, known, j] - measured[known], edges[:-1], axis=1)
                    scale = np.hypot(stretch.white[j], 0.01 * stretch.span[j])
                    parts.append(self.view(sums / np.diff(edges)) / scale)
        return parts


@dataclass(frozen=True)
class Pilot:
    """A least-squares fit, and how it would move if the residuals were others."""

    theta: Array
    residuals: Array
    information: Array
    response: Array  # [parameters, residuals]
    weights: Array  # [residuals]: the square roots of the robust weights

    def moved(self, residuals: Array) -> Array:
        """Return the change in θ that these residuals at the same θ would call for."""
        return np.asarray(-self.response @ (self.weights * (residuals - self.residuals)))


def find_start(misfit: BlockMisfit, prior: Prior, start: Array | None, seed: int) -> Pilot:
    """Screen the prior, and descend from the best points."""
    in_c = all(stretch.record.stepper.address is not None for stretch in misfit.stretches)
    points = starting_points(prior, start, (16 if in_c else 6) * len(prior), seed)
    costs = np.concatenate([np.abs(misfit(some)).mean(axis=1) for some in np.array_split(points, len(prior))])
    if np.isnan(costs).all():
        raise no_start(len(points))
    best = np.argsort(costs)[: min(1 + len(prior) // (1 if in_c else 3), np.isfinite(costs).sum())]
    pilots = [descend(misfit, prior, points[index]) for index in best]
    return min(pilots, key=lambda pilot: np.sqrt(np.abs(pilot.residuals)).mean())


def descend(misfit: BlockMisfit, prior: Prior, theta: Array, robust: bool = True) -> Pilot:
    """Levenberg–Marquardt on Cauchy's loss with a strong prior, or else on plain squares with a faint one."""
    centre, covariance = prior_moments(prior)
    sd, damping = np.sqrt(np.diag(covariance)), 1e-2
    residuals, slopes = _linearise(misfit, prior, theta, sd)
    for _ in range(40):
        # The mean keeps the scale from shrinking to the quiet part's noise while a transient is misfitted.
        knee = (2 if robust else 1e3) * max(robust_sd(residuals), np.abs(residuals).mean(), 1e-9)
        weights = knee / np.hypot(residuals, knee)
        variance = max(np.mean((weights * residuals) ** 2) * persistence(weights * residuals), 1e-12)
        design = weights[:, None] * slopes
        pull = variance * (WIDENING if robust else 1e-2)
        normal = design.T @ design + pull * np.eye(len(sd))
        gradient = design.T @ (weights * residuals) + pull * (theta - centre) / sd
        free = ~(((theta <= prior.low) & (gradient > 0)) | ((theta >= prior.high) & (gradient < 0)))
        step = np.zeros(len(sd))
        step[free] = -np.linalg.solve(
            (normal + damping * np.diag(np.diag(normal)))[free][:, free], gradient[free]
        )
        if step @ normal @ step < variance * (0.25 if robust else 1e-2) or damping > 1e3:
            break
        trial = np.clip(theta + sd * step / max(np.abs(step).max() / 1.5, 1), prior.low, prior.high)
        tried = _linearise(misfit, prior, trial, sd)
        before, after = (
            _cauchy(r, knee) + pull * np.sum(((point - centre) / sd) ** 2)
            for r, point in ((residuals, theta), (tried[0], trial))
        )
        if after < before:
            theta, (residuals, slopes), damping = trial, tried, damping / 10
        else:
            damping = max(10 * damping, 1e-3)
    information = design.T @ design / variance / np.outer(sd, sd)
    return Pilot(theta, residuals, information, sd[:, None] * np.linalg.solve(normal, design.T), weights)


def _linearise(misfit: BlockMisfit, prior: Prior, theta: Array, sd: Array) -> tuple[Array, Array]:
    """Return the residuals, and their slopes per standard deviation, by steps above the solver's noise."""
    steps = 0.01 * np.minimum(sd, np.abs(theta) + 0.03 * sd)
    steps = np.where(theta + steps > prior.high, -steps, steps)
    residuals = misfit(np.vstack([theta, theta + np.diag(steps)]))
    return residuals[0], np.nan_to_num(residuals[1:] - residuals[0]).T * sd / steps


def _cauchy(residuals: Array, knee: float) -> float:
    """Gross misfits barely pull: a false step in an input would otherwise decide the fit."""
    return float(knee**2 * np.log1p((residuals / knee) ** 2).sum())
