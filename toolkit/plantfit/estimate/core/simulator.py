"""Running the model for an estimator: in chunks, counted, and never twice across an interruption."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from plantfit.arrays import Array, finite, positive
from plantfit.errors import InputError, ModelError
from plantfit.estimate.problem import Problem, Run, Series

SAMPLES_PER_CALL = 2**20  # 8 MB of outputs, which keeps the memory flat
LANES, MOST_BLOCKS = 16, 64  # a call fills whole blocks of the widest vector lanes, and is not endless
DIVERGED = 1e100  # the square of a larger residual could overflow


class Simulator:
    """The one part of an estimation that changes: it counts the simulations, and journals their outcomes.

    An estimator is deterministic, so it resumes by starting again and reading the outcomes from the journal.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        _check(problem.series)
        self.problem, self.run = problem, run
        self.simulations = self.failures = 0
        self.measured = np.concatenate([each.measured for each in problem.series])
        self._chunk = LANES * int(np.clip(SAMPLES_PER_CALL // len(self.measured) // LANES, 1, MOST_BLOCKS))
        self._journal = np.array(run.saved().get("journal", []), dtype=float)
        self._read, self._end = 0, len(self._journal)

    def residuals(self, theta: Array, budget: float = math.inf) -> Array:
        """Return outputs less measurements [N, samples]: NaN for a set that fails, or exceeds the budget."""
        self.run.check()
        count = int(np.clip(budget - self.simulations, 0, len(theta)))
        residuals = np.empty((len(theta), len(self.measured)))
        residuals[count:], ran = np.nan, residuals[:count]
        if count:
            with np.errstate(all="ignore"):
                outputs = np.asarray(self.problem.simulate(theta[:count]), dtype=float)
                if outputs.shape != ran.shape:
                    raise InputError(f"simulate returned the shape {outputs.shape}; it must be {ran.shape}.")
                np.subtract(outputs, self.measured, out=ran)
                failed = ~(np.einsum("ij,ij->i", ran, ran) < DIVERGED**2)
            ran[failed] = np.nan
            self.simulations += count
            self.failures += int(failed.sum())
        return residuals

    def outcomes(self, rows: Array, compute: Callable[[Array], Array], each: int = 1) -> Array:
        """Return a few figures for each row, which costs `each` simulations, from chunks of the rows."""
        size = max(1, self._chunk // each)
        chunks = (rows[first : first + size] for first in range(0, len(rows), size))
        return np.concatenate([[], *(self._journalled(chunk, compute) for chunk in chunks)])

    def no_start(self) -> ModelError:
        """Return the error for a model that has run for no parameter set."""
        return ModelError(
            f"The model failed for every one of {self.simulations} parameter sets within the ranges. "
            "Check the ranges, the fixed values and the inputs with `plantfit simulate`."
        )

    def _journalled(self, rows: Array, compute: Callable[[Array], Array]) -> Array:
        """An entry is a checksum of the rows, its own length, both counts, and then the outcome."""
        if self.run.checkpoint is None:
            return compute(rows).ravel()
        checksum = float(np.sin(np.arange(1, rows.size + 1)) @ np.nan_to_num(rows).ravel())
        if self._read == self._end or self._journal[self._read] != checksum:
            outcome = compute(rows).ravel()
            entry = np.concatenate([[checksum, 4 + len(outcome), self.simulations, self.failures], outcome])
            self._end = self._read + len(entry)
            if self._end > len(self._journal):
                self._journal = np.resize(self._journal, 2 * self._end)
            self._journal[self._read : self._end] = entry
            self.run.checkpoint.save({"journal": self._journal[: self._end]})
        first = self._read
        length, self.simulations, self.failures = map(int, self._journal[first + 1 : first + 4])
        self._read += length
        return self._journal[first + 4 : self._read].copy()


def _check(series: Sequence[Series]) -> None:
    if not series:
        raise InputError("There is nothing to fit. Give at least one measured series.")
    for each in series:
        name, shape = f'The series "{each.name}"', np.shape(each.measured)
        if len(shape) != 1 or not shape[0] or np.shape(each.time) != shape:
            raise InputError(f"{name} needs at least one sample, and one time for each.")
        finite(name, each.measured)
        positive(f"{name}'s sigma", 1.0 if each.sigma is None else each.sigma)
