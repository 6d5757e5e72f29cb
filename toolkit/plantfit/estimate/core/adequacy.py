"""Whether the model and its priors account for the records, and what else a user must be told of a fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Literal

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.estimate.core.fit import Fit
from plantfit.estimate.core.laplace import inverse
from plantfit.estimate.core.model_error import spikes
from plantfit.estimate.core.noise import CLEARLY, EXCESS, SeriesNoise, fit_noise, spans
from plantfit.estimate.core.unknowns import Unknowns
from plantfit.estimate.problem import Series
from plantfit.posterior import Posterior
from plantfit.posterior.posterior import AT_BOUND
from plantfit.signals import autocorrelation_time, quiet_until

NEGLIGIBLE = 2e-4  # of a series' range: a misfit that the integrator's errors could be all of
SIGMA_MARGIN = 1.3  # a stated noise level is seldom better than this
FEWEST_BEFORE = 20  # samples before the event, which give their variance to a third
SMOOTH_SLOPE = 2.6  # of the spectrum: between noise through a lag, at 2, and a misfit with a kink, at 4
SMOOTH_CORNER = 0.04  # cycles a sample: a spectrum that falls only beyond this says little of its slope
WORTH_SAYING = 4.0  # the inflation that doubles an interval
OUTSIDE = 0.1  # standard deviations: the noise in an interval's end


@dataclass(frozen=True)
class Finding:
    """One thing that a user must know, about one series or one unknown."""

    kind: Literal["structure", "correlated", "prior", "uninformed", "bound", "untypical"]
    subject: str
    sentence: str


def assess(fit: Fit, posterior: Posterior) -> list[Finding]:
    """Return all findings about a fit."""
    alone, unknowns = fit.alone, fit.objective.unknowns
    conflicts = prior_conflicts(unknowns, alone.theta, alone.gradient, alone.hessian) if alone else ()
    found = [*_of_residuals(fit), *conflicts, *of_estimates(posterior)]
    return [each for each in found if each.subject not in fit.objective.problem.nuisance]


def wrong_structure(
    series: Series, residuals: Array, noise: SeriesNoise, negligible: float = NEGLIGIBLE
) -> str:
    """Return what in one series' residuals noise cannot explain, or nothing.

    Correlation alone proves nothing, since noise may be coloured. But noise does not wait for the event.
    """
    size = math.sqrt(np.mean(residuals**2))
    if size < series.rounding * np.ptp(series.measured):
        return ""
    if size > noise.sigma * (SIGMA_MARGIN + CLEARLY / math.sqrt(2 * len(residuals))):
        return f"are {size / noise.sigma:.3g} times the given sigma"
    if noise.kind != "coloured" or size < negligible * np.ptp(series.measured):
        return ""
    time = np.asarray(series.time, float)
    event = quiet_until([Signal(time, residuals + series.measured)]) if series.event is None else series.event
    if event is not None and len(before := residuals[time <= event]) >= FEWEST_BEFORE:
        independent = max(len(before) / autocorrelation_time(before), 2)
        if size**2 > EXCESS * np.mean(before**2) * math.exp(CLEARLY * math.sqrt(2 / independent)):
            return "follow the event, and are much larger than the noise before it"
    if noise.slope and noise.corner and noise.slope > SMOOTH_SLOPE and noise.corner < SMOOTH_CORNER:
        return "have a smooth shape that noise would not have"
    return ""


def misfitted(
    series: Sequence[Series], residuals: Array, negligible: float, fitted: Array | None = None
) -> list[str]:
    """Return `wrong_structure` for each series, whose lone spikes say nothing of the model.

    `fitted` has the columns [samples, p] that were fitted, each a prior's standard deviation long.
    """
    parts = [residuals[span] - spikes(residuals[span]) for span in spans(series)]
    levels = fit_noise(series, np.concatenate(parts), fitted, 1.0).levels
    return list(map(wrong_structure, series, parts, levels, repeat(negligible)))


def _of_residuals(fit: Fit) -> Iterator[Finding]:
    series = fit.objective.problem.series
    for each, span, noise in zip(series, spans(series), fit.noise.levels, strict=True):
        is_wide = noise.inflation > WORTH_SAYING and noise.sigma > NEGLIGIBLE * np.ptp(each.measured)
        if reason := wrong_structure(each, fit.residuals[span], noise):
            sentence = (
                f"The residuals of {each.name} {reason}. The model's structure is probably wrong or "
                "incomplete, or a fixed value or an input is. The estimates are the best that it can do."
            )
            yield Finding("structure", each.name, sentence)
        elif noise.kind == "coloured" and is_wide:
            sentence = (
                f"The residuals of {each.name} are correlated in time, through coloured noise or something "
                "that the model lacks. The intervals allow for it: they are about "
                f"{math.sqrt(noise.inflation):.0f} times as wide as white noise would give."
            )
            yield Finding("correlated", each.name, sentence)


def prior_conflicts(unknowns: Unknowns, theta: Array, gradient: Array, hessian: Array) -> Iterator[Finding]:
    """Name each prior that the records clearly contradict, given the slopes of their cost at one point."""
    (slope, curvature), variances = unknowns.slopes(theta), np.diag(unknowns.moments.covariance)
    for column in np.flatnonzero(~unknowns.flat):
        name, median = unknowns.prior.names[column], unknowns.median[column]
        others = np.arange(len(theta)) != column
        priors = curvature * np.where(others, 1, 1e-12) + unknowns.flat / variances
        covariance = inverse(hessian + np.diag(priors))[column]
        alone = theta[column] - covariance @ (gradient * ~unknowns.flat + slope * others)
        if (alone - median) ** 2 > CLEARLY**2 * (covariance[column] + variances[column]):
            sentence = (
                f"The records contradict the prior of {name}, {median:.4g}: without it they give "
                f"{alone:.4g}. The estimate weighs both, but one of them is wrong."
            )
            yield Finding("prior", name, sentence)


def of_estimates(posterior: Posterior) -> Iterator[Finding]:
    """Say which unknowns the data do not inform, and which estimates are at a bound or are untypical."""
    prior = posterior.prior
    for name, low, high in zip(prior.names, prior.low, prior.high, strict=True):
        summary = posterior.summary(name)
        if summary.identifiability == "uninformed":
            sentence = (
                f"{name} is uninformed: within its range it has no effect on these records, or little "
                "beside their noise and misfit. Fix it, or record a test that excites it."
            )
            yield Finding("uninformed", name, sentence)
            continue
        for side, bound in (("lower", low), ("upper", high)):
            if abs(summary.estimate - bound) < AT_BOUND * summary.sd:
                sentence = f"{name} sits at its {side} bound, {bound:g}. Widen its range, if it can be wider."
                yield Finding("bound", name, sentence)
        first, last = summary.interval95
        if not first - OUTSIDE * summary.sd <= summary.estimate <= last + OUTSIDE * summary.sd:
            sentence = (
                f"The best fit has {name} = {summary.estimate:.4g}, outside its 95 % interval: few of the "
                "values that fit about as well are near it. Trust the interval, and fix a tied parameter."
            )
            yield Finding("untypical", name, sentence)
