"""Running the model for an estimator: in chunks, counted, and never twice across an interruption."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, ModelError
from plantfit.estimate.noise import Noise, resolution, spans
from plantfit.estimate.problem import Checkpoint, Problem

SAMPLES_PER_CALL = 2**20
LANES = 16


@dataclass(frozen=True)
class Slopes:
    """The cost near each of several points, to second order."""

    gradient: Array  # [N, p]
    hessian: Array  # [N, p, p], by Gauss and Newton
    change: Array  # [N, p]: what each step did to the output, as a share of the response; NaN if it failed


class Journal:
    """The outcome of every batch of simulations so far.

    An estimator is deterministic, so it resumes by starting again and reading the outcomes from here.
    """

    def __init__(self, checkpoint: Checkpoint | None) -> None:
        self._checkpoint, self._read = checkpoint, 0
        saved = checkpoint.load() if checkpoint else None
        self._values = np.array(saved["journal"] if saved and "journal" in saved else [], dtype=float)
        self._end = len(self._values)

    def outcome(self, theta: Array, compute: Callable[[], Array]) -> Array:
        """Return, as a flat array, what `compute` gave for θ before; or else compute and keep it."""
        if self._checkpoint is None:
            return compute().ravel()
        mark, first = float(np.sin(np.arange(1, theta.size + 1)) @ theta.ravel()), self._read + 2
        if self._read == self._end or self._values[self._read] != mark:
            values = compute().ravel()
            self._end = first + len(values)
            if self._end > len(self._values):
                self._values = np.resize(self._values, 2 * self._end)
            self._values[self._read : self._end] = np.concatenate([[mark, len(values)], values])
            self._checkpoint.save({"journal": self._values[: self._end]})
        self._read = first + int(self._values[first - 1])
        return self._values[first : self._read].copy()


class Misfit:
    """The cost of parameter sets. Until `noise` is set, each unknown σ is taken at its likeliest."""

    def __init__(self, problem: Problem, checkpoint: Checkpoint | None = None) -> None:
        _check(problem)
        self.problem = problem
        self.noise: Noise | None = None
        self.simulations = self.failures = 0
        self.measured = np.concatenate([each.measured for each in problem.series])
        self._journal, self._spans = Journal(checkpoint), spans(problem.series)
        self._counts = np.array([len(each.measured) for each in problem.series])
        self._floors = np.array([resolution(each) for each in problem.series])
        self._responses = np.maximum([np.std(each.measured) for each in problem.series], 1e3 * self._floors)
        self._sigmas = np.array([each.sigma or np.nan for each in problem.series])
        self._members = max(1, min(SAMPLES_PER_CALL // len(self.measured) // LANES, 64)) * LANES

    def residuals(self, theta: Array) -> Array:
        """Return the model's output less the measurements [N, samples], and NaN for a member that failed."""
        with np.errstate(all="ignore"):
            outputs = np.asarray(self.problem.simulate(theta), dtype=float)
            if outputs.shape != (len(theta), len(self.measured)):
                wanted = (len(theta), len(self.measured))
                raise InputError(
                    f"simulate returned the shape {outputs.shape}; it must be {wanted}: a row a member."
                )
            return outputs - self.measured

    def scores(self, theta: Array, score: Callable[[Array], Array]) -> Array:
        """Return a score of each member's residuals, which is infinite where it failed."""

        def compute(rows: Array) -> Array:
            with np.errstate(all="ignore"):
                return score(self.residuals(rows))

        parts = [
            self._journal.outcome(rows, partial(compute, rows)) for rows in _chunks(theta, self._members)
        ]
        values = np.concatenate([[], *parts])
        self.simulations += len(theta)
        self.failures += int(np.sum(~np.isfinite(values)))
        return np.where(np.isfinite(values), values, np.inf)

    def cost(self, theta: Array) -> Array:
        """Return minus the log likelihood of θ[N, p], but for a constant."""
        return self.scores(theta, self.noise.cost if self.noise else self._profile_cost)

    def jacobian(self, theta: Array, steps: Array) -> tuple[Array, Array]:
        """Return the residuals [samples] at one point, and their derivatives [samples, p]."""
        rows = self.residuals(_stencil(theta[None], steps[None]))
        failed = np.asarray(~np.isfinite(rows).all(axis=1))
        self.simulations += len(rows)
        self.failures += int(failed.sum())
        if failed[0]:
            raise ModelError(
                "The model failed for values with which it had run before. It must be repeatable."
            )
        return rows[0], np.where(failed[1:, None], 0, (rows[1:] - rows[0]) / steps[:, None]).T

    def slopes(self, theta: Array, steps: Array) -> Slopes:
        """Differentiate at θ[N, p] by forward differences, all points in as few calls as memory allows."""
        p = theta.shape[1]
        pairs = _chunks(np.hstack([theta, steps]), max(1, self._members // (p + 1)))
        parts = [self._journal.outcome(rows, partial(self._slopes, *np.hsplit(rows, 2))) for rows in pairs]
        table = np.concatenate(parts).reshape(len(theta), p + 2, p)
        self.simulations += len(theta) * (p + 1)
        self.failures += int(np.isnan(table[:, 1]).sum())
        return Slopes(table[:, 0], table[:, 2:], table[:, 1])

    def _slopes(self, theta: Array, steps: Array) -> Array:
        blocks = self.residuals(_stencil(theta, steps)).reshape(len(theta), theta.shape[1] + 1, -1)
        tables = []
        for rows, step in zip(blocks, steps, strict=True):
            with np.errstate(all="ignore"):
                rows[1:] -= rows[0]
                squares = self._mean_squares(rows)
                failed = np.asarray(~np.isfinite(squares).all(axis=1))
                change = np.where(failed, np.nan, np.max(np.sqrt(squares) / self._responses, axis=1))
            rows[failed] = 0
            if self.noise:
                rows = self.noise.whiten(rows)
            else:
                rows /= np.repeat(np.sqrt(self._variances(np.nan_to_num(squares[0]))), self._counts)
            products = rows[1:] @ rows.T / step[:, None]
            tables.append(np.vstack([products[:, 0], change[1:], products[:, 1:] / step]))
        return np.array(tables)

    def _mean_squares(self, residuals: Array) -> Array:
        sums = [np.einsum("ij,ij->i", residuals[:, span], residuals[:, span]) for span in self._spans]
        return np.asarray(np.column_stack(sums) / self._counts)

    def _variances(self, mean_squares: Array) -> Array:
        return np.where(np.isnan(self._sigmas), mean_squares + self._floors**2, self._sigmas**2)

    def _profile_cost(self, residuals: Array) -> Array:
        squares = self._mean_squares(residuals)
        variances = self._variances(squares)
        return np.where(np.isnan(self._sigmas), np.log(variances), squares / variances) @ self._counts / 2


def _chunks(rows: Array, size: int) -> Iterator[Array]:
    return (rows[first : first + size] for first in range(0, len(rows), size))


def _stencil(theta: Array, steps: Array) -> Array:
    """Return each point, followed by its p neighbours."""
    p = theta.shape[1]
    return np.reshape(theta[:, None] + np.eye(p + 1, p, -1) * steps[:, None], (-1, p))


def _check(problem: Problem) -> None:
    if not problem.series:
        raise InputError("There is nothing to fit. Give at least one measured series.")
    for each in problem.series:
        if (
            np.ndim(each.measured) != 1
            or not len(each.measured)
            or np.shape(each.time) != np.shape(each.measured)
        ):
            raise InputError(f'The series "{each.name}" needs at least one sample, and one time for each.')
        if not np.isfinite(each.measured).all():
            raise InputError(
                f'The series "{each.name}" has values that are not finite. Leave those samples out.'
            )
        if each.sigma is not None and not 0 < each.sigma < np.inf:
            raise InputError(
                f'The series "{each.name}" has sigma = {each.sigma}. Give a positive one, or none.'
            )
