"""The peak of each mode, found by the optimiser so that it carries no sampling noise."""

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.descent import Descent, begin, descend, idle, total_cost
from plantfit.estimate.misfit import Misfit
from plantfit.estimate.proposal import log_masses
from plantfit.estimate.sampler import Sample
from plantfit.estimate.search import TOLERANCE
from plantfit.posterior import Prior


def find_peaks(misfit: Misfit, sample: Sample, optima: list[Descent], modes: list[Array]) -> Array:
    """Climb to each mode's peak from the best optimum within it, or else from its best particle."""
    heights = dict(zip(map(bytes, sample.theta), sample.log_posterior, strict=True))
    peaks = []
    for points in modes:
        margin = 0.2 * np.ptp(points, axis=0)
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        inside = [each for each in optima if ((each.theta >= low) & (each.theta <= high)).all()]
        fittest = max(points, key=lambda theta: heights[bytes(theta)])
        missed = not inside or total_cost(misfit, fittest[None])[0] < inside[0].cost - 1
        peaks.append(fittest if missed else _typical(misfit.problem.prior, inside, points))
    summits = begin(misfit, np.array(peaks), np.tile(optima[0].steps, (len(peaks), 1)))
    descend(misfit, summits, 1e-5)
    return np.array([_at_rest(misfit, each) for each in summits])


def _typical(prior: Prior, optima: list[Descent], points: Array) -> Array:
    """Return the best optimum that is no mere spike beside a plateau; on a ridge, the most central one."""
    masses = log_masses(prior, optima)
    weighty = [each for each, mass in zip(optima, masses, strict=True) if mass > masses.max() - 2]
    level = np.array([each.theta for each in weighty if each.cost < weighty[0].cost + TOLERANCE])
    offsets = (level - np.median(points, axis=0)) / (points.std(axis=0) + 1e-100)
    return np.asarray(level[np.argmin((offsets**2).sum(axis=1))])


def _at_rest(misfit: Misfit, peak: Descent) -> Array:
    """Give the parameters that have no effect their start values, or the prior's median, not a random one."""
    prior, start = misfit.problem.prior, misfit.problem.start
    homes = [prior.from_unit(np.full(len(prior), 0.5))]
    if start is not None:
        homes.insert(0, np.where((start > prior.low) & (start < prior.high), start, homes[0]))
    theta = peak.theta
    for column in np.flatnonzero(idle(prior, peak)):
        trials = np.where(np.arange(len(prior)) == column, homes, theta)
        theta = next(iter(trials[total_cost(misfit, trials) < peak.cost + 1e-3]), theta)
    return theta
