"""The distribution of one parameter, as a table of its quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior.warp import Warp
from plantfit.posterior.weighted import Indices, effective_size

LEVELS = np.round((1 - np.cos(np.linspace(0, np.pi, 201))) / 2, 6)  # dense in the tails
BINS = 512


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
        """Return the shortest interval that holds this share.

        Where the density is flat many are as short, and chance would choose: then take the one that
        ends where the distribution does, or the central one if both such ends qualify.
        """
        spare = 1 - level
        knots = np.concatenate([np.linspace(0, spare, 101), self.levels[self.levels <= spare]])
        low, high = self.quantile(knots + 1e-12), self.quantile(knots + level - 1e-12)
        widths = high - low
        at_low, at_high = widths[[0, 100]] <= 1.02 * widths.min()
        best = 50 if at_low and at_high else 0 if at_low else 100 if at_high else int(np.argmin(widths))
        if widths[best] > 1.02 * widths.min():
            best = int(np.argmin(widths))
        return float(self.values[0] if best == 0 else low[best]), float(
            self.values[-1] if best == 100 else high[best]
        )


def stepped(values: Array, weights: Array) -> Marginal:
    """Return the marginal of a few candidates, whose weights sum to one."""
    order = np.argsort(values)
    order = order[weights[order] > 1e-11]
    levels = np.repeat(np.concatenate([[0], np.cumsum(weights[order])]), 2)[1:-1]
    return Marginal(levels, np.repeat(values[order], 2), *_mean_and_sd(values, weights))


def smoothed(
    values: Array, weights: Array, cells: Sequence[Indices], power: int, bounds: tuple[float, float]
) -> Marginal:
    """Return the marginal of weighted points, each cell smoothed on its own scale and in the warped axis."""
    warp = Warp((power,))
    warped = warp.forward(values[:, None])[:, 0]
    low, high = warp.forward(np.array(bounds)[:, None])[:, 0]
    parts = [_distribution(warped[cell], weights[cell], low, high) for cell in cells]
    grid = np.unique(np.concatenate([edges for edges, _ in parts]))
    total = np.sum([np.interp(grid, edges, shares) for edges, shares in parts], axis=0)
    quantiles = np.interp(np.clip(LEVELS, 1e-6, 1 - 1e-6) * total[-1], total, grid)
    # The table's ends are cut a little short, but not where the mass reaches a bound.
    reach = 0.01 * (quantiles[-1] - quantiles[0])
    quantiles[0] = low if quantiles[0] - low < reach and np.isfinite(low) else quantiles[0]
    quantiles[-1] = high if high - quantiles[-1] < reach and np.isfinite(bounds[1]) else quantiles[-1]
    table = np.clip(warp.backward(quantiles[:, None])[:, 0], *bounds)
    return Marginal(LEVELS, table, *_mean_and_sd(values, weights))


def _distribution(values: Array, weights: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return a grid, and the weight below each of its points, by kernels that the bounds reflect."""
    mean, sd = _mean_and_sd(values, weights)
    ratio = min(0.9 * effective_size(weights) ** -0.2, 0.7)
    width = max(ratio * sd, 1e-12 * abs(mean), 1e-100)
    # Drawing the points together keeps the variance; beside a bound, reflection does that already.
    room = np.where(values < mean, values.min() - low, high - values.max()) > width / 2
    centres = np.where(room, mean + np.sqrt(1 - ratio**2) * (values - mean), values)
    edges = np.linspace(max(centres.min() - 5 * width, low), min(centres.max() + 5 * width, high), BINS + 1)
    step = (edges[-1] - edges[0]) / BINS
    counts = np.bincount(np.clip((centres - edges[0]) // step, 0, BINS - 1).astype(int), weights, BINS)
    gain = np.exp(-0.5 * (np.pi * np.arange(BINS + 1) / BINS * width / step) ** 2)
    mirrored = np.fft.irfft(np.fft.rfft(np.concatenate([counts, counts[::-1]])) * gain)
    return edges, np.concatenate([[0], np.cumsum(np.maximum(mirrored[:BINS], 0))])


def _mean_and_sd(values: Array, weights: Array) -> tuple[float, float]:
    mean = np.average(values, weights=weights)
    return float(mean), float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))
