"""Finding every answer that the data allow: screen the prior, descend from the best points, look around."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.descent import Descent, begin, descend, idle, joins, total_cost
from plantfit.estimate.misfit import Misfit
from plantfit.estimate.noise import spans
from plantfit.estimate.starts import latin_hypercube, no_start
from plantfit.posterior import LogUniform, Prior

ROUNDS = 6
TOLERANCE = 0.05  # in log likelihood
RIVAL = 10.0  # an optimum that is worse than the best by less than this may hold probability
SCAN = 24  # points along each parameter
SECTIONS = 8  # into which the stretch is cut where an idle parameter begins to act


def search(
    misfit: Misfit, hints: Array, rng: np.random.Generator, progress: Callable[[float], None]
) -> list[Descent]:
    """Return the distinct local optima, best first, starting from the `hints` [N, p] among others.

    The search goes on while a round finds something new, and while the best fit leaves a large and
    smooth misfit, as it does in a wrong valley of an oscillating response. Real records always leave
    one, so where nearly all starts agree and the scans show few valleys, only the scans go on.
    """
    prior = misfit.problem.prior
    count, batch = 64 * int(np.clip(len(prior), 4, 16)), 8 + len(prior)
    runs = begin(misfit, np.vstack([hints, _screen(misfit, count, batch, rng)]))
    if not runs:
        runs = begin(misfit, _screen(misfit, 8 * count, batch, rng))
    if not runs:
        raise no_start(misfit.simulations)
    descend(misfit, runs, TOLERANCE, runs, lambda share: progress(share / 2))
    for done in range(ROUNDS):
        progress(0.5 + 0.5 * done / ROUNDS)
        optima = distinct_optima(prior, runs)
        agreeing = sum(run.cost < optima[0].cost + RIVAL for run in runs)
        poor, lonely = _is_poor(misfit, optima[0]), agreeing < 3
        swaps, dips = _swaps(misfit, optima), _scans(misfit, optima[0], SCAN * (2**done if poor else 1), rng)
        asleep = [each for each in optima[:4] if idle(prior, each).any()]
        points = [swaps, dips, *(_awakenings(misfit, each) for each in asleep[:1])]
        one_valley = (
            done > 0 and agreeing > 0.8 * len(runs) and len(dips) < 2 and not idle(prior, optima[0]).any()
        )
        if lonely or (poor and not one_valley):
            points.append(_screen(misfit, count * (2 ** min(done, 3) if poor else 1), batch, rng))
        found = begin(misfit, np.vstack(points))
        descend(misfit, found, TOLERANCE, optima + found)
        runs += found
        if not (any(_is_news(run, optima) for run in found) or (poor and done < 3) or (lonely and done < 1)):
            break
    return distinct_optima(prior, runs)


def distinct_optima(prior: Prior, runs: list[Descent]) -> list[Descent]:
    """Return the runs that have not joined a better one, best first."""
    kept: list[Descent] = []
    for run in sorted(runs, key=lambda run: run.cost):
        if not any(joins(prior, run, other) or np.array_equal(run.theta, other.theta) for other in kept):
            kept.append(run)
    return kept


def _is_news(run: Descent, optima: list[Descent]) -> bool:
    """Return whether a run is clearly the best, or a rival that neither is nor continues a known one."""
    if run.cost < optima[0].cost - 1:
        return True
    return run.cost < optima[0].cost + RIVAL and all(other.distance(run.theta) > 8 for other in optima)


def _spread(prior: Prior, shares: Array) -> Array:
    """Map the unit cube to θ. Where a range spans decades, every other point is spread over them evenly."""
    theta = prior.from_unit(shares)
    for column in np.flatnonzero((prior.low >= 0) & (prior.high > 30 * prior.low) & np.isfinite(prior.high)):
        low, high = prior.low[column] or 1e-4 * prior.high[column], prior.high[column]
        theta[::2, column] = LogUniform(low, high).from_unit(shares[::2, column])
    return np.clip(theta, prior.low, prior.high)


def _screen(misfit: Misfit, count: int, keep: int, rng: np.random.Generator) -> Array:
    """Return the best points of a Latin hypercube."""
    prior = misfit.problem.prior
    theta = _spread(prior, latin_hypercube(count, len(prior), rng))
    costs = total_cost(misfit, theta)
    best = np.argsort(costs, kind="stable")[:keep]
    return theta[best[np.isfinite(costs[best])]]


def _swaps(misfit: Misfit, optima: list[Descent]) -> Array:
    """Return the images of the best optima, under exchanges and changes of sign, that fit about as well."""
    prior, identity = misfit.problem.prior, np.eye(len(misfit.problem.prior))
    moves = [np.diag(1 - 2 * row) for row in identity]
    for a, b in combinations(range(len(prior)), 2):
        moves.append(identity - np.outer(identity[a] - identity[b], identity[a] - identity[b]))
    rivals = [each for each in optima if each.cost < optima[0].cost + RIVAL]
    images: list[Array] = []
    for source in rivals[: max(2, 300 // len(moves))]:
        for image in np.array(moves) @ source.theta:
            unknown = all(each.distance(image) > 8 for each in rivals)
            if unknown and np.isfinite(prior.log_density(image)):
                images.append(image)
    theta = np.reshape(images, (-1, len(prior)))
    costs = total_cost(misfit, theta)
    # Symmetry may be slightly broken, so the best two are followed up however they fit.
    chosen = np.argsort(costs, kind="stable")[: min(2 + np.sum(costs < optima[0].cost + RIVAL), 24)]
    return theta[chosen]


def _scans(misfit: Misfit, best: Descent, count: int, rng: np.random.Generator) -> Array:
    """Move each parameter alone across its range, and return the lowest dips apart from the best's own."""
    prior = misfit.problem.prior
    shares = (np.arange(count)[:, None] + rng.random((count, len(prior)))) / count
    lines = np.sort(_spread(prior, shares), axis=0).T
    theta = np.where(np.eye(len(prior), dtype=bool)[:, None], lines[:, :, None], best.theta)
    costs = total_cost(misfit, theta.reshape(-1, len(prior))).reshape(lines.shape)
    dips = []
    for column, (line, values) in enumerate(zip(lines, costs, strict=True)):
        own = int(np.searchsorted(line, best.theta[column]))
        padded = np.concatenate([[np.inf], np.insert(values, own, best.cost), [np.inf]])
        lowest = (padded[1:-1] < padded[:-2] - 1) & (padded[1:-1] <= padded[2:])
        dips += [(values[k], column, k) for k in np.flatnonzero(np.delete(lowest, own))]
    return np.reshape([theta[column, k] for _, column, k in sorted(dips)[: count // 6]], (-1, len(prior)))


def _awakenings(misfit: Misfit, best: Descent) -> Array:
    """Return points at which an idle parameter, such as a limit that is not reached, has begun to act.

    The others have made up for its absence, so it is no gain alone and a scan shows no dip.
    """
    prior = misfit.problem.prior
    points = []
    for column in np.flatnonzero(idle(prior, best)):
        own = np.arange(len(prior)) == column
        for bound in (prior.low[column], prior.high[column]):
            far, near = bound, best.theta[column]
            for _ in range(3):
                line = np.linspace(far, near, SECTIONS + 1)
                theta = np.where(own, line[:-1, None], best.theta)
                if not len(acting := np.flatnonzero(np.abs(total_cost(misfit, theta) - best.cost) > 1)):
                    break
                points.append(theta[acting[-1]])
                far, near = line[acting[-1] : acting[-1] + 2]
    return np.unique(np.reshape(points, (-1, len(prior))), axis=0)


def _is_poor(misfit: Misfit, best: Descent) -> bool:
    """Return whether the smooth part of any series' misfit is a good share of its response."""
    series = misfit.problem.series

    def smooth_share(residuals: Array) -> Array:
        shares = [
            residuals[0, span][1:] @ residuals[0, span][:-1] / (len(each.measured) * np.var(each.measured))
            for each, span in zip(series, spans(series), strict=True)
            if np.ptp(each.measured) > 0
        ]
        return np.array([max(shares, default=0.0)])

    return bool(misfit.scores(best.theta[None], smooth_share)[0] > 0.04)
