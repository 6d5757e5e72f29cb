"""Cleaning inputs of spikes and noise, which backlash and limits would rectify into a bias.

Each cleaned value depends only on the samples within `reach` of it, so a stream cleaned in pieces equals
the same record cleaned at once. A threshold with no other source is empirical, and was checked on simulated
inputs. Each trades noise that is left against a true peak or edge that is flattened.
"""

from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array, Mask
from plantfit.estimate.kalman.loop import compiled
from plantfit.signals import robust_sd, white_noise_level

SPIKE_REACH = 3  # the longest burst that counts as a spike, in samples
SPIKE_LIMIT = 5.0  # in standard deviations
EDGE_LIMIT = 6.0  # likewise: a wider window that moves the value by more has met an edge
LONGEST_WINDOW = 512  # samples on either side
SAMPLES_JUDGED = 32_768  # enough to know the noise within 1 %
_FEWEST_JUDGED = 16  # samples
_LEAST_WHITE, _CHANCE = 0.05, 4  # white noise is over 5 % of the variance, and over the 4 / √n of chance
_FLICKERING = 0.01  # the fraction of samples that must move for the smallest move to be a last digit
_ROUGH = 0.75  # a signal is rough if noise is less than this fraction of what the shortest window removes
_SHORTENING = 0.9  # of the window with the least error, to spare the peaks


class Cleaning(NamedTuple):
    """How to clean each input."""

    limit: Array  # the distance from its neighbours beyond which a sample is a spike
    noise: Array  # the standard deviation of its white noise
    window: Array  # samples on either side that are averaged; below 2, that fraction of the way to 2

    @property
    def reach(self) -> int:
        """How many samples on either side a cleaned value depends on."""
        smoothing = int(self.window.max(initial=0)) + 2 * bool(self.window.any())
        return smoothing + 2 * SPIKE_REACH * bool(np.isfinite(self.limit).any())


def no_cleaning(inputs: int) -> Cleaning:
    """Return the cleaning that changes nothing."""
    return Cleaning(np.full(inputs, np.inf), np.zeros(inputs), np.zeros(inputs))


def choose_cleaning(inputs: Array, limits: Array) -> Cleaning:
    """Choose from the samples themselves; a limit that is not NaN is the user's."""
    cleaning = no_cleaning(inputs.shape[1])
    for i, values in enumerate(map(judged, inputs.T)):
        cleaning.limit[i] = spike_limit(values) if np.isnan(limits[i]) else limits[i]
        steady = despike(np.array(values, float), cleaning.limit[i])
        cleaning.noise[i] = _noise_without_walk(steady)
        cleaning.window[i] = _best_window(steady, cleaning.noise[i])
    return cleaning


def judged(values: Array) -> Array:
    """Return a bounded sample of the known values: pieces from all over, but none that is frozen."""
    size = SAMPLES_JUDGED // 16
    if len(values) <= SAMPLES_JUDGED:
        firsts = np.arange(0, len(values), size)
    else:
        firsts = np.linspace(0, len(values) - size, 16).astype(int)
    pieces = (values[first : first + size] for first in firsts)
    known = [piece[np.isfinite(piece)] for piece in pieces]
    return np.concatenate([piece for piece in known if np.diff(piece).any()] or known)


def clean(inputs: Array, cleaning: Cleaning, rows: slice) -> tuple[Array, Mask]:
    """Return these rows of the inputs, cleaned, and which of their samples were spikes."""
    first, last, _ = rows.indices(len(inputs))
    margin = min(first, cleaning.reach)
    around = inputs[first - margin : last + cleaning.reach]
    inner = slice(margin, margin + last - first)
    cleaned, spikes = np.empty(around[inner].shape), np.empty(around[inner].shape, bool)
    for i, (limit, noise, window) in enumerate(zip(*cleaning, strict=True)):
        steady = despike(np.array(around[:, i], float), limit)
        spikes[:, i] = steady[inner] != around[inner, i]
        cleaned[:, i] = steady[inner]
        if window:
            smooth = _smooth(steady, inner.start, inner.stop, max(round(window), 2), EDGE_LIMIT * noise)
            cleaned[:, i] += min(window / 2, 1) * (smooth - steady[inner])
    return cleaned, spikes


def _noise_without_walk(values: Array) -> float:
    """Return the standard deviation of the part that is white, and not a random walk or a smooth curve.

    With a walk whose steps have the variance q, lags of one and two samples show σ² + q/3 and σ² + 2q/3.
    """
    if len(values) < _FEWEST_JUDGED:
        return 0.0
    near, far = (white_noise_level(values, order=2, lag=lag) ** 2 for lag in (1, 2))
    white = min(2 * near - far, near)
    rounding = 1e-21 * np.mean(values**2)  # of the arithmetic that made an exact input
    is_real = white > rounding + near * (_LEAST_WHITE + _CHANCE / np.sqrt(len(values)))
    return float(np.sqrt(white)) if is_real else 0.0


