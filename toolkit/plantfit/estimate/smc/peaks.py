"""The peak of each mode, found by the optimiser so that it carries no sampling noise."""

from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.fit import Fit, at_rest, typical
from plantfit.estimate.core.least_squares import least_squares
from plantfit.estimate.core.multistart import NOTICEABLE
from plantfit.estimate.smc.importance import Sample

MARGIN = 0.2  # of a mode's extent: a peak at a bound or in a corner lies just beyond its particles
EXACTLY = 1e-6  # in cost: a peak within 1/700 of a standard deviation hardly depends on the seed
MOST_STEPS = 40  # after which a climb only creeps along a ridge


def find_peaks(fit: Fit, sample: Sample, modes: list[Array]) -> Array:
    """Climb to each mode's peak from its most central optimum, or else from its best particle."""
    objective, heights = fit.objective, dict(zip(map(bytes, sample.theta), sample.log_posterior, strict=True))
    peaks = []
    for points in modes:
        margin = MARGIN * np.ptp(points, axis=0)
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        inside = [each for each in fit.optima if ((each.theta >= low) & (each.theta <= high)).all()]
        start = max(points, key=lambda theta: heights[bytes(theta)])
        if inside and objective.cost(start[None])[0] > inside[0].cost - NOTICEABLE:
            start = typical(objective.unknowns, inside, np.median(points, axis=0), points.std(axis=0)).theta
        climb = replace(objective, budget=objective.simulator.simulations + MOST_STEPS * (len(start) + 5))
        (peak,) = least_squares(climb, start[None], steps=fit.optima[0].steps, tolerance=EXACTLY)
        peaks.append(at_rest(objective, peak))
    return np.array(peaks)
