"""How much a misfit counts, given that real residuals are not white.

The loss stays least squares. Each series' part of it is divided by σ² and by an inflation factor: the
ratio of the sandwich covariance to the white-noise one, averaged over the directions that the data
inform. Those directions are then rescaled one by one, so that slow and fast parameters each get the
sandwich covariance and not the average.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, combinations, pairwise
from typing import Any, Literal

import numpy as np

from plantfit.arrays import Array, positive
from plantfit.errors import InputError
from plantfit.estimate.core.spectrum import cosine_transform, fit_spectrum
from plantfit.estimate.problem import Series
from plantfit.posterior.weighted import effective_size
from plantfit.signals import robust_sd

CLEARLY = 4.0  # standard errors, which chance exceeds in one test of 30,000
LEAST_FRACTION = 0.1  # of the average inflation: a model's own errors reach fast directions too
INTEGRATION, ROUNDING = 1e-6, 1e-13  # an integrator's errors, of the range; and rounding's, of the size
AT_REST = 1e-8  # of its size: a series that moves less shows only the errors of the initialisation
WELL_INFORMED = 1e4  # prior sd over posterior sd. Any more would only drown the other directions in rounding
OWN_LEVERAGE = 0.75  # a direction that lies this far within one series takes that series' residuals with it
EXCESS, CONCENTRATION = 1.2, 1.5  # ratios of variances below which an interval changes by 10 and 22 %
FEW_DEGREES = 20  # of freedom. From here on, Student's t is within 7 % of 1.96
KNEE = 2.385  # standard deviations: Cauchy's loss is then 95 % efficient on Gaussian noise
SLOW_TERMS = 30  # the cosine terms that count alike in a correlation, as responses are mostly made of them


@dataclass(frozen=True)
class SeriesNoise:
    """The noise of one series. It is "exact" where the residuals are no more than rounding errors."""

    sigma: float
    inflation: float = 1.0
    kind: Literal["white", "coloured", "exact"] = "white"
    slope: float | None = None
    corner: float | None = None  # in cycles per sample


@dataclass(frozen=True)
class NoiseModel:
    """A Gaussian likelihood for the residuals of all series, one after another."""

    levels: Sequence[SeriesNoise]
    weights: Array  # [samples]
    response: float  # the norm of the weighted measurements about their means
    log_constant: float
    freedom: float  # how many independent samples the series are worth
    basis: Array  # [samples, k]: orthonormal directions in the weighted residuals
    variances: Array  # [k]: of the noise along them, where it is not 1
    decorrelate: Callable[[Array], Array] | None = None  # rows of weighted residuals, if they are not white

    @classmethod
    def of(cls, series: Sequence[Series], levels: Sequence[SeriesNoise]) -> "NoiseModel":
        """Return the model of these levels alone, which favours no model's directions."""
        counts = np.array([len(each.measured) for each in series])
        sigmas, inflations = np.array([(each.sigma, each.inflation) for each in levels]).T
        weights = 1 / (sigmas * np.sqrt(inflations))
        response = math.sqrt(counts @ (weights * [_response(each) for each in series]) ** 2)
        constant = -float(counts / inflations @ np.log(sigmas * math.sqrt(math.tau)))
        freedom, basis = float(np.sum(counts / inflations)), np.empty((counts.sum(), 0))
        return cls(levels, weights.repeat(counts), response, constant, freedom, basis, np.empty(0))

    @classmethod
    def from_dicts(cls, series: Sequence[Series], stored: Sequence[Mapping[str, Any]]) -> "NoiseModel":
        """Take the levels from the `details["noise"]` of another fit of the same series."""
        if len(stored) != len(series):
            raise InputError(f"The noise model is for {len(stored)} series, but there are {len(series)}.")
        absent = {"sigma": math.nan, "inflation": 1.0, "kind": "white", "slope": None, "corner": None}
        levels = [SeriesNoise(*(each.get(key, value) for key, value in absent.items())) for each in stored]
        for figure in (figure for each in levels for figure in (each.sigma, each.inflation)):
            positive("A sigma or an inflation, which must be positive,", figure)
        return cls.of(series, levels)

    def to_dicts(self, series: Sequence[Series]) -> list[dict[str, Any]]:
        """Return the entries of `details["noise"]`."""
        return [
            {"name": each.name, "sigma": level.sigma, "inflation": level.inflation}
            | {"kind": level.kind, "slope": level.slope, "corner": level.corner}
            for each, level in zip(series, self.levels, strict=True)
        ]

    def at(self, residuals: Array) -> "NoiseModel":
        """Return itself, since it does not follow the residuals as `UnknownNoise` does."""
        return self

    def cost(self, residuals: Array) -> Array:
        """Return minus the log likelihood of residuals [N, samples], but for `log_constant`."""
        weighted = self._weighted(residuals)
        along = (weighted @ self.basis) ** 2 @ (1 / self.variances - 1)
        return np.asarray(0.5 * (np.einsum("ij,ij->i", weighted, weighted) + along))

    def whiten(self, rows: Array) -> Array:
        """Transform residuals or their derivatives [N, samples] so that the loss is plain least squares."""
        weighted = self._weighted(rows)
        if self.variances.size:
            weighted += (weighted @ self.basis * (self.variances**-0.5 - 1)) @ self.basis.T
        return weighted

    def _weighted(self, rows: Array) -> Array:
        return self.decorrelate(rows * self.weights) if self.decorrelate else rows * self.weights


