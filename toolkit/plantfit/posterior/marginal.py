"""The distribution of one parameter as a table of quantiles, and densities on grids with their regions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from plantfit.arrays import Array, Indices
from plantfit.posterior.weighted import effective_size, mean_and_sd, quantile

LEVELS = np.round((1 - np.cos(np.linspace(0, np.pi, 201))) / 2, 6)  # dense in the tails
SCORES = np.linspace(-4.2, 4.2, 211)
SHARES = np.array([NormalDist().cdf(score) for score in SCORES])
_AS_SHORT = 1.03  # a ratio of widths that the particles' scatter alone can give
_NEGLIGIBLE = 1e-11  # a candidate's weight, ten times the rounding that `shortest` allows for
_AT_BOUND = 0.005  # of the distribution's span: an end this near a bound is moved onto it
_TAIL = 2e-4  # the probability left off each end: a Gaussian's beyond 3.5 sd
_POINT = 1e-11  # a relative span below this is rounding, so the distribution is one point
_CROWDED = 8  # times the mean mass of a cell, from which a grid is uneven; a Gaussian reaches 2.8
_UNEVEN = 4  # the largest ratio of neighbouring cells' widths, and of a knot's cells to the median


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
    return Marginal(levels, np.repeat(values[order], 2), *mean_and_sd(values, weights))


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
    return Marginal(LEVELS, table, *mean_and_sd(values, weights))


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


@dataclass(frozen=True)
class Curve:
    """The density of one parameter. The region of a level is where `density >= thresholds[level]`."""

    x: Array
    density: Array
    thresholds: Mapping[float, float]


@dataclass(frozen=True)
class Surface:
    """The density of two parameters, as `density[y, x]`, with the thresholds of its regions."""

    x: Array
    y: Array
    density: Array
    thresholds: Mapping[float, float]


def curve(marginal: Marginal, points: int, levels: Sequence[float]) -> Curve:
    """Tabulate one marginal."""
    edges = _edges(marginal, points)
    below = marginal.share_below(edges)
    below[0] *= edges[0] > marginal.values[0]  # an atom on the first edge belongs to the first cell
    mass = np.diff(below)
    density = mass / np.diff(edges)
    return Curve(_centres(edges), density, _thresholds(density, mass, levels))


def surface(marginals: Sequence[Marginal], draws: Array, points: int, levels: Sequence[float]) -> Surface:
    """Tabulate two parameters from their joint draws [N, 2]."""
    x, y = (_edges(marginal, points) for marginal in marginals)
    counts = np.histogram2d(draws[:, 1], draws[:, 0], bins=(y, x))[0]
    mass = _blur(len(y) - 1) @ counts @ _blur(len(x) - 1).T / len(draws)
    density = mass / np.outer(np.diff(y), np.diff(x))
    return Surface(_centres(x), _centres(y), density, _thresholds(density, mass, levels))


def _edges(marginal: Marginal, points: int) -> Array:
    """Cover the mass evenly, but give each of several narrow modes enough cells to show its shape."""
    low, high = marginal.quantile(np.array([_TAIL, 1 - _TAIL]))
    if high - low <= _POINT * abs(low):
        low, high = low - 1e-3 * (abs(low) or 1), high + 1e-3 * (abs(low) or 1)
    even = np.linspace(low, high, points + 1)
    shares = np.diff(marginal.share_below(even))
    if shares.max() < _CROWDED / points or (np.diff(marginal.values) == 0).any():
        return even
    knots = np.unique(np.clip(marginal.values, low, high))
    # The square root of the density shares the cells between the peaks and the space around them.
    effort = np.sqrt(np.diff(knots) * np.diff(marginal.share_below(knots)))
    effort = np.concatenate([[0], np.cumsum(np.minimum(effort, _UNEVEN * np.median(effort)))])
    return _graded(np.unique(np.interp(np.linspace(0, effort[-1], points + 1), effort, knots)))


def _graded(edges: Array) -> Array:
    """Cut small cells off a wide one beside a peak: a line to its centre would draw mass where none is."""
    for _ in range(3):
        before, after, inner = np.diff(edges)[:-1], np.diff(edges)[1:], edges[1:-1]
        above = (inner + 1.5 * before)[after > _UNEVEN * before]
        below = (inner - 1.5 * after)[before > _UNEVEN * after]
        edges = np.unique(np.concatenate([edges, above, below]))
    return edges


def _centres(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _blur(cells: int) -> Array:
    """Return a matrix that spreads each cell's count over its neighbours, and loses none at the edges."""
    index = np.arange(cells)
    offsets = (index[:, None] - index, index[:, None] + index + 1, index[:, None] + index + 1 - 2 * cells)
    spread = np.sum([np.exp(-0.5 * (offset / (cells / 60)) ** 2) for offset in offsets], axis=0)
    return np.asarray(spread / spread.sum(axis=0))


def _thresholds(density: Array, mass: Array, levels: Sequence[float]) -> dict[float, float]:
    return {level: quantile(density.ravel(), mass.ravel(), 1 - level) for level in levels}
