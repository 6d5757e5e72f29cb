"""How much a misfit counts, given that real residuals are not white.

The loss stays least squares. Each series' share of it is divided by σ² and by an inflation factor: the
ratio of the sandwich covariance to the white-noise one, averaged over the directions that the data
inform. Those directions are then rescaled one by one, so that slow and fast parameters each get the
sandwich covariance and not the average.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import accumulate, combinations, pairwise
from typing import Any, Literal

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, suggestion
from plantfit.estimate.problem import Series
from plantfit.estimate.spectrum import Spectrum, cosine_transform, fit_spectrum
from plantfit.posterior.weighted import effective_size

TREATMENTS = ("auto", "white")
LEAST_SHARE = 0.1  # of the average inflation: a model's own errors reach fast directions too


@dataclass(frozen=True)
class Level:
    """The noise of one series. It is "exact" where the residuals are no more than rounding errors."""

    name: str
    sigma: float
    inflation: float = 1.0
    kind: Literal["white", "coloured", "exact"] = "white"
    slope: float | None = None
    corner: float | None = None  # in cycles per sample


class Noise:
    """A frozen Gaussian likelihood for the residuals of all series, one after another."""

    def __init__(
        self, series: Sequence[Series], levels: Sequence[Level], directions: tuple[Array, Array] | None = None
    ) -> None:
        """`directions` holds orthonormal columns [samples, k], and each one's variance after weighting."""
        self.levels = tuple(levels)
        counts = [len(each.measured) for each in series]
        self.weights = np.repeat([1 / (each.sigma * math.sqrt(each.inflation)) for each in levels], counts)
        self.log_constant = -sum(
            n / each.inflation * math.log(each.sigma * math.sqrt(math.tau))
            for n, each in zip(counts, levels, strict=True)
        )
        self._basis, variances = directions or (np.empty((sum(counts), 0)), np.empty(0))
        self._stretch = variances**-0.5

    @classmethod
    def from_dicts(cls, series: Sequence[Series], stored: Sequence[Mapping[str, Any]]) -> "Noise":
        """Take the levels from another fit of the same series. They then favour no model's directions."""
        if len(stored) != len(series):
            raise InputError(f"The noise model is for {len(stored)} series, but there are {len(series)}.")
        known = Level.__dataclass_fields__.keys() - {"name"}
        levels = [
            replace(Level(each.name, math.nan), **{key: fields[key] for key in fields.keys() & known})
            for each, fields in zip(series, stored, strict=True)
        ]
        if not all(0 < each.sigma < math.inf and 0 < each.inflation < math.inf for each in levels):
            raise InputError("Each series' sigma and inflation must be positive numbers.")
        return cls(series, levels)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Return one level for each series, as JSON values."""
        return [asdict(each) for each in self.levels]

    def cost(self, residuals: Array) -> Array:
        """Return minus the log likelihood of residuals [N, samples], but for `log_constant`."""
        weighted = residuals * self.weights
        along = (weighted @ self._basis) ** 2 @ (self._stretch**2 - 1)
        return np.asarray(0.5 * (np.einsum("ij,ij->i", weighted, weighted) + along))

    def whiten(self, rows: Array) -> Array:
        """Transform residuals or their derivatives [N, samples] so that the loss is plain least squares."""
        weighted = rows * self.weights
        return np.asarray(weighted + (weighted @ self._basis * (self._stretch - 1)) @ self._basis.T)

    def information(self, jacobian: Array) -> Array:
        """Return the inverse of the parameters' covariance, from a Jacobian [samples, p]."""
        rows = self.whiten(jacobian.T)
        return rows @ rows.T


def check_treatment(noise: str) -> str:
    """Return the treatment, unless it is unknown."""
    if noise not in TREATMENTS:
        raise InputError(f'There is no noise treatment "{noise}". {suggestion(noise, TREATMENTS)}')
    return noise


def spans(series: Sequence[Series]) -> list[slice]:
    """Return where each series lies among all the samples."""
    return [slice(*ends) for ends in pairwise(accumulate((len(each.measured) for each in series), initial=0))]


def resolution(series: Series) -> float:
    """Return the smallest misfit that means anything: below it lie rounding and integration errors."""
    return max(1e-6 * float(np.ptp(series.measured)), 1e-8 * float(np.abs(series.measured).max()), 1e-12)


def fit_noise(
    series: Sequence[Series],
    residuals: Array,
    jacobian: Array,
    noise: str = "auto",
    prior_sd: Array | None = None,
    doubts: Sequence[Array] = (),
) -> Noise:
    """Return the likelihood that suits the residuals [samples] and the Jacobian [samples, p] of a best fit.

    With `prior_sd`, directions in which the data add little to the prior are left out of the average.
    Each of the `doubts` [samples] is an error of that shape and size, which the fit takes for signal.
    """
    check_treatment(noise)
    parts = spans(series)
    scaled = jacobian * (1e4 / (np.linalg.norm(jacobian, axis=0) + 1e-100) if prior_sd is None else prior_sd)
    sizes = [
        max(each.sigma or _rms(residuals[part]), resolution(each))
        for each, part in zip(series, parts, strict=True)
    ]
    basis = _informed(scaled / np.repeat(sizes, [len(each.measured) for each in series])[:, None])
    fitted = [
        _fit_level(each, residuals[part], basis[part], noise)
        for each, part in zip(series, parts, strict=True)
    ]
    levels = [level for level, _ in fitted]
    if noise == "white":
        return Noise(series, levels)
    powers = [power for _, power in fitted]
    correlations = _correlations(series, residuals, levels, powers)
    if not correlations and not doubts and all(level.kind != "coloured" for level in levels):
        return Noise(series, levels)
    weights = Noise(series, levels).weights
    basis = _informed(scaled * weights[:, None])
    roots = [
        cosine_transform(basis[part]) * np.sqrt(power / level.inflation)[:, None] / level.sigma
        for part, level, power in zip(parts, levels, powers, strict=True)
    ]
    sandwich = np.sum([root.T @ root for root in roots], axis=0)
    for (a, b), correlation in correlations.items():
        sandwich += correlation * (roots[a].T @ roots[b] + roots[b].T @ roots[a])
    for shift in ((doubt * weights) @ basis for doubt in doubts):
        sandwich += np.outer(shift, shift)
    variances, axes = np.linalg.eigh(sandwich)
    # The fitted curve can be no less certain than the misfit is large.
    most = sum(len(each.measured) / level.inflation for each, level in zip(series, levels, strict=True))
    return Noise(series, levels, (basis @ axes, np.maximum(_capped(variances, most), LEAST_SHARE)))