class UnknownNoise:
    """The likelihood before there is a fit: white noise, with each unknown σ taken at its likeliest."""

    def __init__(self, series: Sequence[Series]) -> None:
        self._spans, self._counts = spans(series), np.array([len(each.measured) for each in series])
        self._given = np.array([each.sigma or np.nan for each in series]) ** 2
        self._floors = np.array([resolution(each) for each in series]) ** 2
        self._responses = self._counts * np.array([_response(each) for each in series]) ** 2
        self._white = NoiseModel.of(series, [SeriesNoise(1.0)] * len(series))

    def at(self, residuals: Array) -> NoiseModel:
        """Return the weights that are likeliest for these residuals [samples]."""
        variances = self._variances(self._mean_squares(residuals[None])[0])
        response = math.sqrt(self._responses @ (1 / variances))
        return replace(self._white, weights=(variances**-0.5).repeat(self._counts), response=response)

    def cost(self, residuals: Array) -> Array:
        """Return minus the profile log likelihood of residuals [N, samples], but for a constant."""
        squares = self._mean_squares(residuals)
        variances = self._variances(squares)
        return np.where(np.isnan(self._given), np.log(variances), squares / variances) @ self._counts / 2

    def _mean_squares(self, residuals: Array) -> Array:
        sums = [np.einsum("ij,ij->i", residuals[:, span], residuals[:, span]) for span in self._spans]
        return np.asarray(np.column_stack(sums) / self._counts)

    def _variances(self, mean_squares: Array) -> Array:
        return np.where(np.isnan(self._given), mean_squares + self._floors, self._given)


def spans(series: Sequence[Series]) -> list[slice]:
    """Return where each series lies among all the samples."""
    return [slice(*ends) for ends in pairwise(accumulate((len(each.measured) for each in series), initial=0))]


def resolution(series: Series) -> float:
    """Return the smallest misfit that means anything: below it lie rounding and integration errors."""
    span, size = float(np.ptp(series.measured)), float(np.abs(series.measured).max()) or 1.0
    return max(INTEGRATION * span, ROUNDING * size) if span > AT_REST * size else AT_REST * size


def _response(series: Series) -> float:
    return max(float(np.std(series.measured)), 1e3 * resolution(series))


