"""The batch UKF of Mohseni et al. (2024): the parameters are the state, and the whole record is one measurement.

The filter works in the prior's unit cube, where every parameter has the same scale and the same bounds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, ModelError
from plantfit.estimate.problem import Estimate, Problem, Run
from plantfit.posterior import Posterior

SIMULATIONS = 200  # the default budget, for each parameter
SCREENED = 12  # likewise, of the points at which a start is sought
CUBE_VARIANCE = 1 / 12
QUIETEST = 1e-5  # the least noise assumed, as a share of a series' span


class Iterate(NamedTuple):
    """The filter after one pass over the record."""

    mean: Array
    covariance: Array
    residuals: Array
    cost: float


@dataclass
class Simulator:
    """Runs points of the unit cube against the measurements, within a budget."""

    problem: Problem
    budget: int
    progress: Callable[[str, float], None]
    simulations: int = 0
    failures: int = 0
    sizes: Array = field(init=False)

    def __post_init__(self) -> None:
        self.sizes = np.array([len(series.measured) for series in self.problem.series])

    def __call__(self, points: Array) -> Array:
        measured = np.concatenate([series.measured for series in self.problem.series])
        residuals = measured - self.problem.simulate(self.problem.prior.from_unit(points))
        failed = ~(np.abs(residuals) < 1e100).all(axis=1)
        residuals[failed] = np.nan
        self.simulations += len(points)
        self.failures += int(failed.sum())
        self.progress("filtering", min(self.simulations / self.budget, 1))
        return np.asarray(residuals)

    def split(self, residuals: Array) -> list[Array]:
        """Return each series' part."""
        return np.split(residuals, np.cumsum(self.sizes)[:-1], axis=-1)

    def variances(self, residuals: Array) -> Array:
        """Return each series' noise variance: the user's, or else its mean square."""
        return np.array(
            [
                (series.sigma or 0.0) ** 2
                or np.mean(part**2) + (QUIETEST * (np.ptp(series.measured) or 1)) ** 2
                for series, part in zip(self.problem.series, self.split(residuals), strict=True)
            ]
        )

    def cost(self, residuals: Array) -> float:
        """Return minus twice the log-likelihood, or infinity for a run that failed."""
        variances = self.variances(residuals).repeat(self.sizes)
        return float(np.nan_to_num(np.sum(residuals**2 / variances + np.log(variances)), nan=np.inf))

    def weights(self, residuals: Array) -> Array:
        """Return each sample's precision. A smooth misfit counts for few samples, which keeps early steps short."""
        variances = self.variances(residuals)
        for i, part in enumerate(self.split(residuals)):
            roughness = np.sum(np.diff(part) ** 2) / max(part @ part, 1e-300)
            lasting = np.clip(4 / max(roughness, 1e-300) - 1, 1, max(len(part) / 20, 1))
            variances[i] = max(variances[i], np.mean(part**2)) * lasting
        return np.asarray(1 / variances.repeat(self.sizes))


def batch_ukf(
    problem: Problem,
    run: Run = Run(),
    *,
    cost: Literal["vector", "scalar"] = "vector",
    simulations: int | None = None,
) -> Estimate:
    """Estimate the parameters in at most this many simulations, by default 200 for each.

    The filter runs from the start values, and then from the best points of a sample of the prior.
    """
    p = len(problem.prior)
    if cost not in ("vector", "scalar"):
        raise InputError(f'cost is "{cost}". Choose "vector" or "scalar".')
    if simulations is not None and simulations < 40 * p:
        raise InputError(f"simulations is {simulations}, too few for {p} parameters. Give {40 * p} or more.")
    simulate = Simulator(problem, simulations or SIMULATIONS * p, run.progress)
    paths = _search(simulate, _vector_update if cost == "vector" else _scalar_update, run.seed)
    least = min(path[-1].cost for path in paths)
    alike = [path for path in paths if path[-1].cost <= least + _chance(simulate, path[-1])]
    return _conclude(simulate, alike[0], [path[-1] for path in alike[1:]])


def _search(
    simulate: Simulator, update: Callable[[Simulator, Iterate], tuple[Iterate, bool]], seed: int
) -> list[list[Iterate]]:
    """Return the path from each start. One that is not done when its share is spent goes on only if it leads."""
    p = len(simulate.problem.prior)
    last = simulate.budget - (2 * p + 3) - 2 * p  # one more update, and the final covariance
    paths: list[list[Iterate]] = []
    unfinished = []
    for start in _starts(simulate, seed):
        if paths and simulate.simulations > 0.7 * last:
            break
        paths.append(path := [start])
        share = simulate.simulations + (0.25 if update is _vector_update else 1) * last
        if not _follow(simulate, update, path, min(share, last)):
            unfinished.append(path)
    for path in sorted(unfinished, key=lambda path: path[-1].cost):
        _follow(simulate, update, path, last)
    return paths


