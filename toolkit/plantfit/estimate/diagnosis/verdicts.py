"""From the explanations that the search found to a verdict on each suspect."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Literal

import numpy as np

from plantfit.arrays import Array, Mask
from plantfit.estimate.core.adequacy import misfitted
from plantfit.estimate.core.laplace import Z95, gaussian_posterior, inverse
from plantfit.estimate.core.noise import spans
from plantfit.estimate.diagnosis.search import Explanation, Outcome
from plantfit.estimate.diagnosis.suspects import LARGE, SLAB, Suspects
from plantfit.estimate.problem import Series, unknowns_of
from plantfit.posterior import LogUniform, Posterior, Prior, Uniform
from plantfit.posterior.weighted import normalised

Status = Literal["wrong", "right", "untested"]

# A deviation matters if it is large, or if it moves an output's RMS by a third of the verdict's limit on the
# mean error. One as small as a data sheet's rounding must move it by the whole limit.
MOVES, FAILS, ROUNDING = 0.01, 0.03, math.log(1.03)
TESTED = math.log(1.25)  # a value is right only if the records would have shown this deviation
DOUBTFUL = 0.1  # a probability of being wrong from which a value is not called right
AS_WELL = 0.05  # of the best explanation's probability: odds below 20 to 1 do not settle it
MANY = 6  # wrong values, from which it is likelier that they make up for a wrong structure


@dataclass(frozen=True)
class SuspectVerdict:
    """What the records say of one suspect."""

    name: str
    probability: float  # of being wrong by enough to matter
    status: Status
    start: float
    estimate: float  # the vendor's value, unless that is wrong
    interval95: tuple[float, float]
    alternatives: Sequence[str]  # the suspects that could be wrong in its place, or it in theirs


class Diagnosis:
    """The explanations of the records, weighed."""

    def __init__(self, suspects: Suspects, series: Sequence[Series], outcome: Outcome) -> None:
        self.suspects, self.series, self.outcome = suspects, series, outcome
        self.best, self.selection = outcome.explanations[0], outcome.local.selection(suspects, outcome.noise)
        self._support = suspects.slabs(range(len(suspects))).support
        self._least = self._least_that_matters()
        self.wrong = self._changed(self.best)
        weights = normalised(np.array([each.log_posterior for each in outcome.explanations])).tolist()
        self._weighed = list(zip(weights, outcome.explanations, strict=True))
        self._rivals = [(weight, each) for weight, each in self._weighed if weight > AS_WELL * weights[0]]
        self.unexplained = self._unexplained()
        self.verdicts = list(self._verdicts())

    def explanations(self) -> list[tuple[float, dict[str, float]]]:
        """Return each set of changes that fits about as well as the best, with its probability."""
        found: dict[tuple[int, ...], tuple[float, dict[str, float]]] = {}
        for weight, each in self._rivals:
            columns = tuple(np.flatnonzero(self._changed(each)).tolist())
            values = self.suspects.values(each.deviations).tolist()
            earlier, changes = found.get(columns, (0, {self.suspects.names[k]: values[k] for k in columns}))
            found[columns] = min(earlier + weight, 1.0), changes
        return list(found.values())

    def alternatives(self, column: int) -> list[int]:
        """Return the suspects that take this one's place in a rival, or whose place it takes."""
        others = np.zeros(len(self.suspects), bool)
        for changed in (self._changed(each) for _, each in self._rivals):
            if changed[column] != self.wrong[column]:
                others |= (changed != self.wrong) & (changed == self.wrong[column])
        return np.flatnonzero(others).tolist()

    def narrowing(self, column: int, gram: Array) -> float:
        """Return how many times narrower a suspect's interval becomes with a further record of this AᵀA."""
        free = list(dict.fromkeys([column, *self.best.subset, *self.alternatives(column)]))
        before = np.eye(len(free)) + self.selection.gram[free][:, free]
        return math.sqrt(inverse(before)[0, 0] / inverse(before + gram[free][:, free])[0, 0])

    def likeliest_to_vary(self) -> list[int]:
        """Return the wrong values, and for each series the one that would mend it best if it were alone."""
        local, chosen = self.outcome.local, np.flatnonzero(self.wrong).tolist()
        is_value = np.array([not each.is_flaw for each in self.suspects.members]) & (self.suspects.start != 0)
        for span in spans(self.series):
            slopes, residuals = local.slopes[:, span] * is_value[:, None], local.residuals[span]
            sizes = (slopes**2).sum(axis=1) + residuals @ residuals / SLAB**2 + 1e-100
            chosen.append(int(np.argmax((slopes @ residuals) ** 2 / sizes)))
        return [k for k in dict.fromkeys(chosen) if is_value[k]]

    def posterior(self) -> Posterior | None:
        """Return the Gaussian over the wrong values, if there are any, given that just they are wrong."""
        suspects, subset, wrong = self.suspects, list(self.best.subset), np.flatnonzero(self.wrong)
        if not len(wrong):
            return None
        precision, kept = np.eye(len(subset)) + self.selection.gram[subset][:, subset], self.wrong[subset]
        ends = np.sort(suspects.values(np.array([suspects.low, suspects.high])), axis=0).T.tolist()
        kinds = {k: LogUniform if ends[k][0] > 0 else Uniform for k in wrong}
        prior = Prior(
            {suspects.names[k]: kind(*ends[k]) for k, kind in kinds.items()}, suspects.constraints(wrong)
        )
        theta = suspects.values(self.best.deviations)[wrong]
        scales = SLAB * np.where(suspects.start[wrong] == 0, 1, theta)
        covariance = inverse(precision)[kept][:, kept] * np.outer(scales, scales)
        return gaussian_posterior(unknowns_of(prior, None), theta, inverse(covariance))

    def warnings(self) -> Iterator[str]:
        """Say where a correction is not to be relied on."""
        suspects, best = self.suspects, self.best
        for k in np.flatnonzero(self.wrong):
            if not suspects.low[k] < best.deviations[k] < suspects.high[k]:
                yield f"{suspects.names[k]} would have to change by more than it can. Check the bases."
            elif best.sd[k] > SLAB / 2:
                yield (
                    f"{suspects.names[k]} is wrong, but the records give only a bound, as for a limit that "
                    "they do not reach. Its true value may lie far beyond the corrected one."
                )
        for each in self.verdicts:
            if each.status == "wrong" and each.alternatives:
                yield (
                    f"{each.name} is corrected, but the records fit about as well if "
                    f"{' or '.join(each.alternatives)} is wrong in its place. Only a further test can tell."
                )
        if self.wrong.sum() >= MANY:
            yield (
                f"{self.wrong.sum()} values had to change. So many may only make up for a wrong component, "
                "base or input, or for a wrong value that the search has missed."
            )

    def _unexplained(self) -> list[str]:
        """Say of each series that the best explanation misses by enough to matter, how it does."""
        reasons = misfitted(self.series, self.outcome.local.residuals, MOVES)
        return [f"the residuals of {one.name} {x}" for one, x in zip(self.series, reasons, strict=True) if x]

    def _least_that_matters(self) -> Array:
        """A zero has no size against which to measure a change, so only its effect counts."""
        effects = [
            np.sqrt(np.mean(local.slopes[:, span] ** 2, axis=1)) / max(np.ptp(each.measured), 1e-100)
            for each, span in zip(self.series, spans(self.series), strict=True)
            for local in (self.outcome.first, self.outcome.local)  # a limit may act at only one of them
        ]
        reach = 1 / np.maximum(np.max(effects, axis=0), 1e-100)
        least = np.minimum(np.clip(MOVES * reach, ROUNDING, LARGE), FAILS * reach)
        return np.maximum(np.where(self.suspects.start == 0, MOVES * reach, least), self.suspects.slack)

    def _changed(self, explanation: Explanation) -> Mask:
        """A deviation that is too small to matter still counts where a constraint needs it."""
        deviations, support = explanation.deviations, self._support
        changed = np.abs(deviations) > self._least
        for _ in support.constraints:
            if not (broken := list(compress(support.constraints, support.rooms(deviations * changed) < 0))):
                break
            changed |= np.isin(support.names, [name for each in broken for name in each.names]) & (
                deviations != 0
            )
        return changed

    def _matters(self, mean: Array, sd: Array) -> Array:
        """Return the probability that each deviation is large enough, given the signs that it can have."""
        from scipy.special import ndtr

        sd, signs = np.maximum(sd, 1e-100), self.suspects.signs
        above, below = (ndtr((side * mean - self._least) / sd) * (side * signs >= 0) for side in (1, -1))
        return np.asarray((above + below) / np.where(signs, np.maximum(ndtr(signs * mean / sd), 1e-100), 1))

    def _verdicts(self) -> Iterator[SuspectVerdict]:
        suspects, best = self.suspects, self.best
        added = self.selection.additions(np.array([best.subset], np.intp))
        mean, sd = SLAB * added.mean[0], SLAB * added.sd[0]
        # An addition that the linear model favours has been tried on the model itself, and was no better.
        odds = np.exp(np.minimum(added.log_odds[0], 0))
        beside, probability = odds / (1 + odds) * self._matters(mean, sd), np.zeros(len(suspects))
        for weight, each in self._weighed:
            probability += weight * np.where(each.sd > 0, self._matters(each.deviations, each.sd), beside)

        ends = self._intervals(*np.where(best.sd > 0, [best.deviations, best.sd], [mean, sd]))
        # A suspect that was fitted, and moved too little to matter, is tested whatever its size.
        tested = np.maximum(TESTED * suspects.sizes, np.where(best.sd > 0, 2 * self._least, 0))
        is_right = (np.abs(ends).max(axis=0) < tested) & ((probability < DOUBTFUL) | (best.sd > 0))
        is_right &= not self.unexplained  # a model that is wrong clears no value
        intervals = np.sort(suspects.values(ends), axis=0).T.tolist()
        estimates = suspects.values(best.deviations * self.wrong).tolist()
        for k, suspect in ((k, each) for k, each in enumerate(suspects.members) if not each.is_flaw):
            others, (low, high) = [suspects.names[other] for other in self.alternatives(k)], intervals[k]
            status: Status = (
                "wrong" if self.wrong[k] else "right" if is_right[k] and not others else "untested"
            )
            chance = min(float(probability[k]), 1.0)
            yield SuspectVerdict(
                suspect.name, chance, status, suspect.start, estimates[k], (low, high), others
            )

    def _intervals(self, mean: Array, sd: Array) -> Array:
        """Return the ends [2, p] that hold each deviation under the best explanation and its rivals."""
        reach = Z95 * np.array([[-1], [1]])
        own = mean + reach * sd
        # A wrong value lies on one side of the vendor's, however flat the fit is. A kept one may be exact.
        ends = [np.where(self.wrong & (own * mean < 0), 0, own), np.where(self.wrong, mean, 0 * own)]
        for _, each in self._rivals[1:]:
            is_told = (each.sd > 0) | (self.best.sd > 0)
            ends.append(np.where(is_told, each.deviations + reach * each.sd, mean))
        low, high = np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
        return np.clip([low, high], self.suspects.low, self.suspects.high)
