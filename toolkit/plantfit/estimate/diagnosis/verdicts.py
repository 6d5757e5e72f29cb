"""From the explanations that the search found to a verdict on each suspect."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plantfit.arrays import Array, Mask
from plantfit.estimate.core.adequacy import wrong_structure
from plantfit.estimate.core.laplace import gaussian_posterior, inverse
from plantfit.estimate.core.noise import NoiseModel, fit_noise, spans
from plantfit.estimate.core.select import Selection
from plantfit.estimate.diagnosis.search import Explanation, Linearisation
from plantfit.estimate.diagnosis.suspects import SLAB, Suspects
from plantfit.estimate.problem import Series, unknowns_of
from plantfit.posterior import LogUniform, Posterior, Prior, Uniform
from plantfit.posterior.weighted import normalised

Status = Literal["wrong", "right", "untested"]

MATTERS = math.log(1.05)  # a smaller deviation is within what a data sheet's rounding and tolerance allow
TESTED = math.log(1.25)  # a value is right only if the records would have shown this deviation
DOUBTFUL = 0.1  # a probability of being wrong from which a value is not called right
AS_WELL = 0.05  # of the best explanation's probability: odds below 20 to 1 do not settle it
UNEXPLAINED = 0.01  # of a response's range, as an RMS: a fifth of the smallest limit of the verdict
MANY = 6  # wrong values, from which it is likelier that they make up for a wrong structure
Z95 = 1.96


@dataclass(frozen=True)
class Verdict:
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

    def __init__(
        self, suspects: Suspects, explanations: Sequence[Explanation], local: Linearisation, noise: NoiseModel
    ) -> None:
        self.suspects, self.best, self._local, self.noise = suspects, explanations[0], local, noise
        self.selection = local.selection(suspects, noise)
        weights = normalised(np.array([each.log_posterior for each in explanations]))
        self._weighed = list(zip(weights.tolist(), explanations, strict=True))
        self.wrong = self._changed(self.best)
        self.rivals = [(w, each) for w, each in self._weighed if w > AS_WELL * weights[0]]
        self.verdicts = list(self._verdicts())

    def corrections(self, explanation: Explanation) -> dict[str, float]:
        """Return the values that an explanation changes."""
        values = self.suspects.values(explanation.deviations)
        return {self.suspects.names[k]: float(values[k]) for k in np.flatnonzero(self._changed(explanation))}

    def alternatives(self, column: int) -> list[int]:
        """Return the suspects that take this one's place in a rival, or whose place it takes."""
        others = np.zeros(len(self.suspects), bool)
        for changed in (self._changed(each) for _, each in self.rivals):
            if changed[column] != self.wrong[column]:
                others |= (changed != self.wrong) & (changed == self.wrong[column])
        return np.flatnonzero(others).tolist()

    def sd(self, column: int, gram: Array) -> float:
        """Return the sd of a deviation that is freed beside the wrong ones, given this AᵀA."""
        free = list(dict.fromkeys([column, *self.best.subset, *self.alternatives(column)]))
        return SLAB * math.sqrt(inverse(np.eye(len(free)) + gram[free][:, free])[0, 0])

    def posterior(self) -> Posterior | None:
        """Return the Gaussian over the wrong values, if there are any."""
        suspects, subset, wrong = self.suspects, list(self.best.subset), np.flatnonzero(self.wrong)
        if not len(wrong):
            return None
        kept = np.isin(subset, wrong)
        covariance = SLAB**2 * inverse(np.eye(len(subset)) + self.selection.gram[subset][:, subset])[kept][:, kept]
        ends = np.sort(suspects.values(np.array([suspects.low, suspects.high])), axis=0).T.tolist()
        prior = Prior({suspects.names[k]: (LogUniform if ends[k][0] > 0 else Uniform)(*ends[k]) for k in wrong})
        theta = suspects.values(self.best.deviations)[wrong]
        slopes = np.where(suspects.start[wrong] == 0, 1, theta)
        return gaussian_posterior(unknowns_of(prior, None), theta, inverse(covariance * np.outer(slopes, slopes)))

    def unexplained(self, series: Sequence[Series]) -> list[str]:
        """Return, for each series that the best explanation misses by more than a slight error, how."""
        residuals = self._local.residuals
        parts = zip(series, spans(series), fit_noise(series, residuals).levels, strict=True)
        reasons = {each.name: wrong_structure(each, residuals[span], level, UNEXPLAINED) for each, span, level in parts}
        return [f"the residuals of {name} {reason}" for name, reason in reasons.items() if reason]

    def warnings(self) -> Iterator[str]:
        """Say where the records leave the choice open."""
        if len(self.rivals) > 1 and any(each.alternatives for each in self.verdicts):
            ties = {each.name: each.alternatives for each in self.verdicts if each.status == "wrong"}
            for name, others in ties.items():
                if others:
                    yield (
                        f"{name} is corrected, but the records fit about as well if {' or '.join(others)} "
                        "is wrong in its place. Do not rely on that correction before a further test."
                    )
        if self.wrong.sum() >= MANY:
            yield (
                f"{self.wrong.sum()} values had to change. So many may only make up for a wrong component, "
                "base or input: check those first."
            )

    def _changed(self, explanation: Explanation) -> Mask:
        return np.abs(explanation.deviations) > MATTERS * self.suspects.sizes

    def _matters(self, mean: Array, sd: Array) -> Array:
        """Return the probability that each deviation is large enough to matter, on the side that it can be."""
        from scipy.special import ndtr

        least, sd, signs = MATTERS * self.suspects.sizes, np.maximum(sd, 1e-100), self.suspects.signs
        tails = ndtr((mean - least) / sd) * (signs >= 0) + ndtr((-mean - least) / sd) * (signs <= 0)
        return np.asarray(np.minimum(tails / np.where(signs, np.maximum(ndtr(signs * mean / sd), 1e-100), 1), 1))

    def _verdicts(self) -> Iterator[Verdict]:
        suspects, best = self.suspects, self.best
        added = self.selection.additions(np.array([best.subset], np.intp))
        log_odds, mean, sd = added.log_odds[0], SLAB * added.mean[0], SLAB * added.sd[0]
        # The search has tried the additions that the linear model favours, and the model itself refused them.
        odds = np.exp(np.minimum(log_odds, 0))
        probability = np.zeros(len(suspects))
        for weight, each in self._weighed:
            own, beside = self._matters(each.deviations, each.sd), odds / (1 + odds) * self._matters(mean, sd)
            probability += weight * np.where(each.sd > 0, own, beside)

        mean, sd = np.where(best.sd > 0, [best.deviations, best.sd], [mean, sd])
        low, high = mean - Z95 * sd, mean + Z95 * sd
        for _, each in self.rivals:
            told = (each.sd > 0) | (best.sd > 0)
            low = np.where(told, np.minimum(low, each.deviations - Z95 * each.sd), low)
            high = np.where(told, np.maximum(high, each.deviations + Z95 * each.sd), high)
        # A value that is kept may well be the vendor's, so its interval holds that.
        low, high = np.where(self.wrong, [low, high], [np.minimum(low, 0), np.maximum(high, 0)])
        ends = np.clip([low, high], suspects.low, suspects.high)
        is_right = (np.abs(ends).max(axis=0) < TESTED * suspects.sizes) & (probability < DOUBTFUL) | (
            (best.sd > 0) & (np.abs(ends).max(axis=0) < TESTED * suspects.sizes)
        )
        intervals, estimates = np.sort(suspects.values(ends), axis=0).T, suspects.values(best.deviations * self.wrong)
        for k, each in enumerate(suspects.members):
            status: Status = "wrong" if self.wrong[k] else "right" if is_right[k] else "untested"
            others = [suspects.names[other] for other in self.alternatives(k)]
            interval = float(intervals[k, 0]), float(intervals[k, 1])
            yield Verdict(each.name, min(float(probability[k]), 1.0), status, each.start, float(estimates[k]), interval, others)