def _capped(variances: Array, total: float) -> Array:
    """Level the largest of the ascending variances until they sum to no more than `total`."""
    left = (total - np.cumsum(variances) + variances) / np.arange(len(variances), 0, -1)
    return np.minimum(variances, left.max(initial=0))


def _informed(jacobian: Array) -> Array:
    """Return orthonormal columns for the changes in the output that exceed the noise within the prior."""
    squares, axes = np.linalg.eigh(jacobian.T @ jacobian)
    kept = squares > max(min(1.0, squares[-1] / 2), 1e-13 * squares[-1])
    return np.asarray(np.linalg.qr(jacobian @ axes[:, kept])[0])


def _fit_level(series: Series, residuals: Array, basis: Array, noise: str) -> tuple[Level, Array]:
    """Return one series' level, and the variance of each of its cosine coefficients."""
    n = len(residuals)
    leverages, axes = np.linalg.eigh(basis.T @ basis)
    directions, freedom = max(leverages.sum(), 1.0), max(n - float(leverages.sum()), 1.0)
    size = math.sqrt(residuals @ residuals / freedom)
    level = Level(series.name, float(series.sigma or max(size, resolution(series))))
    if series.sigma is None and size <= resolution(series):
        level = replace(level, kind="exact", inflation=float(max(n / directions, 1)))
    if noise == "white" or size <= resolution(series):
        return level, np.full(n, level.sigma**2 * level.inflation)
    cosines = cosine_transform(np.column_stack([basis @ axes, residuals]))
    # Along a direction that other series share, this one's misfit stays in its residuals.
    own = leverages > 0.75
    spectrum = fit_spectrum(cosines[:, -1], cosines[:, :-1][:, own] / np.sqrt(leverages[own]))
    concentration = _concentration(residuals / max(size, level.sigma), (basis**2).sum(axis=1))
    if spectrum is not None:
        spectrum = replace(spectrum, power=concentration * spectrum.power)
        return _coloured(
            level, spectrum, (cosines[:, :-1] ** 2).sum(axis=1), n * size**2 / directions, series
        )
    excess = (size / level.sigma) ** 2
    inflation = concentration * (excess if excess > 1.2 + 4 * math.sqrt(2 / n) else 1.0)
    if series.sigma is None and freedom < 20:  # σ is itself in doubt: about Student's t over 1.96, squared
        inflation *= (1 + 1.2 / freedom + 1.6 / freedom**2 + 2.5 / freedom**4) ** 2
    return replace(level, inflation=inflation), np.full(n, level.sigma**2 * inflation)


def _concentration(standard: Array, leverages: Array) -> float:
    """Return how much larger the squared residuals clearly are where they bear on the fit, or else 1.

    Without this, a long quiet stretch would dilute the misfit of a short event.
    """
    if not leverages.any():
        return 1.0
    ratio = float(np.average(standard**2, weights=leverages))
    return ratio if ratio > 1.5 + 4 * math.sqrt(2 / effective_size(leverages)) else 1.0


def _coloured(
    level: Level, spectrum: Spectrum, exposure: Array, cap: float, series: Series
) -> tuple[Level, Array]:
    """Inflate by the power to which the fit is exposed, up to where the band is as wide as the misfit."""
    power = np.maximum(spectrum.power, (series.sigma or 0) ** 2)
    felt = exposure @ power / exposure.sum() if exposure.any() else power.mean()
    inflation = max(float(min(felt, cap)) / level.sigma**2, 1.0)
    return replace(
        level, inflation=inflation, kind="coloured", slope=spectrum.slope, corner=spectrum.corner
    ), power


def _correlations(
    series: Sequence[Series], residuals: Array, levels: Sequence[Level], powers: Sequence[Array]
) -> dict[tuple[int, int], float]:
    """Return the clear correlations between series that were sampled together, weighing slow terms most."""
    noisy = [k for k, level in enumerate(levels) if level.kind != "exact"]
    pairs = [(a, b) for a, b in combinations(noisy, 2) if np.array_equal(series[a].time, series[b].time)]
    parts, whitened, found = spans(series), {}, {}
    for k in {k for pair in pairs for k in pair}:
        emphasis = 1 / (30 + np.arange(len(powers[k])))
        terms = cosine_transform(residuals[parts[k], None])[:, 0] * np.sqrt(emphasis / powers[k])
        whitened[k] = (terms / (np.linalg.norm(terms) + 1e-100), np.linalg.norm(emphasis) / emphasis.sum())
    for a, b in pairs:
        if abs(correlation := float(whitened[a][0] @ whitened[b][0])) > 4 * whitened[a][1]:
            found[a, b] = correlation
    return found


def _rms(values: Array) -> float:
    return math.sqrt(values @ values / len(values))
