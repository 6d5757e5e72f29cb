"""Which flaws a recording has, and what those that stay in doubt do to the unknowns.

Each flaw is one more column of the Jacobian, and `select` weighs it as it does a wrong value. One that is
clearly present becomes an unknown. Any other leaves an error of its column's shape, as large as
the average over its presence and its absence makes it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Array, Indices, Mask
from plantfit.estimate.core.adequacy import NEGLIGIBLE, misfitted
from plantfit.estimate.core.laplace import Z95, inverse
from plantfit.estimate.core.least_squares import least_squares
from plantfit.estimate.core.noise import CLEARLY, spans, spectral_noise
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.core.select import Selection, one_more
from plantfit.estimate.core.unknowns import FLAT_PRECISION, Unknown
from plantfit.signals import white_noise_level

CLEAR = 0.95  # the probability from which a flaw is named and estimated
PULL = 0.5  # standard deviations by which a flaw that is surely there must move the fit, to be worth a column
# A delay that a sharp step leaves unseen moves a fit by two standard deviations, and after a slow event by
# six. On simulated records, this much more weight for the latter gives both their coverage.
HARMLESS, HIGHEST_STAKE = 2.0, 7.0
NEAR = 2.0  # standard deviations within which a point needs no linearisation of its own
STEP = 0.1  # of a flaw's usual size, for its differences
SCANNED = 14  # points in the range of a delay: 32 ms apart for a skew, which is less than any fault lasts
ROUNDS, ITERATIONS = 4, 30  # of choosing and fitting, and of each fit
ADEQUATE = 0.01  # of the range: a misfit that is a third of the verdict's limit on the mean error
PROMISING = 0.05  # of the squared misfit: what a delay that is far from linear still explains at first
WORSE_BEFORE = 1.25  # the rise in the misfit before the event that chance and a shared fit do not cause
MENDED = 0.5  # of the squared misfit. Where the model is wrong anyway, flaws must explain this much


@dataclass(frozen=True)
class Flaw:
    """An unknown of one record that is zero in a perfect recording."""

    unknown: Unknown  # with the bounds that it may not exceed
    sd: float  # of its size, where it is present
    odds: float  # of being present: infinite if it surely is, and zero if it is only asked about
    least: float = 0.0  # the size below which it is not worth naming
    is_averaged: bool = True  # else it counts only once it is clear
    mimics: bool = False  # whether a wrong model's misfit often has its shape
    is_stand_in: bool = False  # for values that are held: it competes with the flaws, and is none
    twin: str = ""  # flaws that share this differ only in second order


class Weighing:
    """The evidence for each flaw near one point. θ holds the other unknowns, and then the flaws."""

    def __init__(self, objective: Objective, theta: Array, flaws: Sequence[Flaw]) -> None:
        self.theta, self.flaws, self.first = theta, flaws, (p := len(theta) - len(flaws))
        unknowns, series = objective.unknowns, objective.problem.series
        self.scales = np.append(unknowns.widths(theta)[:p] / math.sqrt(FLAT_PRECISION), [x.sd for x in flaws])
        self.steps = np.append(objective.first_steps(theta)[:p], STEP * self.scales[p:])
        self.residuals, jacobian = objective.linearise(theta, self.steps.copy())
        self.columns, self.weights = (jacobian * self.scales).T, objective.noise.at(self.residuals).weights
        odds = np.append(np.full(p, np.inf), [each.odds for each in flaws])
        self.noise = spectral_noise(series, self.residuals, self.columns[odds > 0].T)
        data = (theta / self.scales)[p:] @ self.columns[p:] - self.residuals
        self._data, *white = self.noise.whiten(np.vstack([data, self.columns]))
        self._white, self._is_given = np.array(white), np.isinf(odds)
        self.probability = self._is_given.astype(float)
        self.mean, self.sd = np.zeros(len(theta)), np.ones(len(theta))  # given its presence, in its scale
        self._select(np.flatnonzero(np.isfinite(odds) & (odds > 0)), odds, 1.0 * (unknowns.low == 0))
        faint = (np.full(len(x.time), max(NEGLIGIBLE, x.rounding) * np.ptp(x.measured)) for x in series)
        is_visible = (np.abs(self.columns * self.mean[:, None]) > np.hstack(list(faint))).any(axis=1)
        least = np.append(np.zeros(p), [each.least for each in flaws])
        self._is_visible = is_visible & (np.abs(self.mean * self.scales) >= least)

    @property
    def twins(self) -> NDArray[np.str_]:
        return np.array([""] * self.first + [each.twin for each in self.flaws])

    @property
    def delays_help(self) -> bool:
        """Whether the twins, with the other unknowns, have the shape of a good part of the misfit."""
        columns = self.columns[(self.twins != "") | (np.arange(len(self.theta)) < self.first)]
        columns, residuals = columns * self.weights, self.residuals * self.weights
        along = residuals @ self._basis(columns)[: len(residuals)]
        return bool(along @ along > PROMISING * residuals @ residuals)

    def is_near(self, theta: Array) -> bool:
        return bool(np.linalg.norm((theta - self.theta) / self.scales @ self._white) < NEAR)

    @property
    def is_clear(self) -> Mask:
        """Which unknowns are flaws that the records show beyond doubt."""
        is_shown = np.where(self._is_given, np.abs(self.mean) > CLEARLY * self.sd, self.probability > CLEAR)
        return np.asarray(is_shown & self._is_visible & (np.arange(len(self.theta)) >= self.first))

    @property
    def is_wanted(self) -> Mask:
        """Which flaws to estimate: the clear ones, and those that are surely there and bear on the fit."""
        pulls = self._is_given & (self._pulls * np.hypot(self.mean, self.sd) > PULL)
        return np.asarray(self.is_clear | (pulls & (np.arange(len(self.theta)) >= self.first)))

    @cached_property
    def _pulls(self) -> Array:
        """By how many standard deviations each would move the fit, at its usual size."""
        others = self._white[: self.first]
        return np.asarray(np.linalg.norm(self._white @ self._basis(others)[: others.shape[1]], axis=1))

    def doubts(self, is_free: Mask) -> list[Array]:
        """Return the error that each flaw may cause which is held at zero.

        To overlook a delay costs most where it looks like one of the plant's, so there its odds count more.
        """
        twins, pulls = self.twins, np.maximum(self._pulls, 1e-3)
        stakes = np.clip((pulls * self.sd / HARMLESS) ** 2 * (twins != ""), 1, HIGHEST_STAKE)
        weights = stakes * self.probability / (1 + (stakes - 1) * self.probability) * ~is_free + 1e-100
        errors = []
        for k in (k for k, each in enumerate(self.flaws, self.first) if each.is_averaged and not is_free[k]):
            together = weights[twins == twins[k]].sum() if twins[k] else weights[k]
            size = _as_gaussian(min(together, 1), pulls[k] * self.mean[k], pulls[k] * self.sd[k]) / pulls[k]
            errors.append(size * math.sqrt(weights[k] / together) * self.columns[k])
        return errors

    def if_freed(self, chosen: Sequence[int], is_free: Mask) -> tuple[float, Array]:
        """Return how large these flaws could be unseen, all alike, and how far that would move θ."""
        column, free = self._white[list(chosen)].sum(axis=0), self._white[is_free]
        slopes, moves = inverse(np.eye(len(free)) + free @ free.T) @ (free @ column), np.zeros(len(is_free))
        size = (1 + np.sum((column - slopes @ free) ** 2) + slopes @ slopes) ** -0.5
        moves[is_free] = -size * slopes * self.scales[is_free]
        return float(size * self.scales[chosen[0]]), moves

    def _select(self, optional: Indices, odds: Array, signs: Array) -> None:
        """Take out what the other unknowns can explain, and weigh the optional flaws against the rest."""
        present = self._is_given.copy()
        if len(optional):
            basis = self._basis(self._white[present])
            rows = np.pad(np.vstack([self._data, self._white[optional]]), [(0, 0), (0, present.sum())])
            rows -= rows @ basis @ basis.T
            log_odds = np.log(odds[optional]) - one_more(0, len(optional))
            selection = Selection.of(rows[1:], rows[0], log_odds, signs[optional])
            best = next(iter(selection.search(len(optional))))
            others = [k for k in range(len(optional)) if k not in best]
            for columns in (others, *([k] for k in best)):  # each is weighed beside the rest of the best
                added = selection.additions(np.array([[k for k in best if k not in columns]], np.intp))
                chosen, (log_odds, mean, sd) = optional[columns], (x[0, columns] for x in added)
                self.probability[chosen] = np.exp(-np.logaddexp(0, -log_odds))
                self.mean[chosen], self.sd[chosen] = mean, sd
            self.mean[self.mean * signs < 0] = 0
            present[optional[list(best)]] = True
        white = self._white[present]
        covariance = inverse(np.eye(len(white)) + white @ white.T)
        self.mean[present] = covariance @ (white @ self._data)
        self.sd[present] = np.sqrt(np.abs(np.diag(covariance)))

    @staticmethod
    def _basis(white: Array) -> Array:
        """Return orthonormal columns for what these unknowns can explain, each with its prior as a sample."""
        return np.asarray(np.linalg.qr(np.vstack([white.T, np.eye(len(white))]))[0])


def _as_gaussian(probability: float, mean: float, sd: float) -> float:
    """Return the sd of the Gaussian error that widens a 95 % interval as much as one that may be absent.

    All are in the fit's own standard deviations. A variance would overrate an error that is large but rare.
    """
    present, low, high = NormalDist(mean, math.hypot(1, sd)), Z95, Z95 * (1 + abs(mean) + sd)
    for _ in range(30):
        reach = math.sqrt(low * high)
        held = probability * (present.cdf(reach) - present.cdf(-reach))
        held += (1 - probability) * math.erf(reach / math.sqrt(2))
        low, high = (reach, high) if held < 0.95 else (low, reach)
    return math.sqrt((low / Z95) ** 2 - 1)


def find_flaws(objective: Objective, first: Weighing) -> tuple[Weighing, Mask]:
    """Fit the flaws that the evidence asks for, until it asks for no others. Return which unknowns are free.

    Flaws may not make up for a wrong model. So if its structure is still wrong with them, those that mimic a
    misfit are dropped, and the others must explain most of it from within their bounds.
    """
    is_other = np.arange(len(first.theta)) < first.first
    mimics = np.append(is_other[: first.first] & False, [each.mimics for each in first.flaws])
    for is_allowed in (~is_other, ~is_other & ~mimics):
        last, is_free = _descend(objective, first, is_allowed)
        if not is_free[~is_other].any():
            return last, is_free
        if not (is_free & mimics).any():
            break
        is_worse_before = _scatter_before(objective, last) > WORSE_BEFORE * _scatter_before(objective, first)
        if not is_worse_before.any() and _is_adequate(objective, last, is_free, NEGLIGIBLE):
            return last, is_free
    if _is_adequate(objective, last, is_free):
        return last, is_free
    stand_ins = first.columns[first.first :][[each.is_stand_in for each in first.flaws]].T
    without = first.residuals - stand_ins @ np.linalg.lstsq(stand_ins, first.residuals)[0]
    ratios = _misfits(objective, last.residuals) / _misfits(objective, without)
    bounds = objective.unknowns.low, objective.unknowns.high
    is_at_bound = np.isclose(last.theta, bounds, atol=0).any(axis=0) & ~is_other & (last.theta != 0)
    return (last, is_free) if ratios.prod() < MENDED and not is_at_bound.any() else (first, is_other)


def _descend(objective: Objective, first: Weighing, is_allowed: Mask) -> tuple[Weighing, Mask]:
    now = first
    is_other = is_free = np.arange(len(now.theta)) < now.first
    twins, unknowns, scanned = now.twins, objective.unknowns, list[Array]()
    for done in range(ROUNDS):
        wanted = now.is_wanted & is_allowed
        if not done:  # only a fit tells twins apart, or follows a delay that is too long to be linear
            is_tried = np.isin(twins, twins[wanted])
            if not _is_adequate(objective, now, is_free):
                scanned = _scanned(objective, now, (twins != "") & is_allowed & (unknowns.low < 0))
                is_tried |= now.delays_help or bool(scanned)
            wanted |= is_tried & (twins != "") & is_allowed
        if not wanted.any():
            return first, is_other
        if ((wanted := wanted | is_other) == is_free).all():
            break
        expected = now.mean * now.scales * (now.probability > 0.5) + now.theta * is_other
        starts = np.clip(
            np.array([now.theta, expected, *scanned[done:]]) * wanted, unknowns.low, unknowns.high
        )
        budget = objective.simulator.simulations + 2 * ITERATIONS * (wanted.sum() + 4)
        ends = least_squares(replace(objective, budget=budget), starts, steps=now.steps * wanted)
        if not ends:
            break
        now, is_free = Weighing(objective, min(ends, key=lambda end: end.cost).theta, now.flaws), wanted
    return now, is_free


def _scanned(objective: Objective, at: Weighing, is_delay: Mask) -> list[Array]:
    """Move each delay alone across its range, and return the point with the best of each, if that helps.

    Slopes do not lead to a short fault that the model's curve does not overlap.
    """
    best, unknowns = at.theta.copy(), objective.unknowns

    def misfit(residuals: Array) -> Array:
        return np.asarray(((residuals * at.weights) ** 2).sum(axis=1))

    for k in np.flatnonzero(is_delay):
        theta = np.tile(at.theta, (SCANNED, 1))
        theta[:, k] = np.linspace(unknowns.low[k], unknowns.high[k], SCANNED)
        misfits = objective.scores(theta, misfit)
        if misfits.min() < (1 - PROMISING) * misfit(at.residuals[None])[0]:
            best[k] = theta[misfits.argmin(), k]
    return [best] * bool((best != at.theta).any())


def _is_adequate(objective: Objective, at: Weighing, is_free: Mask, negligible: float = ADEQUATE) -> bool:
    return not any(misfitted(objective.problem.series, at.residuals, negligible, at.columns[is_free].T))


def _scatter_before(objective: Objective, at: Weighing) -> Array:
    """Return each series' RMS before its event, which a true drift or start lowers and a false one raises."""
    series = objective.problem.series
    parts = (
        at.residuals[span][x.time <= (x.event or -np.inf)]
        for x, span in zip(series, spans(series), strict=True)
    )
    floors = NEGLIGIBLE * np.array([np.ptp(each.measured) for each in series])
    return np.hypot([np.linalg.norm(part) / max(len(part), 1) ** 0.5 for part in parts], floors)


def _misfits(objective: Objective, residuals: Array) -> Array:
    """Return each series' mean square beyond its white noise, and no less than is adequate."""
    parts = zip(objective.problem.series, spans(objective.problem.series), strict=True)
    squares = (
        (np.mean(residuals[span] ** 2) - white_noise_level(residuals[span]) ** 2, np.ptp(each.measured))
        for each, span in parts
    )
    return np.array([max(square, (NEGLIGIBLE * span) ** 2, 1e-200) for square, span in squares])
