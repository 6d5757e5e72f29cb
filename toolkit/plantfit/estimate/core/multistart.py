"""Finding every answer that the data allow: screen the prior, descend from the best points, look around."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.laplace import insensitive
from plantfit.estimate.core.least_squares import RIVAL, distinct, least_squares
from plantfit.estimate.core.noise import spans
from plantfit.estimate.core.objective import Objective, Quadratic
from plantfit.estimate.core.unknowns import Unknowns

Solver = Callable[[Objective, Array, Sequence[Quadratic]], list[Quadratic]]  # from starts, and known optima

NOTICEABLE = 1.0  # a change in cost that is more than a solver's tolerance leaves
SEPARATE = 8.0  # in cost: four standard deviations from every known optimum
CONFIRMED = 3  # starts that end at the best cost: one or two may be luck
UNANIMOUS = 0.8  # of the starts: where so many agree, there is one valley
POOR = 0.04  # of a series' variance: a smooth misfit of a fifth of the response suggests a wrong valley
DOUBLINGS = 3  # of the effort on a poor fit, which real records always have
DECADES = 30  # the ratio of its ends from which a range is also searched by logarithms
SMALLEST, PER_UNIT = 1e-4, 0.01  # of a range from zero: search down to this fraction, and to per-unit sizes
SECTIONS, REFINEMENTS = 8, 3  # in which an insensitive unknown's onset is found, to 1/512 of the way
MOST_SECTIONINGS = 10  # which reach an onset beside the bound of a range that is a million times too wide
MOST_IMAGES, MOST_FOLLOWED = 300, 24  # of exchanges: enough for the 24 orders of four equal lags


class Effort(NamedTuple):
    """How hard to search."""

    screened: int  # points of the prior, in each round
    starts: int  # how many of those are followed
    scanned: int  # points along each unknown
    rounds: int  # the most, after the first starts


def multi_start(
    objective: Objective,
    effort: Effort,
    rng: np.random.Generator,
    hints: Sequence[Array] = (),
    solve: Solver = least_squares,
) -> list[Quadratic]:
    """Return the distinct local optima, best first, from the user's start and the `hints` among others.

    The search goes on while a round finds something new, and while the best fit leaves a large and
    smooth misfit, as it does in a wrong valley of an oscillating response. Real records always leave
    one, so where nearly all starts agree and the scans show few valleys, only the scans go on.
    """
    unknowns, count = objective.unknowns, effort.screened
    screened = _screen(objective, count, effort.starts, rng)
    if not len(screened):
        screened = _screen(objective, 2**DOUBLINGS * count, effort.starts, rng)
    ends = solve(
        objective, np.vstack([_start(objective, count, rng), *objective.problem.hints, *hints, screened]), ()
    )
    if not ends:
        raise objective.simulator.no_start()
    for done in range(effort.rounds):
        optima = distinct(ends)
        agreeing = sum(end.cost < optima[0].cost + RIVAL for end in ends)
        poor, unconfirmed = _is_poor(objective, optima[0]), agreeing < min(CONFIRMED, effort.starts)
        idle = [each for each in optima[:4] if insensitive(unknowns, each).any()]
        points = [*(_restarts(objective, each) for each in idle[:1]), _exchanges(objective, optima)]
        points.append(dips := _scans(objective, optima[0], effort.scanned * 2 ** (done * poor), rng))
        one_valley = done and agreeing > UNANIMOUS * len(ends) and len(dips) < 2 and not idle
        if unconfirmed or (poor and not one_valley):
            points.append(_screen(objective, count * 2 ** (min(done, DOUBLINGS) * poor), effort.starts, rng))
        ends += (found := solve(objective, np.vstack(points), optima))
        if not (any(_is_new(end, optima) for end in found) or done < (DOUBLINGS if poor else unconfirmed)):
            break
    return distinct(ends)


def _is_new(end: Quadratic, optima: Sequence[Quadratic]) -> bool:
    """Return whether an end is clearly the best, or a rival that neither is nor continues a known one."""
    if end.cost < optima[0].cost - NOTICEABLE:
        return True
    return end.cost < optima[0].cost + RIVAL and all(other.rise(end.theta) > SEPARATE for other in optima)


def _spread(unknowns: Unknowns, count: int, rng: np.random.Generator) -> Array:
    """Return a Latin hypercube. Where a range spans decades, every other point is spread over them evenly."""
    strata = np.arange(count)[:, None] + rng.random((count, len(unknowns)))
    fractions = strata / count
    theta = unknowns.prior.from_unit(fractions)
    for column, (low, high) in enumerate(zip(unknowns.low, unknowns.high, strict=True)):
        largest, places = max(-low, high), fractions[::2, column]
        smallest = max(low, -high) if low * high > 0 else min(SMALLEST * largest, PER_UNIT)
        if low >= 0 and DECADES * smallest < largest < np.inf:
            theta[::2, column] = smallest * (largest / smallest) ** places
        elif smallest == PER_UNIT and largest < np.inf:
            ends = np.arcsinh(np.array([low, high]) / smallest)  # like a logarithm, but through zero
            theta[::2, column] = smallest * np.sinh(ends[0] + np.ptp(ends) * places)
    return rng.permuted(np.clip(theta, unknowns.low, unknowns.high), axis=0)


def _best(objective: Objective, theta: Array, keep: int) -> Array:
    costs = objective.cost(theta)
    best = np.argsort(costs, kind="stable")[:keep]
    return theta[best[np.isfinite(costs[best])]]


def _screen(objective: Objective, count: int, keep: int, rng: np.random.Generator) -> Array:
    return _best(
        objective, objective.problem.prior.redrawn(_spread(objective.unknowns, count, rng), rng), keep
    )


def _start(objective: Objective, count: int, rng: np.random.Generator) -> Array:
    """Return the user's start, if any, as one row. What it leaves open is filled by screening."""
    start, absent = objective.unknowns.start, np.isnan(objective.unknowns.start)
    nearest = objective.unknowns.support.nearest
    if absent.all() or not absent.any():
        return nearest(start[None][: int(not absent.any())])
    return _best(objective, nearest(np.where(absent, _spread(objective.unknowns, count, rng), start)), 1)


