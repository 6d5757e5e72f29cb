"""Three ways to choose a Gaussian kernel's standard deviation for weighted values."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from plantfit.arrays import Array
from plantfit.posterior.weighted import effective_size, mean_and_sd

ROUGHNESS = 1 / (2 * math.sqrt(math.pi))  # ∫K² of the Gaussian kernel
BINS = 2048
_SEARCHED = (0.05, 2)  # the bandwidths that cross-validation tries, as multiples of the rule of thumb


def rule_of_thumb(values: Array, weights: Array) -> float:
    """Return the bandwidth that would be best if the density were normal."""
    return 1.06 * mean_and_sd(values, weights)[1] * effective_size(weights) ** -0.2


def cross_validation(values: Array, weights: Array) -> float:
    """Return the bandwidth that minimises the leave-one-out estimate of the integrated squared error."""
    pairs, own = _pair_sums(values, weights), 1 / effective_size(weights)

    def error(h: float) -> float:
        others = (pairs(h, 0) - own / (h * math.sqrt(math.tau))) / max(1 - own, 1e-12)
        return pairs(math.sqrt(2) * h, 0) - 2 * others

    return float(min(rule_of_thumb(values, weights) * np.geomspace(*_SEARCHED, 120), key=error))


def plug_in(values: Array, weights: Array) -> float:
    """Return the bandwidth of Hall, Sheather, Jones and Marron, which adds the bias's second term."""
    pairs, n, sd = _pair_sums(values, weights), effective_size(weights), mean_and_sd(values, weights)[1]

    def roughness(order: int, next_roughness: float) -> float:
        """Estimate ∫(f⁽ᵒʳᵈᵉʳ⁾)², with the pilot bandwidth that is best given the next derivative's."""
        peak = math.prod(range(1, 2 * order, 2)) / math.sqrt(math.tau)
        pilot = (2 * peak / (next_roughness * n)) ** (1 / (2 * order + 3))
        return float((-1) ** order * pairs(pilot * sd, 2 * order) * sd ** (2 * order + 1))

    normal_fifth = math.factorial(10) / (2**11 * math.factorial(5) * math.sqrt(math.pi))
    third = roughness(3, roughness(4, normal_fifth))
    second = roughness(2, third)
    first_order = (ROUGHNESS / (n * second)) ** 0.2
    return float(sd * (first_order + 3 * third / (20 * second) * first_order**3))


def _pair_sums(values: Array, weights: Array) -> Callable[[float, int], float]:
    """Return the function Σᵢⱼ wᵢ wⱼ K⁽ᵒʳᵈᵉʳ⁾(xᵢ − xⱼ) of the bandwidth and an even order, by binning."""
    step = max(float(np.ptp(values)), mean_and_sd(values, weights)[1]) / (BINS - 1)
    counts = np.bincount(np.rint((values - values.min()) / step).astype(int), weights / weights.sum(), BINS)
    by_lag, lags = np.correlate(counts, counts, "full"), step * np.arange(1 - BINS, BINS)

    def total(h: float, order: int) -> float:
        kernel = hermeval(lags / h, [0] * order + [1]) * np.exp(-0.5 * (lags / h) ** 2)
        return float(by_lag @ kernel) / (math.sqrt(math.tau) * h ** (order + 1))

    return total


RULES = {"rule-of-thumb": rule_of_thumb, "cross-validation": cross_validation, "plug-in": plug_in}
