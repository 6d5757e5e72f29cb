"""What a user must be told about a fit, in plain words."""

import math
from collections.abc import Sequence

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.noise import Level, spans
from plantfit.estimate.problem import Series
from plantfit.posterior import Posterior


def wrong_structure(series: Series, residuals: Array, level: Level) -> str:
    """Return what in one series' residuals noise cannot explain, or nothing.

    Correlation alone proves nothing, since noise may be coloured. But noise does not wait for the event.
    """
    size, response = math.sqrt(np.mean(residuals**2)), residuals + series.measured
    if size > level.sigma * (1.3 + 4 / math.sqrt(2 * len(residuals))):
        return f"are {size / level.sigma:.3g} times the given sigma"
    if level.kind != "coloured" or _negligible(series, level):
        return ""
    quiet = residuals[: np.argmax(np.abs(response - response[0]) > 0.01 * np.ptp(response))]
    if len(quiet) >= 20:
        before = float(np.mean(quiet**2))
        correlation = min(float(quiet[1:] @ quiet[:-1]) / (len(quiet) * before + 1e-300), 1.0)
        independent = max(len(quiet) * (1 - correlation**2) / (1 + correlation**2), 2)
        if size**2 > 1.2 * before * math.exp(4 * math.sqrt(2 / independent)):
            return "follow the event, and are much larger than the noise before it"
    # A spectrum that falls only near the highest frequencies says little of its slope.
    if level.slope and level.corner and level.slope > 2.6 and level.corner < 0.04:
        return "have a smooth shape that noise would not have"
    return ""


def _negligible(series: Series, level: Level) -> bool:
    """Return whether the misfit is so small that an integrator's errors could be all of it."""
    return bool(level.sigma < 2e-4 * np.ptp(series.measured))


def residual_warnings(series: Sequence[Series], residuals: Array, levels: Sequence[Level]) -> list[str]:
    """Say which series the model does not explain, and where that has widened the intervals."""
    warnings = []
    for each, span, level in zip(series, spans(series), levels, strict=True):
        if reason := wrong_structure(each, residuals[span], level):
            warnings.append(
                f"The residuals of {each.name} {reason}. The model's structure is probably wrong or "
                "incomplete, or a fixed value or an input is. The estimates are the best that it can do."
            )
        elif level.kind == "coloured" and level.inflation > 4 and not _negligible(each, level):
            warnings.append(
                f"The residuals of {each.name} are correlated in time, through coloured noise or something "
                "that the model lacks. The intervals allow for it: they are about "
                f"{math.sqrt(level.inflation):.0f} times as wide as white noise would give."
            )
    return warnings


def parameter_warnings(posterior: Posterior) -> list[str]:
    """Say which parameters the data do not inform, and which estimates are at a bound or are untypical."""
    warnings, prior = [], posterior.prior
    for name, low, high in zip(prior.names, prior.low, prior.high, strict=True):
        summary = posterior.summary(name)
        if summary.identifiability == "uninformed":
            warnings.append(
                f"{name} is uninformed: within its range it has no effect on these records, or little "
                "beside their noise and misfit. Fix it, or record a test that excites it."
            )
            continue
        for side, bound in (("lower", low), ("upper", high)):
            if abs(summary.estimate - bound) < 0.02 * summary.sd:
                warnings.append(
                    f"{name} sits at its {side} bound, {bound:g}. Widen its range, if it can be wider."
                )
        first, last = summary.interval95
        if not first - 0.1 * summary.sd <= summary.estimate <= last + 0.1 * summary.sd:
            warnings.append(
                f"The best fit has {name} = {summary.estimate:.4g}, outside its 95 % interval: few of the "
                "values that fit about as well are near it. Trust the interval, and fix a tied parameter."
            )
    return warnings