def _exchanges(objective: Objective, optima: Sequence[Quadratic]) -> Array:
    """Return the images of the best optima, under exchanges and changes of sign, that fit about as well."""
    prior, identity = objective.problem.prior, np.eye(len(objective.unknowns))
    moves = [np.diag(1 - 2 * row) for row in identity]
    moves += [identity - np.outer(a - b, a - b) for a, b in combinations(identity, 2)]
    rivals = [each for each in optima if each.cost < optima[0].cost + RIVAL]
    theta = np.vstack([np.array(moves) @ each.theta for each in rivals[: max(2, MOST_IMAGES // len(moves))]])
    theta = theta[np.isfinite(prior.log_density(theta))]
    theta = theta[[all(each.rise(image) > SEPARATE for each in rivals) for image in theta]]
    costs = objective.cost(theta)
    # Symmetry may be slightly broken, so the best two are followed up however they fit.
    followed = min(2 + np.sum(costs < optima[0].cost + RIVAL), MOST_FOLLOWED)
    return theta[np.argsort(costs, kind="stable")[:followed]]


def _scans(objective: Objective, best: Quadratic, count: int, rng: np.random.Generator) -> Array:
    """Move each unknown alone across its range, and return the lowest dips apart from the best's own."""
    p, lines = len(best.theta), np.sort(_spread(objective.unknowns, count, rng), axis=0).T
    theta = np.where(np.eye(p, dtype=bool)[:, None], lines[:, :, None], best.theta)
    costs, dips = objective.cost(theta.reshape(-1, p)).reshape(lines.shape), []
    for column, (line, values) in enumerate(zip(lines, costs, strict=True)):
        own = int(np.searchsorted(line, best.theta[column]))
        padded = np.concatenate([[np.inf], np.insert(values, own, best.cost), [np.inf]])
        lowest = (padded[1:-1] < padded[:-2] - NOTICEABLE) & (padded[1:-1] <= padded[2:])
        dips += [(values[k], column, k) for k in np.flatnonzero(np.delete(lowest, own))]
    return np.reshape([theta[column, k] for _, column, k in sorted(dips)[: count // 6]], (-1, p))


def _restarts(objective: Objective, best: Quadratic) -> Array:
    """Return points at which an insensitive unknown, such as a limit that is not reached, has begun to act.

    The others have made up for its absence, so it is no gain alone and a scan shows no dip.
    """
    unknowns, points = objective.unknowns, []
    for column in np.flatnonzero(insensitive(unknowns, best)):
        own = np.arange(len(unknowns)) == column
        for bound in (unknowns.low[column], unknowns.high[column]):
            far, near, found = bound, best.theta[column], 0
            for _ in range(MOST_SECTIONINGS):
                line = np.linspace(far, near, SECTIONS + 1)
                theta = np.where(own, line[:-1, None], best.theta)
                if not len(acting := np.flatnonzero(np.abs(objective.cost(theta) - best.cost) > NOTICEABLE)):
                    break
                points.append(theta[acting[-1]])
                far, near = line[acting[-1] : acting[-1] + 2]
                if (found := found + (far != bound)) == REFINEMENTS:
                    break
    return np.unique(np.reshape(points, (-1, len(unknowns))), axis=0)


def _is_poor(objective: Objective, best: Quadratic) -> bool:
    """Return whether the smooth part of any series' misfit is a good fraction of its response."""
    series = objective.problem.series

    def smooth_fraction(residuals: Array) -> Array:
        fractions = [
            residuals[0, span][1:] @ residuals[0, span][:-1] / (len(each.measured) * np.var(each.measured))
            for each, span in zip(series, spans(series), strict=True)
            if np.ptp(each.measured) > 0
        ]
        return np.array([max(fractions, default=0.0)])

    return bool(POOR < objective.scores(best.theta[None], smooth_fraction)[0] < np.inf)
