"""The search for the few suspects that explain the records.

Each round linearises the model at the best explanation so far, and finds the subsets whose evidence is
high. A linear model favours the point at which it was taken, so those subsets are then fitted on the model
itself, and compared by Laplace's approximation. The model's error starts as large as the misfit and shrinks
with it, so the strongest causes are found first, and the search ends at the fewest that suffice.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.core.least_squares import RIVAL, least_squares
from plantfit.estimate.core.model_error import allow_model_error
from plantfit.estimate.core.noise import NoiseModel
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.core.select import Selection, Subset, parsimonious
from plantfit.estimate.diagnosis.suspects import SLAB, Suspects
from plantfit.estimate.problem import Problem, Run, Series

MOST_WRONG = 12  # a unit with more wrong values needs another model, or a fit of all its values
MOST_ROUNDS = 12  # twice what whole units have needed
PASSES = 3  # of the search and the model's error in turn, on one linearisation
TEMPERED = 4.0  # times the noise, under which the linearisation's own error hides no rival
PROPOSED = 6  # subsets from each search
SETTLED = 2.0  # in log likelihood: the noise model has stopped changing with the fit
FELT = 1e-4  # of the response: a suspect whose whole slab moves the outputs less has no slope to follow
REACH, BISECTIONS = 2.0, 5  # where such a suspect begins to act is found within a factor of 7, to 6 %
LEAPS = (-1.6, -0.9, -0.4, 0.4, 0.9, 1.6)  # deviations that are tried where slopes have led nowhere


@dataclass(frozen=True)
class Explanation:
    """A subset of the suspects, at their best deviations."""

    subset: Subset
    deviations: Array  # [p], and zero outside the subset
    sd: Array  # [p], of the deviations
    log_posterior: float  # but for a constant


@dataclass(frozen=True)
class Linearisation:
    """The model near one point."""

    deviations: Array
    residuals: Array
    slopes: Array  # [p, samples]

    def selection(self, suspects: Suspects, noise: NoiseModel) -> Selection:
        """Return the evidence for subsets, whose z are the deviations in units of the slab."""
        data = self.deviations @ self.slopes - self.residuals
        white = noise.whiten(np.vstack([data, SLAB * self.slopes]))
        return Selection.of(white[1:], white[0], suspects.log_odds, suspects.signs)

    def residuals_at(self, deviations: Array) -> Array:
        return np.asarray(self.residuals + (deviations - self.deviations) @ self.slopes)


class Search:
    """One diagnosis under way. `simulate` and `doubts` are a `Problem`'s, over the suspects' values."""

    def __init__(
        self,
        suspects: Suspects,
        series: Sequence[Series],
        simulate: Callable[[Array], Array],
        doubts: Callable[[Array], Sequence[Array]],
        run: Run,
    ) -> None:
        self.suspects, self.series, self._simulate, self._doubts, self._run = suspects, series, simulate, doubts, run
        self.objectives: list[Objective] = []
        self._all = self._objective(range(len(suspects)))

    def run(self) -> tuple[list[Explanation], Linearisation, NoiseModel]:
        """Return the explanations, best first, with the model near the best and the noise that it leaves."""
        zero = np.zeros(len(self.suspects))
        if np.isnan(self._residuals(zero[None])).any():
            raise ModelError("The model cannot be run with the vendor's values, so there is nothing to compare.")
        rivals, has_leapt, noise = [Explanation((), zero, zero, 0.0)], False, None
        for done in range(MOST_ROUNDS):
            self._run.progress("Weighing the suspects", done / (done + 2))
            best, doubts = rivals[0], self._doubts(self.suspects.values(rivals[0].deviations))
            local, last = self.linearise(best.deviations), noise
            own = allow_model_error(self.series, local.residuals, doubts)
            noise, starts = self._propose(local, own, doubts)
            starts |= {each.subset: each.deviations for each in rivals[:PROPOSED]}
            rivals = self._refit(starts, local, noise)
            if rivals[0].subset == best.subset and abs(_fit(own, local) - _fit(noise, local)) < SETTLED:
                return rivals, local, noise
            import os
            if os.environ.get("V"): print(done, [([self.suspects.names[k] for k in r.subset], np.exp(r.deviations[list(r.subset)]).round(2), round(r.log_posterior,1)) for r in rivals[:2]], _fit(own, local) , _fit(noise, local))
        return rivals, self.linearise(rivals[0].deviations), noise

    def linearise(self, deviations: Array) -> Linearisation:
        residuals, jacobian = self._all.linearise(deviations, self.suspects.steps.copy())
        return Linearisation(deviations, residuals, jacobian.T)

    def _propose(self, local: Linearisation, noise: NoiseModel, doubts: Sequence[Array]) -> tuple[NoiseModel, dict[Subset, Array]]:
        """Return the noise that the best subset is expected to leave, and the subsets to fit, with starts."""
        secants, onsets = self._secants(local, noise)
        starts: dict[Subset, Array] = {}

        def take(selection: Selection, subsets: Iterable[Subset], count: int) -> None:
            for subset in islice(subsets, count):
                mean = SLAB * selection.mean(subset)
                starts[subset] = np.where((onsets != 0) & (mean != 0), onsets, mean)

        for left in reversed(range(PASSES)):
            selection = secants.selection(self.suspects, noise)
            take(selection, found := selection.search(MOST_WRONG), 1 if left else PROPOSED)
            if left:
                expected = secants.residuals_at(SLAB * selection.mean(next(iter(found))))
                noise = allow_model_error(self.series, expected, doubts)
        selection = selection.tempered(TEMPERED)
        take(selection, flatter := selection.search(MOST_WRONG), PROPOSED)
        for column in next(iter(found)):
            for ranked in (found, flatter):
                take(selection, (each for each in ranked if column not in each and each not in starts), 1)
        return noise, starts

    def _secants(self, local: Linearisation, noise: NoiseModel) -> tuple[Linearisation, Array]:
        """Give each suspect without a slope, such as a limit that is not reached, the secant to where it acts.

        Also return those places: of all that were tried, the one that mends the residuals best.
        """
        slopes, onsets = local.slopes.copy(), np.zeros(len(self.suspects))
        least = FELT * noise.response
        idle = np.flatnonzero(SLAB * np.linalg.norm(slopes * noise.weights, axis=1) < least)
        columns = np.tile(idle, 2)
        far = np.clip(np.repeat([-REACH, REACH], len(idle)), self.suspects.low[columns], self.suspects.high[columns])
        near, tried = local.deviations[columns], far
        misfit, gains = noise.whiten(local.residuals[None])[0], np.zeros(len(onsets))
        for _ in range(1 + BISECTIONS):
            changes = self._residuals(_moved(local.deviations, columns, tried)) - local.residuals
            acts = ~(np.linalg.norm(changes * noise.weights, axis=1) < least)
            white = noise.whiten(np.nan_to_num(changes))
            mends = -white @ misfit / np.maximum(np.linalg.norm(white, axis=1), 1e-100) * acts
            for column, place, change, gain in zip(columns, tried, changes, mends, strict=True):
                if gain > gains[column] and place:
                    gains[column], onsets[column] = gain, place
                    slopes[column] = change / (place - local.deviations[column])
            goes_on = acts | (tried != far)
            near, far = np.where(acts, near, tried)[goes_on], np.where(acts, tried, far)[goes_on]
            columns, tried = columns[goes_on], (near + far) / 2
        return replace(local, slopes=slopes), onsets

    def _refit(self, starts: dict[Subset, Array], local: Linearisation, noise: NoiseModel) -> list[Explanation]:
        """Fit all the subsets at once on the model itself, and return those that are worth keeping."""
        suspects, selection = self.suspects, local.selection(self.suspects, noise)
        zero = np.zeros(len(suspects))
        found = {(): Explanation((), zero, zero, -float(noise.cost(self._residuals(zero[None]))[0]))}
        if columns := sorted({column for subset in starts for column in subset}):
            objective = replace(self._objective(columns), noise=noise)
            free = np.array([np.isin(columns, subset) for subset in starts if subset])
            theta = np.clip([z for subset, z in starts.items() if subset], suspects.low, suspects.high)[:, columns]
            at_zero = float(objective.unknowns.cost(zero[columns]))
            for end in least_squares(objective, theta, steps=free * suspects.steps[columns]):
                own = np.flatnonzero(end.steps)
                subset, deviations, sd = tuple(columns[k] for k in own), zero.copy(), zero.copy()
                precision = end.hessian[own][:, own]
                deviations[columns], sd[list(subset)] = end.theta, np.sqrt(np.diag(np.linalg.inv(precision)))
                occam = np.linalg.slogdet(SLAB**2 * precision)[1] / 2
                found[subset] = Explanation(subset, deviations, sd, selection.log_prior(subset) - occam - (end.cost - at_zero))
        ranked = [found[each] for each in parsimonious({key: each.log_posterior for key, each in found.items()})]
        return [each for each in ranked if each.log_posterior > ranked[0].log_posterior - RIVAL]

    def _objective(self, columns: Sequence[int]) -> Objective:
        """Return the objective over some suspects' deviations, while the others keep the vendor's values."""

        def simulate(some: Array) -> Array:
            deviations = np.zeros((len(some), len(self.suspects)))
            deviations[:, columns] = some
            return self._simulate(self.suspects.values(deviations))

        self.objectives.append(Objective.of(Problem(self.suspects.slabs(columns), self.series, simulate), self._run))
        return self.objectives[-1]

    def _residuals(self, deviations: Array) -> Array:
        return self._all.simulator.residuals(deviations)


def _moved(deviations: Array, columns: Array, places: Array) -> Array:
    """Return a row for each of the columns, in which that one alone is at its place."""
    return np.where(np.arange(len(deviations)) == columns[:, None], places[:, None], deviations)


def _fit(noise: NoiseModel, local: Linearisation) -> float:
    return noise.log_constant - float(noise.cost(local.residuals[None])[0])