def robust_weights(series: Sequence[Series], residuals: Array) -> Array:
    """Return the weights that turn least squares into a step on Cauchy's loss: gross misfits barely pull."""
    # The mean keeps the knee from shrinking to the noise before the event, while a transient is misfitted.
    parts = [residuals[span] for span in spans(series)]
    knees = [KNEE * max(robust_sd(part), float(np.abs(part).mean()), 1e-100) for part in parts]
    return np.concatenate([knee / np.hypot(part, knee) for part, knee in zip(parts, knees, strict=True)])


def fit_noise(
    series: Sequence[Series],
    residuals: Array,
    jacobian: Array | None = None,
    prior_sd: Array | float = math.inf,
    doubts: Sequence[Array] = (),
    white: bool = False,
) -> NoiseModel:
    """Return the likelihood that suits the residuals [samples] and the Jacobian [samples, p] of a best fit.

    With `prior_sd`, directions in which the data add little to the prior are left out of the average.
    Each of the `doubts` [samples] is an error of that shape and size, which the fit takes for signal.
    """
    parts, jacobian = spans(series), np.empty((len(residuals), 0)) if jacobian is None else jacobian
    basis = _informed(jacobian * UnknownNoise(series).at(residuals).weights[:, None], prior_sd)
    fitted = (_fit_series(series[k], residuals[at], basis[at], white) for k, at in enumerate(parts))
    levels, powers = zip(*fitted, strict=True)
    model = NoiseModel.of(series, levels)
    correlations = {} if white else _correlations(series, residuals, levels, powers)
    if white or not (correlations or doubts or any(level.kind == "coloured" for level in levels)):
        return model
    basis = _informed(jacobian * model.weights[:, None], prior_sd)
    roots = [
        cosine_transform(basis[part]) * np.sqrt(power / level.inflation)[:, None] / level.sigma
        for part, level, power in zip(parts, levels, powers, strict=True)
    ]
    sandwich = np.sum([root.T @ root for root in roots], axis=0)
    for (a, b), correlation in correlations.items():
        sandwich += correlation * (roots[a].T @ roots[b] + roots[b].T @ roots[a])
    variances, axes = np.linalg.eigh(sandwich)
    # What the noise adds to the band of the fitted curve is limited to the size of the residuals.
    sandwich = (axes * _capped(variances, model.freedom)) @ axes.T
    for shift in ((doubt * model.weights) @ basis for doubt in doubts):
        sandwich += np.outer(shift, shift)
    variances, axes = np.linalg.eigh(sandwich)
    return replace(model, basis=basis @ axes, variances=np.maximum(variances, LEAST_FRACTION))


def spectral_noise(series: Sequence[Series], residuals: Array, jacobian: Array) -> NoiseModel:
    """Return the likelihood that weighs each frequency by the noise that these columns leave there.

    Each column is a prior's standard deviation long. No frequency counts for more than under white noise,
    or the fastest details would decide, where interpolation and filters err most.
    """
    parts, weights = spans(series), UnknownNoise(series).at(residuals).weights
    basis = _informed(jacobian * weights[:, None], 1.0)
    left = residuals - basis @ ((residuals * weights) @ basis) / weights
    fitted = [_fit_series(each, left[at], basis[at], False) for each, at in zip(series, parts, strict=True)]
    roots = [np.sqrt(np.maximum(power, level.sigma**2)) for level, power in fitted]

    def decorrelate(rows: Array) -> Array:
        pairs = zip(parts, roots, strict=True)
        return np.hstack(
            [(cosine_transform(rows[:, at].T).T if np.ptp(x) else rows[:, at]) / x for at, x in pairs]
        )

    return replace(NoiseModel.of(series, [SeriesNoise(1.0)] * len(series)), decorrelate=decorrelate)


def _capped(variances: Array, total: float) -> Array:
    """Level the largest of the ascending variances until they sum to no more than `total`."""
    left = (total - np.cumsum(variances) + variances) / np.arange(len(variances), 0, -1)
    return np.minimum(variances, left.max(initial=0))


