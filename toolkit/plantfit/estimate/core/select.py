"""Which of many possible causes are present: Bayesian variable selection in a linear model.

The whitened data are y = A z + e, with unit noise e. Each z is either zero or standard normal, which is
the spike-and-slab prior. The evidence of a subset S of the columns is then known in closed form:

    log p(y | S) = ½ bᵀ M⁻¹ b − ½ log det M + constant,   with M = I + AᵀA and b = Aᵀy, both over S.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array, Indices

Subset = tuple[int, ...]  # of the columns, in ascending order
BEAM = 64  # subsets of each size that are extended. Wider searches found nothing more on whole units


class Additions(NamedTuple):
    """What follows for each column [..., p] if it alone is added to a subset."""

    log_odds: Array  # of the subset with it, against the subset without
    mean: Array
    sd: Array


@dataclass(frozen=True)
class Selection:
    """The evidence for subsets of the columns."""

    gram: Array  # AᵀA
    projection: Array  # Aᵀy
    log_odds: Array  # of each column being present, relative to the usual one
    signs: Array  # +1 or −1 where z can have only that sign, and else 0

    @classmethod
    def of(cls, columns: Array, data: Array, log_odds: Array, signs: Array) -> "Selection":
        """Take Aᵀ[p, samples] and y."""
        return cls(columns @ columns.T, columns @ data, log_odds, signs)

    def tempered(self, factor: float) -> "Selection":
        """Return the same selection under noise that is this many times as large."""
        return replace(self, gram=self.gram / factor**2, projection=self.projection / factor**2)

    def mean(self, subset: Sequence[int]) -> Array:
        """Return the posterior mean of z[p] if just these columns are present."""
        z, chosen = np.zeros(len(self.signs)), list(subset)
        z[chosen] = np.linalg.solve(
            np.eye(len(chosen)) + self.gram[chosen][:, chosen], self.projection[chosen]
        )
        return z

    def additions(self, subsets: Indices) -> Additions:
        """Add each column in turn to each of the subsets [N, k]."""
        rows, size = np.arange(len(subsets))[:, None], subsets.shape[1]
        cross = self.gram[subsets]
        inner = np.eye(size) + self.gram[subsets[:, :, None], subsets[:, None]]
        shares = np.linalg.solve(inner, cross)
        precision = np.maximum(1 + np.diag(self.gram) - (cross * shares).sum(axis=1), 1)
        mean = (self.projection - (self.projection[subsets][:, :, None] * shares).sum(axis=1)) / precision
        fit = np.where(self.signs * mean < 0, 0, mean**2 * precision)
        log_odds = (fit - np.log(precision)) / 2 + self.log_odds + one_more(size, len(self.signs))
        log_odds[rows, subsets] = -np.inf
        return Additions(log_odds, mean, precision**-0.5)

    def search(self, largest: int) -> dict[Subset, float]:
        """Return the subsets that a beam search finds with their log posteriors, the best first."""
        found: dict[Subset, float] = {(): 0.0}
        beam: list[Subset] = [()]
        while beam and len(beam[0]) < min(largest, len(self.signs)):
            gains = self.additions(np.array(beam, np.intp)).log_odds
            scores = np.where(gains > 0, gains + [[found[each]] for each in beam], -np.inf)
            best = np.argsort(-scores, axis=None, kind="stable")[: min(4 * BEAM, np.sum(gains > 0))]
            places = zip(*(each.tolist() for each in np.unravel_index(best, scores.shape)), strict=True)
            larger = {tuple(sorted((*beam[row], column))): scores[row, column] for row, column in places}
            beam = list(larger)[:BEAM]
            found |= {each: float(larger[each]) for each in beam}
        return parsimonious(found)


def log_prior(log_odds: Array, subset: Subset) -> float:
    """Return the log of a subset's prior probability, relative to that of the empty one."""
    return float(sum(log_odds[column] + one_more(size, len(log_odds)) for size, column in enumerate(subset)))


def one_more(size: int, p: int) -> float:
    """Return the log odds of one more column. Their fraction is Beta(1, p): few, but no set number."""
    return float(np.log((1 + size) / max(2 * p - size - 1, 1)))


def parsimonious(scores: dict[Subset, float]) -> dict[Subset, float]:
    """Order the subsets, best first, and drop each that holds a better one: Madigan and Raftery's razor."""
    kept: dict[Subset, float] = {}
    for subset in sorted(scores, key=lambda each: -scores[each]):
        if not any(map(set(subset).issuperset, kept)):
            kept[subset] = scores[subset]
    return kept
