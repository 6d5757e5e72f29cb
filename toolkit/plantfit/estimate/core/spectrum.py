"""The spectrum of residuals: white noise plus a power law with a corner, by restricted likelihood."""

from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior.weighted import log_sum_exp, normalised

SLOPES = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)  # from nearly white to a smooth misfit
SLOWEST = 0.5  # cosine terms: a corner below the first is as good as none
MOST_PER_BAND = 48  # or the many fast terms would dictate the slow ones, which are those that bias a fit
FLOOR = 1e-8  # of the residuals' energy, added to each term: a noiseless misfit falls below every shape
ODDS_FOR_WHITE = 3.0  # as a logarithm: 20 to 1, which Kass and Raftery call strong evidence
FEWEST_SPARE = 12  # samples beyond the fitted directions; fewer show no spectrum
HIDDEN_WHITE = 30  # where even the fastest terms are this far above the white part, a higher shape is alike
ODDS_FOR_USUAL = 10  # flicker noise, and noise through a lag, are what instruments and plants mostly make


@dataclass(frozen=True)
class Spectrum:
    """The variance of each cosine coefficient of a series' noise."""

    power: Array
    slope: float  # of the power law: 1 for pink noise, 2 for AR(1), and more for a smooth misfit
    corner: float  # in cycles per sample
    candidates: Array  # rows of a probability, a scale, a height, a slope and a corner in cosine terms

    def draw(self, count: int, samples: int, rng: np.random.Generator) -> Array:
        """Return noise [count, samples], each of a likely spectrum. It may be longer than the residuals."""
        chosen = self.candidates[rng.choice(len(self.candidates), count, p=self.candidates[:, 0])]
        _, scale, height, slope, corner = chosen.T[:, :, None]
        n = len(self.power)
        index = np.arange(samples + 1) * n / samples
        # Flicker noise goes on rising below the slowest term that the residuals have.
        lower = np.where((slope <= 1) & (corner <= SLOWEST), n / samples, 1)
        power = scale * (1 + height / lower**slope * _falls(index, n, lower * corner, slope))
        terms = np.sqrt(samples * power) * (rng.standard_normal((2, *power.shape)).T @ [1, 1j]).T
        return np.fft.irfft(terms)[:, :samples]


def cosine_transform(columns: Array) -> Array:
    """Return the orthonormal DCT-II of each column, without the cost of importing SciPy's."""
    n = len(columns)
    turns = np.exp(-0.5j * np.pi * np.arange(n) / n) * np.sqrt(2 / n)
    turns[0] /= np.sqrt(2)
    order = np.r_[0:n:2, n - 1 - n % 2 : 0 : -2]  # Makhoul's: the even samples, then the odd ones backwards
    return np.reshape([(np.fft.fft(column[order]) * turns).real.copy() for column in columns.T], (-1, n)).T


def fit_spectrum(residuals: Array, absorbed: Array) -> Spectrum | None:
    """Return the spectrum of the residuals' cosine coefficients, or None unless they are clearly coloured.

    The fit has taken from the residuals whatever lay along the orthonormal columns of `absorbed`, which
    is mostly slow. The restricted likelihood allows for that. The result averages over a grid of
    spectra, since a record says little of its slowest terms and the likeliest spectrum understates them.
    """
    n, k = absorbed.shape
    if n < k + FEWEST_SPARE:
        return None
    edges = np.unique(np.rint(np.geomspace(1, n + 1, int(6 * np.log(n)) + 2)).astype(int)) - 1
    counts, middles = np.diff(edges), (edges[1:] + edges[:-1] - 1) / 2
    fractions = np.minimum(1, MOST_PER_BAND / counts)
    both = np.column_stack([absorbed, residuals / np.linalg.norm(residuals)])
    grams = np.array([band.T @ band for band in np.split(both, edges[1:-1])]) * fractions[:, None, None]
    grams[:, -1, -1] += FLOOR * fractions * counts
    shapes, heights, slopes, corners, log_prior = _shapes(middles, n)
    white_first = np.vstack([np.ones(len(counts)), shapes])
    scores, scales = _restricted_likelihood(white_first, grams, fractions * counts)
    if log_sum_exp(scores[1:] + log_prior) < scores[0] + ODDS_FOR_WHITE:
        return None
    weights = normalised(scores[1:] + log_prior)
    power = np.exp(weights @ np.log(shapes * scales[1:, None] * (residuals @ residuals)))
    corner = np.exp(weights @ np.log(corners)) / (2 * n)
    candidates = np.column_stack([weights, scales[1:] * (residuals @ residuals), heights, slopes, corners])
    return Spectrum(np.repeat(power, counts), float(weights @ slopes), float(corner), candidates)


def _shapes(index: Array, n: int) -> tuple[Array, Array, Array, Array, Array]:
    """Return spectra [candidates, bands] whose white part is 1; their height, slope, corner and log prior."""
    corners = np.geomspace(SLOWEST, n, int(2 * np.log(n)))
    heights = np.exp(np.concatenate([np.arange(-1, 8, 0.5), np.arange(8, 25, 1.0)]))
    slope, corner, height = (axis.ravel() for axis in np.meshgrid(SLOPES, corners, heights))
    falls = _falls(index, n, corner[:, None], slope[:, None])
    kept = height * falls[:, -1] < HIDDEN_WHITE
    flicker = (slope == 1) & (corner == corners[0])
    odds = np.where(flicker, ODDS_FOR_USUAL * len(corners), np.where(slope == 2, ODDS_FOR_USUAL, 1))[kept]
    return (
        (1 + height[:, None] * falls)[kept],
        height[kept],
        slope[kept],
        corner[kept],
        np.log(odds / odds.sum()),
    )


def _falls(index: Array, n: int, corner: Array, slope: Array) -> Array:
    # Sampling folds the spectrum back, as the sine does: with a slope of 2 this is AR(1) exactly.
    frequency = 2 * n / np.pi * np.sin(np.pi * index / (2 * n))
    return np.asarray((1 + (frequency / corner) ** 2) ** (-slope / 2))


def _restricted_likelihood(shapes: Array, grams: Array, counts: Array) -> tuple[Array, Array]:
    """Return each shape's log likelihood, and the scale at which it has it."""
    size = grams.shape[1]
    weighted = ((1 / shapes) @ grams.reshape(len(grams), -1)).reshape(-1, size, size)
    weighted += 1e-12 * weighted * np.eye(size)
    pivots = np.diagonal(np.linalg.cholesky(weighted), axis1=1, axis2=2) ** 2
    freedom = counts.sum() - (size - 1)
    scales = pivots[:, -1] / freedom
    deviance = np.log(shapes) @ counts + np.log(pivots[:, :-1]).sum(axis=1) + freedom * np.log(scales)
    return -0.5 * deviance, scales
