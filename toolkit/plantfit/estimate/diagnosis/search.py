"""The search for the few suspects that explain the records.

Each round linearises the model at the best explanation so far, and finds the subsets whose evidence is
high. A linear model favours the point at which it was taken, so those subsets are then fitted on the model
itself, and compared by Laplace's approximation. The model's error starts as large as the misfit and shrinks
with it, so the strongest causes are found first, and the search ends at the fewest that suffice.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.core.least_squares import RIVAL, least_squares
from plantfit.estimate.core.model_error import ModelErrors
from plantfit.estimate.core.noise import NoiseModel
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.core.select import Selection, Subset, log_prior, parsimonious
from plantfit.estimate.diagnosis.probes import Linearisation, leaps, secants
from plantfit.estimate.diagnosis.suspects import LARGE, SLAB, Suspects
from plantfit.estimate.problem import Problem, Run

Starts = dict[Subset, Array]

MOST_WRONG = 12  # a unit with more wrong values needs another model, or a fit of all its values
MOST_ROUNDS = 10  # twice what whole units mostly need
GROWTH = 2  # values that a round may add: more would be chosen to explain the linearisation's own error
PASSES = 2  # of the search and the model's error in turn, on one linearisation
TEMPERED = 4.0  # times the noise, under which that error hides no rival
PROPOSED, FOLLOWED = 4, 2  # subsets from each search, and rivals at which the model is linearised too
ITERATIONS, ROUGHLY = 8, 0.3  # of a subset's fit in one round, and its tolerance in log probability
CREDIT = 1.5  # in log probability. With more, values are accused for what another tool's equations cause
SETTLED = 2.0  # in log likelihood: the model's error has stopped changing with the fit
STUCK = 0.05  # a model's error, as a fraction of the response, that may well come from a wrong valley
FEW = 3  # values that matter. An explanation with more is as likely to come from a wrong valley


@dataclass(frozen=True)
class Explanation:
    """A subset of the suspects, at their best deviations."""

    subset: Subset
    deviations: Array  # [p], and zero outside the subset
    sd: Array  # [p], of the deviations
    log_posterior: float  # but for a constant


@dataclass(frozen=True)
class Outcome:
    """Where a search ended."""

    explanations: Sequence[Explanation]  # best first
    first: Linearisation  # at the vendor's values
    local: Linearisation  # at the best
    errors: ModelErrors
    noise: NoiseModel

    @property
    def log_posterior(self) -> float:
        """Of the best explanation, on a footing that other sizes of the model's error share."""
        return self.noise.log_constant + self.explanations[0].log_posterior

    @property
    def log_likelihood(self) -> float:
        return _log_likelihood(self.noise, self.local.residuals)


