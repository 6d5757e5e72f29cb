"""Marginal densities on grids, with the heights that bound their highest-density regions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior.marginal import Marginal
from plantfit.posterior.weighted import quantile

_TAIL = 2e-4  # the probability left off each end: a Gaussian's beyond 3.5 sd
_POINT = 1e-11  # a relative span below this is rounding, so the distribution is one point
_CROWDED = 8  # times the mean mass of a cell, from which a grid is uneven; a Gaussian reaches 2.8
_UNEVEN = 4  # the largest ratio of neighbouring cells' widths, and of a knot's cells to the median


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
