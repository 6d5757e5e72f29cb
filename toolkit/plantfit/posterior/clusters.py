"""Dividing weighted points into separate modes, and each mode into cells that a Gaussian can cover."""

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior.weighted import Indices, Mask, effective_size, log_volume, moments, quantile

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
    if len(points) < 4 * WINDOWS[0]:
        return None
    standard = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)
    axes = np.linalg.eigh(standard.T @ standard)[1]
    # Across a thin curved ridge, the principal axes show its bend and not its modes.
    for projections in (standard, standard @ axes):
        valleys = [(*_valley(values, weights), values) for values in projections.T]
        depth, cut, values = max(valleys, key=lambda valley: valley[0])
        if depth > (0 if projections is standard else 1.5):
            return np.asarray(values <= cut)
    return None


def _valley(values: Array, weights: Array) -> tuple[float, float]:
    """Return by how much the deepest valley in the log density exceeds chance, and where it lies."""
    order = np.argsort(values)
    ordered, total = values[order], np.cumsum(weights[order])
    unevenness = len(values) / effective_size(weights)
    best = (-np.inf, 0.0)
    for window in (k for k in WINDOWS if 4 * k <= len(values)):
        spans = ordered[window:] - ordered[:-window] + 1e-12
        density = np.log((total[window:] - total[:-window]) / spans + 1e-300)
        rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
        first = int(np.argmax(rims - density))
        depth = rims[first] - density[first] - (0.6 + (9 + np.log(unevenness) * 3) / np.sqrt(window))
        if depth > best[0]:
            best = (depth, ordered[first + np.argmax(np.diff(ordered[first : first + window + 1]))])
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