def spike_limit(values: Array) -> float:
    """Return the distance from its neighbours that a sound sample does not reach."""
    if len(values) <= 2 * SPIKE_REACH:
        return np.inf
    steps = np.abs(np.diff(values))
    # Rounding makes a signal flicker by one digit, however quiet it is.
    digit = steps[steps > 0].min() if np.mean(steps > 0) > _FLICKERING else 0.0
    return float(max(SPIKE_LIMIT * robust_sd(steps) / np.sqrt(2), 1.5 * digit))


def _best_window(values: Array, noise: float) -> float:
    """Return a little less than the window with the least error, by Stein's unbiased estimate of it.

    The least error flattens peaks, and the height of peaks is what backlash remembers.
    """
    if not noise:
        return 0.0
    best, least, window = 2, np.inf, 2
    while window <= min(LONGEST_WINDOW, len(values) // 8, 4 * best):
        residual = np.mean((values - _smooth(values, 0, len(values), window, EDGE_LIMIT * noise)) ** 2)
        removed = noise**2 * (1 - _weights(window)[0])
        if window == 2 and (fraction := float(removed / residual)) < _ROUGH:
            return min(2 * fraction * (1 + fraction), 2.0)  # a rough signal, which even this window harms
        if residual - 2 * removed < least:
            best, least = window, residual - 2 * removed
        window = max(window + 1, round(window * np.sqrt(2)))
    return max(_SHORTENING * best, 2.0)


@compiled
def despike(values: Array, limit: float) -> Array:
    """Bridge each sample that stands out from the median of its neighbours. Steps and peaks stay."""
    count, width = len(values), 2 * SPIKE_REACH + 1
    steady, spike = values.copy(), np.zeros(count, np.bool_)
    around, steps = np.empty(width), np.empty(width - 1)
    for k in range(count if limit < np.inf and count >= width else 0):
        first = min(max(k - SPIKE_REACH, 0), count - width)
        for j in range(width):
            around[j] = values[first + j]
        for j in range(width - 1):
            steps[j] = abs(around[j + 1] - around[j])
        middle = _ranked(around, SPIKE_REACH)
        distance = abs(values[k] - middle)
        # A spike makes two large steps, and a burst more. In a rough signal even the least may be large.
        if distance > limit and distance / 4 > min(
            SPIKE_REACH * _ranked(steps, 1), _ranked(steps, width - 4)
        ):
            steady[k], spike[k] = middle, True
    for k in range(1, count - 1):
        if spike[k] and not spike[k - 1] and not spike[k + 1]:
            steady[k] = (values[k - 1] + values[k + 1]) / 2
    return steady


@compiled
def _ranked(values: Array, rank: int) -> float:
    """Sort a few values in place, and return the one of this rank."""
    for i in range(1, len(values)):
        while i > 0 and values[i] < values[i - 1]:
            values[i], values[i - 1] = values[i - 1], values[i]
            i -= 1
    return values[rank]


@compiled
def _weights(window: int) -> Array:
    """Return one side of the symmetric weights of a local parabola, which keeps the height of peaks."""
    weights, m0, m2, m4 = np.empty(window + 1), 0.0, 0.0, 0.0
    for j in range(-window, window + 1):
        taper = weights[abs(j)] = 1 - (j / (window + 1)) ** 2
        m0, m2, m4 = m0 + taper, m2 + taper * j**2, m4 + taper * j**4
    for j in range(window + 1):
        weights[j] *= (m4 - m2 * j**2) / (m0 * m4 - m2**2)
    return weights


@compiled
def _smooth(values: Array, first: int, last: int, window: int, edge: float) -> Array:
    """Average over ever wider windows, at each sample only until one meets an edge (Lepski's rule)."""
    smooth, stopped = values[first:last].copy(), np.zeros(last - first, np.bool_)
    end, halvings, tolerance = len(values) - 1, 0, edge
    while window >> halvings >= 2:
        halvings += 1
    for halving in range(halvings - 1, -1, -1):
        reach = window >> halving
        weights = _weights(reach)
        for k in range(first, last if reach <= end else first):
            total = weights[0] * values[k]
            for j in range(1, reach + 1):
                total += weights[j] * (values[abs(k - j)] + values[end - abs(end - k - j)])
            stopped[k - first] |= abs(total - smooth[k - first]) > tolerance
            if not stopped[k - first]:
                smooth[k - first] = total
        tolerance = edge * np.sqrt(weights[0]) * 0.7
    return smooth