def _follow(
    simulate: Simulator,
    update: Callable[[Simulator, Iterate], tuple[Iterate, bool]],
    path: list[Iterate],
    last: float,
) -> bool:
    while simulate.simulations <= last:
        iterate, converged = update(simulate, path[-1])
        path.append(iterate)
        if converged:
            return True
    return False


def _starts(simulate: Simulator, seed: int) -> list[Iterate]:
    """Return the user's start, and then a Latin hypercube's best points."""
    prior, start, rng = simulate.problem.prior, simulate.problem.start, np.random.default_rng(seed)
    count = min(SCREENED * len(prior), simulate.budget // 10)
    strata = rng.permuted(np.tile(np.arange(count)[:, None], len(prior)), axis=0)
    first = np.full(len(prior), 0.5) if start is None else np.nan_to_num(prior.to_unit(start), nan=0.5)
    points = np.vstack([np.clip(first, 1e-3, 1 - 1e-3), (strata + rng.random(strata.shape)) / count])
    wide = CUBE_VARIANCE / 4 * np.eye(len(prior))
    starts = [
        Iterate(point, wide, r, simulate.cost(r)) for point, r in zip(points, simulate(points), strict=True)
    ]
    if simulate.failures == len(points):
        raise ModelError(
            f"The model failed for all {len(points)} values tried from the prior. "
            "Check the ranges, the fixed values and the inputs with `plantfit simulate`."
        )
    ranked = [starts[0], *sorted(starts[1:], key=lambda each: each.cost)[:8]]
    return [each for each in ranked if np.isfinite(each.cost)]


def _sigma_points(mean: Array, covariance: Array) -> Array:
    """Return the 2p outer sigma points, within the cube."""
    reach = np.sqrt(len(mean)) * np.linalg.cholesky(covariance).T
    return np.clip(mean + np.vstack([reach, -reach]), 1e-9, 1 - 1e-9)


def _slopes(simulate: Simulator, now: Iterate, covariance: Array) -> Array:
    """Regress the predictions on the sigma points: the cross-covariance over the covariance, [p, samples]."""
    points = _sigma_points(now.mean, covariance)
    changes = now.residuals - simulate(points)
    ran = np.isfinite(changes[:, 0])
    return np.asarray(np.linalg.pinv(points[ran] - now.mean) @ changes[ran])


def _vector_update(simulate: Simulator, now: Iterate) -> tuple[Iterate, bool]:
    """Correct with every residual. The information form inverts p × p matrices only."""
    slopes, weights = _slopes(simulate, now, now.covariance), simulate.weights(now.residuals)
    information, pull = (slopes * weights) @ slopes.T, slopes @ (weights * now.residuals)
    precision = np.linalg.inv(now.covariance) + information
    free = ~(((now.mean < 1e-8) & (pull < 0)) | ((now.mean > 1 - 1e-8) & (pull > 0)))
    step = np.zeros(len(pull))
    step[free] = np.linalg.solve(precision[free][:, free], pull[free])
    trials = np.clip(now.mean + np.outer([2, 1, 0.3], step), 1e-9, 1 - 1e-9)
    tried = [
        Iterate(point, now.covariance, r, simulate.cost(r))
        for point, r in zip(trials, simulate(trials), strict=True)
    ]
    best = min([now, *tried], key=lambda each: each.cost)
    converged = now.cost - best.cost < 0.01 * _chance(simulate, best) and step @ information @ step < 0.05
    # Process noise in proportion to the covariance keeps the filter moving; a failed step narrows its view.
    covariance = _capped(np.linalg.inv(precision) * (0.1 if best is now else 4))
    return best._replace(covariance=covariance), bool(converged)


def _scalar_update(simulate: Simulator, now: Iterate) -> tuple[Iterate, bool]:
    """Correct with the paper's one number, the summed squares, as if it had been measured as its least."""
    raise NotImplementedError


def _capped(covariance: Array) -> Array:
    """Return the covariance, no wider than at the start and safely definite."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.clip(variances, 1e-14, CUBE_VARIANCE / 4)) @ axes.T)


def _chance(simulate: Simulator, at: Iterate) -> float:
    """Return the difference in cost that noise could make."""
    lasting = np.mean(
        1 / (simulate.weights(at.residuals) * simulate.variances(at.residuals).repeat(simulate.sizes))
    )
    return float(4 * lasting)


def _conclude(simulate: Simulator, path: Sequence[Iterate], rivals: Sequence[Iterate]) -> Estimate:
    prior, best = simulate.problem.prior, path[-1]
    slopes = _slopes(simulate, best, 1e-7 * np.eye(len(prior)))
    covariance = np.linalg.inv(
        (slopes * simulate.weights(best.residuals)) @ slopes.T + np.eye(len(prior)) / CUBE_VARIANCE
    )
    scale = (prior.from_unit(best.mean + 1e-9) - prior.from_unit(best.mean - 1e-9)) / 2e-9
    posterior = Posterior.from_gaussian(
        prior, prior.from_unit(best.mean), covariance * np.outer(scale, scale)
    )
    return Estimate(posterior, simulate.simulations, simulate.failures)