def _informed(weighted: Array, prior_sd: Array | float) -> Array:
    """Return orthonormal columns for the changes in the output that exceed the noise within the prior."""
    scaled = weighted * np.minimum(prior_sd, WELL_INFORMED / (np.linalg.norm(weighted, axis=0) + 1e-100))
    squares, axes = np.linalg.eigh(scaled.T @ scaled)
    return np.asarray(np.linalg.qr(scaled @ axes[:, squares > min(1.0, squares.max(initial=0) / 2)])[0])


def _fit_series(series: Series, residuals: Array, basis: Array, white: bool) -> tuple[SeriesNoise, Array]:
    """Return one series' noise, and the variance of each of its cosine coefficients."""
    n, (leverages, axes) = len(residuals), np.linalg.eigh(basis.T @ basis)
    directions, freedom = max(leverages.sum(), 1.0), max(n - float(leverages.sum()), 1.0)
    size, least = math.sqrt(residuals @ residuals / freedom), resolution(series)
    level = SeriesNoise(float(series.sigma or max(size, least)))
    if series.sigma is None and size <= least:
        level = replace(level, kind="exact", inflation=float(max(n / directions, 1)))
    if white or size <= least:
        return level, np.full(n, level.sigma**2 * level.inflation)
    cosines, own = cosine_transform(np.column_stack([basis @ axes, residuals])), leverages > OWN_LEVERAGE
    inflation = _concentration(residuals / max(size, level.sigma), (basis**2).sum(axis=1))
    if spectrum := fit_spectrum(cosines[:, -1], cosines[:, :-1][:, own] / np.sqrt(leverages[own])):
        # The fit feels the power to which it is exposed, up to where its band is as wide as the misfit.
        power = np.maximum(inflation * spectrum.power, (series.sigma or 0) ** 2)
        exposure = (cosines[:, :-1] ** 2).sum(axis=1)
        felt = min(np.average(power, weights=exposure if exposure.any() else None), n * size**2 / directions)
        inflation = max(float(felt) / level.sigma**2, 1.0)
        return SeriesNoise(level.sigma, inflation, "coloured", spectrum.slope, spectrum.corner), power
    if (excess := (size / level.sigma) ** 2) > EXCESS + CLEARLY * math.sqrt(2 / n):
        inflation *= excess
    if series.sigma is None and freedom < FEW_DEGREES:  # σ is itself in doubt: (Student's t / 1.96)²
        inflation *= (1 + 1.2 / freedom + 1.6 / freedom**2 + 2.5 / freedom**4) ** 2
    return replace(level, inflation=inflation), np.full(n, level.sigma**2 * inflation)


def _concentration(standard: Array, leverages: Array) -> float:
    """Return how much larger the squared residuals clearly are where they bear on the fit, or else 1.

    Without this, a long pre-disturbance interval would dilute the misfit of a short event.
    """
    if not leverages.any():
        return 1.0
    ratio = float(np.average(standard**2, weights=leverages))
    return ratio if ratio > CONCENTRATION + CLEARLY * math.sqrt(2 / effective_size(leverages)) else 1.0


def _correlations(
    series: Sequence[Series], residuals: Array, levels: Sequence[SeriesNoise], powers: Sequence[Array]
) -> dict[tuple[int, int], float]:
    """Return the clear correlations between series that were sampled together, weighing slow terms most."""
    noisy = [k for k, level in enumerate(levels) if level.kind != "exact"]
    pairs = [(a, b) for a, b in combinations(noisy, 2) if np.array_equal(series[a].time, series[b].time)]
    parts, whitened, found = spans(series), {}, {}
    for k in {k for pair in pairs for k in pair}:
        emphasis = 1 / (SLOW_TERMS + np.arange(len(powers[k])))
        terms = cosine_transform(residuals[parts[k], None])[:, 0] * np.sqrt(emphasis / powers[k])
        whitened[k] = (terms / (np.linalg.norm(terms) + 1e-100), np.linalg.norm(emphasis) / emphasis.sum())
    for a, b in pairs:
        if abs(correlation := float(whitened[a][0] @ whitened[b][0])) > CLEARLY * whitened[a][1]:
            found[a, b] = correlation
    return found
