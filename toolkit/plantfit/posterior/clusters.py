"""Dividing weighted points into separate modes, and each mode into cells that a Gaussian can cover."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array, Indices, Mask
from plantfit.posterior.prior import Prior
from plantfit.posterior.shape import Shape
from plantfit.posterior.transform import POWERS, Transform, straighten
from plantfit.posterior.weighted import effective_size, log_volume, moments, quantile, resample

WINDOWS = (4, 16, 64)  # in points: short ones find small modes, and long ones shallow valleys
_LEAST_WINDOWS = 4  # that the points must fill, for two peaks and a valley to show
_DEEPER = 1.5  # in log density, for a valley along a principal axis
_GAP, _NO_SPREAD = 0.8, 1e-9  # a gap of this fraction of the span parts modes, unless the span is rounding
_BELOW_RIMS, _BELOW_MEAN = (0.4, 11), (0.6, 5)  # a valley lies a + b / √window below each, in log density
_LEAST_GAIN = 0.05  # in log density per point, which halving a cell must earn
_POINTS_TO_HALVE, _POINTS_PER_HALF = 14, 2  # the fewest, as multiples of p + 2
_MOST_TO_LOOK_AHEAD = 6  # parameters, to limit the time


def find_modes(points: Array, weights: Array) -> list[Indices]:
    """Split the points wherever they show a valley along a parameter or a principal axis.

    Every projection of a connected set is connected, so a ridge stays whole however it curves.
    The heaviest mode comes first.
    """
    found, pending = [], [np.arange(len(points))]
    while pending:
        members = pending.pop()
        below = _deepest_valley(points[members], weights[members])
        if below is None:
            found.append(members)
        else:
            pending += [members[below], members[~below]]
    return sorted(found, key=lambda members: -weights[members].sum())


def _deepest_valley(points: Array, weights: Array) -> Mask | None:
    """Return which points lie on one side of the clearest valley, if there is any."""
    # Evening out the weights drops the faint points, among which any gap would pass for a valley.
    draws = resample(weights, round(1.5 * effective_size(weights)), np.random.default_rng(0))
    kept, copies = np.unique(draws, return_counts=True)
    if len(kept) < _LEAST_WINDOWS * WINDOWS[0]:
        return None
    standard = (points - points[kept].mean(axis=0)) / (points[kept].std(axis=0) + 1e-100)
    axes = np.linalg.eigh(standard[kept].T @ standard[kept])[1]
    # Across a thin curved ridge, the principal axes show its curvature, so a valley there must be deeper.
    for projections, least in ((standard, 0.0), (standard @ axes, _DEEPER)):
        valleys = [(*_valley(values[kept], copies.astype(float)), values) for values in projections.T]
        depth, cut, values = max(valleys, key=lambda valley: valley[0])
        if depth > least:
            return np.asarray(values <= cut)
    return None


def _valley(values: Array, weights: Array) -> tuple[float, float]:
    """Return by how much the deepest valley in the log density exceeds chance, and where it lies."""
    order = np.argsort(values)
    ordered, total = values[order], np.cumsum(weights[order])
    gaps, middles = np.diff(ordered), (ordered[1:] + ordered[:-1]) / 2
    if gaps.max() > _GAP * np.ptp(ordered) > _NO_SPREAD:  # a mode too light for any window, and far away
        return np.inf, middles[np.argmax(gaps)]
    best = (-np.inf, 0.0)
    for window in (k for k in WINDOWS if _LEAST_WINDOWS * k <= len(values)):
        spans = ordered[window:] - ordered[:-window] + 1e-12
        density = np.log((total[window:] - total[:-window]) / spans)
        rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
        first = int(np.argmax(rims - density))
        # The shadow of an arc is densest at its ends, so a valley must also lie well below the average.
        mean = np.log(total[-1] / spans[::window].sum())
        margins = [a + b / np.sqrt(window) for a, b in (_BELOW_RIMS, _BELOW_MEAN)]
        depth = min(rims[first] - density[first] - margins[0], mean - density[first] - margins[1])
        if depth > best[0]:
            best = (depth, middles[first + np.argmax(gaps[first : first + window])])
    return best


@dataclass(frozen=True)
class Cell:
    """Points of one mode that one shape covers."""

    members: Indices
    shape: Shape
    mode: int


def find_cells(
    prior: Prior,
    theta: Array,
    weights: Array,
    modes: list[Indices],
    kinds: Sequence[str] = POWERS,
    gain: float = _LEAST_GAIN,
) -> tuple[Transform, list[Cell]]:
    """Choose coordinates, and halve each mode while that earns `gain` in log density per point."""
    options = []
    for warp in dict.fromkeys([straighten(prior, theta, weights, modes, kinds), Transform.natural(prior)]):
        points = warp.forward(theta)
        trees = [_divide(points, weights, _cell(points, weights, m, k), gain) for k, m in enumerate(modes)]
        cost = sum(cost for cost, _ in trees) - weights @ warp.log_slopes(theta).sum(axis=1)
        options.append((cost, warp, [cell for _, cells in trees for cell in cells]))
        if len(options[0][2]) == len(modes) and not any(cell.shape.bend for cell in options[0][2]):
            break
    return min(options, key=lambda option: option[0])[1:]


def _cell(points: Array, weights: Array, members: Indices, mode: int) -> Cell:
    return Cell(members, Shape.of(points[members], weights[members]), mode)


def _divide(
    points: Array, weights: Array, cell: Cell, gain: float, patience: int = 1
) -> tuple[float, list[Cell]]:
    """Return the best division of a cell, and its cost: about minus the weighted log density."""
    members, p = cell.members, points.shape[1]
    share, size = weights[members].sum(), effective_size(weights[members])
    whole = share * (cell.shape.log_volume - np.log(share))
    if size < _POINTS_TO_HALVE * (p + 2):
        return whole, [cell]
    sides = [values <= quantile(values, weights[members], 0.5) for values in points[members].T]
    fewest = _POINTS_PER_HALF * (p + 2)
    splits = [(members[s], members[~s]) for s in sides if min(s.sum(), (~s).sum()) > fewest]
    if not splits:
        return whole, [cell]
    best = min(splits, key=lambda pair: sum(log_volume(moments(points[h], weights[h])[1]) for h in pair))
    halves = [_cell(points, weights, half, cell.mode) for half in best]
    shares = np.array([weights[half].sum() for half in best])
    price = share * (gain + p * (p + 3) / size)
    pays = shares @ ([half.shape.log_volume for half in halves] - np.log(shares)) + price < whole
    # Halving a ring gains little, and quartering it much. In many dimensions, looking ahead costs too much.
    if not pays and (not patience or p > _MOST_TO_LOOK_AHEAD):
        return whole, [cell]
    trees = [_divide(points, weights, half, gain, int(pays)) for half in halves]
    divided = price + trees[0][0] + trees[1][0]
    return (divided, trees[0][1] + trees[1][1]) if divided < whole else (whole, [cell])