class Search:
    """One diagnosis under way. The problem simulates the suspects' values; its prior is not used."""

    def __init__(self, suspects: Suspects, problem: Problem, run: Run) -> None:
        self._suspects, self._problem, self._run = suspects, problem, run
        self._zero, self._objectives = np.zeros(len(suspects)), list[Objective]()
        self._all, self._rounds = self._objective(range(len(suspects))), 0
        (self._vendors,) = self._residuals(self._zero[None])
        if np.isnan(self._vendors).any():
            raise ModelError("The model cannot be run with the vendor's values, so none can be tested.")
        self._first = self._linearise(self._zero)

    @property
    def counts(self) -> tuple[int, int]:
        """How many simulations have been run, and how many of them failed."""
        simulators = [each.simulator for each in self._objectives]
        return sum(each.simulations for each in simulators), sum(each.failures for each in simulators)

    def run(self) -> Outcome:
        """Follow the slopes from the vendor's values. If the end is doubtful, begin again with long leaps."""
        found = self._descend([Explanation((), self._zero, self._zero, 0.0)], GROWTH)
        large = np.sum(np.abs(found.local.deviations) > np.maximum(self._suspects.slack, LARGE))
        if max(found.errors.fractions) < STUCK and large <= FEW:
            return found
        noise = ModelErrors(self._problem.series, self._vendors).noise()
        starts = leaps(self._suspects, self._residuals, noise, 3 * PROPOSED)
        ends = found, self._descend(self._refit(starts, noise), growth=1)
        noise = max(ends, key=lambda end: end.log_posterior).noise
        starts = {each.subset: each.deviations for end in ends for each in end.explanations[:PROPOSED]}
        return self._end(self._refit(starts, noise), noise)

    def _descend(self, rivals: list[Explanation], growth: int) -> Outcome:
        """Go round until the best subset and the model's error agree."""
        followed: set[Subset] = {()}
        for _ in range(MOST_ROUNDS):
            self._run.progress("Weighing the suspects", self._rounds / (self._rounds + 3))
            self._rounds += 1
            now, doubts = self._at(rivals)
            values = sum(not self._suspects.members[k].is_flaw for k in rivals[0].subset)
            expected = sum(each.is_flaw and (each.odds or 0) > 1 for each in self._suspects.members)
            largest = min(values + growth, MOST_WRONG) + max(len(rivals[0].subset) - values, expected)
            noise, starts = self._propose(now, doubts, largest)
            for rival in [each for each in rivals[1 : 1 + FOLLOWED] if each.subset not in followed]:
                followed.add(rival.subset)
                selection = self._linearise(rival.deviations).selection(self._suspects, noise)
                for subset in islice(selection.search(largest), FOLLOWED):
                    starts.setdefault(subset, SLAB * selection.mean(subset))
            kept = rivals[:1] + [each for each in rivals[1:PROPOSED] if _rivals(each, rivals[0])]
            rivals = self._refit(starts | {each.subset: each.deviations for each in kept}, noise)
            has_settled = abs(now.log_likelihood - _log_likelihood(noise, now.local.residuals)) < SETTLED
            if has_settled and rivals[0].subset == now.explanations[0].subset:
                break
        return self._end(rivals, noise)

    def _end(self, rivals: Sequence[Explanation], noise: NoiseModel) -> Outcome:
        """Rank the close rivals again: one that leaves the model a smaller error breaks a tie."""
        close = [each for each in rivals if _rivals(each, rivals[0])]
        doubts = self._problem.doubts(self._suspects.values(close[0].deviations))
        # With one level of white noise for all, the chance in its estimate favours none.
        levels = zip(self._problem.series, noise.levels, strict=True)
        series = [replace(each, sigma=level.sigma) for each, level in levels]
        gains = [
            _log_likelihood(ModelErrors(series, row).noise(doubts), row) - _log_likelihood(noise, row)
            for row in self._residuals(np.array([each.deviations for each in close]))
        ]
        credits = np.clip(np.array(gains) - gains[0], -CREDIT, CREDIT)
        close = [replace(x, log_posterior=x.log_posterior + c) for x, c in zip(close, credits, strict=True)]
        return replace(self._at(sorted(close, key=lambda each: -each.log_posterior))[0], noise=noise)

    def _at(self, rivals: Sequence[Explanation]) -> tuple[Outcome, Sequence[Array]]:
        deviations = rivals[0].deviations
        local = self._linearise(deviations) if deviations.any() else self._first
        errors = ModelErrors(self._problem.series, local.residuals)
        doubts = self._problem.doubts(self._suspects.values(deviations))
        return Outcome(rivals, self._first, local, errors, errors.noise(doubts)), doubts

    def _linearise(self, deviations: Array) -> Linearisation:
        residuals, jacobian = self._all.linearise(deviations, self._suspects.steps.copy())
        return Linearisation(deviations, residuals, jacobian.T)

    def _propose(self, now: Outcome, doubts: Sequence[Array], largest: int) -> tuple[NoiseModel, Starts]:
        """Return the noise that the best subset is expected to leave, and the subsets worth a fit."""
        noise, starts = now.noise, Starts()
        local, onsets = secants(self._suspects, self._residuals, now.local, noise)

        def take(selection: Selection, subsets: Iterable[Subset], count: int) -> None:
            for subset in islice(subsets, count):
                mean = SLAB * selection.mean(subset)
                starts.setdefault(subset, np.where((onsets != 0) & (mean != 0), onsets, mean))

        for left in reversed(range(PASSES)):
            selection = local.selection(self._suspects, noise)
            take(selection, found := selection.search(largest), 1 if left else PROPOSED)
            if left:
                expected = local.residuals_at(SLAB * selection.mean(next(iter(found))))
                noise = ModelErrors(self._problem.series, expected).noise(doubts)
        selection = selection.tempered(TEMPERED)
        take(selection, flatter := selection.search(largest), PROPOSED)
        for column in next(iter(found)):  # what could stand in for each
            for ranked in (found, flatter):
                take(selection, (each for each in ranked if column not in each and each not in starts), 1)
        return noise, starts

    def _refit(self, starts: Starts, noise: NoiseModel) -> list[Explanation]:
        """Fit all the subsets at once on the model itself, and return them, the best first."""
        found: dict[Subset, Explanation] = {
            (): Explanation((), self._zero, self._zero, -float(noise.cost(self._vendors[None])[0]))
        }
        found |= {each.subset: each for each in self._fits(starts, noise)} if any(starts) else {}
        ranked = parsimonious({subset: each.log_posterior for subset, each in found.items()})
        return [found[each] for each in ranked]

    def _fits(self, starts: Starts, noise: NoiseModel) -> Iterable[Explanation]:
        suspects, subsets = self._suspects, list(filter(None, starts))
        columns = sorted(set().union(*subsets))
        budget = ITERATIONS * sum(len(subset) + 5 for subset in subsets)
        objective = replace(self._objective(columns), noise=noise, budget=budget)
        theta = np.clip([starts[subset] for subset in subsets], suspects.low, suspects.high)[:, columns]
        steps = np.array([np.isin(columns, subset) for subset in subsets]) * suspects.steps[columns]
        at_zero = float(objective.unknowns.cost(self._zero[columns]))
        for end in least_squares(objective, theta, steps=steps, tolerance=ROUGHLY):
            free, deviations, sd = np.flatnonzero(end.steps), self._zero.copy(), self._zero.copy()
            subset, precision = tuple(columns[k] for k in free), end.hessian[free][:, free]
            deviations[columns], sd[list(subset)] = end.theta, np.sqrt(np.diag(np.linalg.inv(precision)))
            log_evidence = at_zero - end.cost - np.linalg.slogdet(SLAB**2 * precision)[1] / 2
            yield Explanation(subset, deviations, sd, log_prior(suspects.log_odds, subset) + log_evidence)

    def _objective(self, columns: Sequence[int]) -> Objective:
        """Return the objective over some suspects' deviations, while the others keep the vendor's values."""

        def simulate(some: Array) -> Array:
            deviations = np.zeros((len(some), len(self._zero)))
            deviations[:, columns] = some
            return self._problem.simulate(self._suspects.values(deviations))

        problem = Problem(self._suspects.slabs(columns), self._problem.series, simulate)
        self._objectives.append(Objective.of(problem, self._run))
        return self._objectives[-1]

    def _residuals(self, deviations: Array) -> Array:
        return self._all.simulator.residuals(deviations)


def _rivals(explanation: Explanation, best: Explanation) -> bool:
    return explanation.log_posterior > best.log_posterior - RIVAL


def _log_likelihood(noise: NoiseModel, residuals: Array) -> float:
    return noise.log_constant - float(noise.cost(residuals[None])[0])
