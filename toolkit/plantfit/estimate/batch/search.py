"""Where the batch UKF starts, and how it spends its budget among the starts."""

from collections.abc import Iterator

import numpy as np

from plantfit.estimate.batch.simulator import Iterate, Simulator, by_cost
from plantfit.estimate.batch.updates import LENGTHS, WIDEST, Filter
from plantfit.estimate.starts import no_start, starting_points

Path = list[Iterate]

SCREENED = 12  # points for each parameter, at which a start is sought
SCANNED = 8  # points along a parameter that has had no effect


def search(simulate: Simulator, form: Filter, seed: int) -> list[Path]:
    """Return the path from each start. One that has spent a quarter of the budget goes on only at the end."""
    p = len(simulate.problem.prior)
    last = simulate.budget - (2 * p + len(LENGTHS)) - 2 * p  # leaves one update, and the final covariance
    paths: list[Path] = []
    unfinished = []
    for start in _starts(simulate, paths, seed):
        paths.append(path := [start])
        steps = form(simulate, start)
        if not _follow(simulate, steps, path, min(simulate.simulations + last / 4, last)):
            unfinished.append((steps, path))
        if simulate.simulations > 0.8 * last:
            break
    for steps, path in sorted(unfinished, key=lambda pair: pair[1][-1].cost):
        _follow(simulate, steps, path, last)
    return paths


def _follow(simulate: Simulator, steps: Iterator[Iterate], path: Path, last: float) -> bool:
    """Extend the path until it converges, or the simulations are spent; tell which."""
    while simulate.simulations <= last:
        if (iterate := next(steps, None)) is None:
            return True
        path[-1] = path[-1]._replace(residuals=np.empty(0))  # only the newest are needed, and they are long
        path.append(iterate)
    return False


def _starts(simulate: Simulator, paths: list[Path], seed: int) -> Iterator[Iterate]:
    """Yield the user's start, and then the best points of a sample of the prior, while `paths` grows."""
    prior = simulate.problem.prior
    count = min(SCREENED * len(prior), simulate.budget // 10)
    points = np.clip(
        prior.to_unit(starting_points(prior, simulate.problem.start, count, seed)), 1e-3, 1 - 1e-3
    )
    first, *others = simulate(points, WIDEST * np.eye(len(prior)))
    if simulate.failures == len(points):
        raise no_start(len(points))
    scanned: set[int] = set()
    for start in [first, *sorted(others, key=by_cost)[:8]]:
        if np.isfinite(start.cost):
            yield start
            best = min((path[-1] for path in paths), key=by_cost)
            yield from _awakened(simulate, best, scanned)


def _awakened(simulate: Simulator, best: Iterate, scanned: set[int]) -> Iterator[Iterate]:
    """Yield starts at which a parameter acts that did nothing at the best point, such as a limit."""
    wide = WIDEST * np.eye(len(best.mean))
    for j in sorted(set(range(len(best.mean))) - scanned):
        nudged = best.mean.copy()
        nudged[j] += 1e-3 if nudged[j] < 0.5 else -1e-3
        if not _is_same(simulate(nudged[None], wide)[0], best):
            continue
        scanned.add(j)
        # The parameter is held at first, so that the others adapt to it before it can slip back.
        held = wide / 16
        held[j, j] = 1e-8
        low, high = 0.0, 1.0
        for _ in range(2):
            points = np.tile(best.mean, (SCANNED, 1))
            points[:, j] = np.linspace(low, high, SCANNED + 2)[1:-1]
            acting = [
                each for each in simulate(points, held) if each.cost < np.inf and not _is_same(each, best)
            ]
            if not acting:
                return
            yield (start := min(acting, key=by_cost))
            low, high = start.mean[j] + np.array([-1, 1]) * (high - low) / (SCANNED + 1)
        return


def _is_same(one: Iterate, other: Iterate) -> bool:
    return bool(np.abs(one.residuals - other.residuals).max() <= 1e-6 * np.abs(other.residuals).max())
