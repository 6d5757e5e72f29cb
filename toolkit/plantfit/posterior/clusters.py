"""Dividing weighted points into separate modes, and each mode into cells that a Gaussian can cover."""

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior.weighted import Indices, Mask, effective_size, log_volume, moments, quantile, resample

WINDOWS = (4, 16, 64)  # in points: short ones find small modes, and long ones shallow valleys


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
    if len(kept) < 4 * WINDOWS[0]:
        return None
    standard = (points - points[kept].mean(axis=0)) / (points[kept].std(axis=0) + 1e-100)
    axes = np.linalg.eigh(standard[kept].T @ standard[kept])[1]
    # Across a thin curved ridge, the principal axes show its bend, so a valley there must be deeper.
    for projections, least in ((standard, 0.0), (standard @ axes, 1.5)):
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
    if gaps.max() > 0.8 * np.ptp(ordered) > 1e-9:  # a mode too light for any window, and far away
        return np.inf, middles[np.argmax(gaps)]
    best = (-np.inf, 0.0)
    for window in (k for k in WINDOWS if 4 * k <= len(values)):
        spans = ordered[window:] - ordered[:-window] + 1e-12
        density = np.log((total[window:] - total[:-window]) / spans)
        rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
        first = int(np.argmax(rims - density))
        depth = rims[first] - density[first] - (0.4 + 11 / np.sqrt(window))
        if depth > best[0]:
            best = (depth, middles[first + np.argmax(gaps[first : first + window])])
    return best


def find_cells(points: Array, weights: Array, members: Indices, gain: float = 0.05) -> list[Indices]:
    """Halve a mode for as long as two Gaussians beat one by `gain` in log density per point."""
    points_in, weights_in = points[members], weights[members]
    size, p = effective_size(weights_in), points.shape[1]
    if size < 8 * (p + 2):
        return [members]

    def volume(part: Mask) -> float:
        if part.sum() < 2 * (p + 2):
            return np.inf
        share = weights_in[part].sum() / weights_in.sum()
        return float(share * (log_volume(moments(points_in[part], weights_in[part])[1]) - np.log(share)))

    halves = [values <= quantile(values, weights_in, 0.5) for values in points_in.T]
    volumes = [volume(below) + volume(~below) for below in halves]
    overfit = p * (p + 3) / size
    if min(volumes) + overfit + gain > log_volume(moments(points_in, weights_in)[1]):
        return [members]
    below = halves[int(np.argmin(volumes))]
    return [cell for half in (below, ~below) for cell in find_cells(points, weights, members[half], gain)]
