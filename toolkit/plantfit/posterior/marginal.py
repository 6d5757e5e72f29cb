"""The distribution of one parameter, as a table of its quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from plantfit.arrays import Array, Indices
from plantfit.posterior.weighted import effective_size

LEVELS = np.round((1 - np.cos(np.linspace(0, np.pi, 201))) / 2, 6)  # dense in the tails
SCORES = np.linspace(-4.2, 4.2, 211)
SHARES = np.array([NormalDist().cdf(score) for score in SCORES])
_AS_SHORT = 1.03  # a ratio of widths that the particles' scatter alone can give
_NEGLIGIBLE = 1e-11  # a candidate's weight, ten times the rounding that `shortest` allows for
_AT_BOUND = 0.005  # of the distribution's span: an end this near a bound is moved onto it


@dataclass(frozen=True)
class Marginal:
    """A distribution function that is linear between its knots. A value that stands twice is an atom."""

    levels: Array
    values: Array
    mean: float
    sd: float

    def quantile(self, level: Array | float) -> Array:
        return np.asarray(np.interp(level, self.levels, self.values))

    def share_below(self, value: Array | float) -> Array:
        return np.asarray(np.interp(value, self.values, self.levels))

    def shortest(self, level: float) -> tuple[float, float]:
        """Return the shortest interval that holds this fraction.

        Where the density is flat many are as short, and chance would choose: then take the one that
        ends where the distribution does, or the central one if both such ends qualify.
        """
        spare = 1 - level
        knots = np.concatenate([np.linspace(0, spare, 101), self.levels[self.levels <= spare]])
        low, high = self.quantile(knots + 1e-12), self.quantile(knots + level - 1e-12)
        widths = high - low
        at_low, at_high = widths[[0, 100]] <= _AS_SHORT * widths.min()
        best = 50 if at_low and at_high else 0 if at_low else 100 if at_high else int(np.argmin(widths))
        if widths[best] > _AS_SHORT * widths.min():
            best = int(np.argmin(widths))
        low[0], high[100] = self.values[0], self.values[-1]
        return float(low[best]), float(high[best])


def stepped(values: Array, weights: Array) -> Marginal:
    """Return the marginal of a few candidates, whose weights sum to one."""
    order = np.argsort(values)
    order = order[weights[order] > _NEGLIGIBLE]
    levels = np.repeat(np.concatenate([[0], np.cumsum(weights[order])]), 2)[1:-1]
    return Marginal(levels, np.repeat(values[order], 2), *_mean_and_sd(values, weights))


def smoothed(
    values: Array, weights: Array, modes: Sequence[Indices], bounds: tuple[float, float]
) -> Marginal:
    """Return the marginal of weighted points, of which each mode is smoothed apart."""
    tables = [_quantiles(values[mode], weights[mode], bounds) for mode in modes]
    grid = np.unique(np.concatenate(tables))
    below = np.zeros(len(grid))
    for mode, table in zip(modes, tables, strict=True):
        below += weights[mode].sum() * np.interp(grid, table, SHARES, left=0, right=1)
    table = np.interp(LEVELS * below[-1], below, grid)
    table[0] = grid[0]
    return Marginal(LEVELS, table, *_mean_and_sd(values, weights))


def _quantiles(values: Array, weights: Array, bounds: tuple[float, float]) -> Array:
    """Return the quantiles at `SHARES`, smoothed against their normal scores.

    That leaves a Gaussian as it is, and unlike a kernel it never spills over a sharp edge.
    """
    order = np.argsort(values)
    middles = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    scores, ordered = np.interp(middles, SHARES, SCORES), values[order]
    table = np.interp(SCORES, scores, ordered)
    for end, inwards in ((0, 1), (-1, -1)):
        beyond = np.maximum(inwards * (scores[end] - SCORES), 0)
        table += beyond * (ordered[end] - np.interp(scores[end] + inwards, scores, ordered))
    width = 0.8 * effective_size(weights) ** -0.2
    kernel = np.exp(-0.5 * ((SCORES[:, None] - SCORES) / width) ** 2)
    table = np.maximum.accumulate(np.clip(kernel @ table / kernel.sum(axis=1), *bounds))
    reach = _AT_BOUND * (table[-1] - table[0])
    for end, bound in zip((0, -1), bounds, strict=True):
        table[end] = bound if abs(table[end] - bound) < reach else table[end]
    return table


def _mean_and_sd(values: Array, weights: Array) -> tuple[float, float]:
    mean = np.average(values, weights=weights)
    return float(mean), float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))
