"""Low-pass filtering and decimation, without delay and never across a gap."""

from collections.abc import Iterator

import numpy as np

from plantfit.arrays import Array, Signal, positive
from plantfit.records.sampling import is_break

_REACH, _BETA = 5.1, 7.9  # Kaiser's formulas for 80 dB over half the cutoff: periods either side, and shape
_CUTOFF = 0.4  # of the new rate, since the stop band begins at 1.25 times the cutoff
_SHORT_BREAK = 0.4  # periods of the cutoff: a break below half a period hides nothing that would pass


def lowpass(signal: Signal, cutoff: float) -> Signal:
    """Keep all below 0.75 of the cutoff in Hz, and take 80 dB off all above 1.25 of it."""
    pieces = [_filtered(piece, cutoff).at(piece.time) for piece in _unbroken(signal, cutoff)]
    return Signal(signal.time, np.concatenate(pieces))


def decimate(signal: Signal, rate: float) -> Signal:
    """Return `rate` samples a second, free of all above half that rate. A slower signal stays as it is."""
    positive("The rate to decimate to", rate)
    if len(signal.time) < 3 or np.median(np.diff(signal.time)) * rate > 0.999:
        return signal
    times, values = [], []
    for piece in _unbroken(signal, _CUTOFF * rate):
        first, last = (piece.time[[0, -1]] - signal.time[0]) * rate
        time = signal.time[0] + np.arange(np.ceil(first - 1e-6), np.floor(last + 1e-6) + 1) / rate
        times.append(time if len(time) else piece.time[:1])
        values.append(_filtered(piece, _CUTOFF * rate).at(times[-1]))
    return Signal(np.concatenate(times), np.concatenate(values))


def _unbroken(signal: Signal, cutoff: float) -> Iterator[Signal]:
    steps = np.diff(signal.time)
    breaks = np.flatnonzero(is_break(steps) & (steps > _SHORT_BREAK / cutoff)) + 1
    for time, values in zip(np.split(signal.time, breaks), np.split(signal.values, breaks), strict=True):
        yield Signal(time, values)


def _filtered(signal: Signal, cutoff: float) -> Signal:
    """Filter on an even grid, with a sinc in a Kaiser window."""
    span = signal.time[-1] - signal.time[0]
    if len(signal.time) < 3 or span == 0:
        return signal
    step = max(float(np.quantile(np.diff(signal.time), 0.25)), span / (8 * len(signal.time)))
    time, step = np.linspace(signal.time[0], signal.time[-1], round(span / step) + 1, retstep=True)
    if cutoff * step >= 0.5:
        return signal
    reach = min(int(np.ceil(_REACH / (cutoff * step))), 4 * len(time))
    kernel = np.sinc(2 * cutoff * step * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, _BETA)
    level = signal.values[0]
    padded = _extended(signal.at(time) - level, reach)
    size = 1 << (len(padded) - 1).bit_length()
    convolved = np.fft.irfft(np.fft.rfft(padded, size) * np.fft.rfft(kernel / kernel.sum(), size), size)
    return Signal(time, level + convolved[2 * reach : len(padded)])


def _extended(values: Array, reach: int) -> Array:
    """Mirror each end about its trend, so that a ramp stays one and no sample is pinned."""
    padded = np.pad(values, reach, mode="reflect")
    count = min(max(reach // 4, 3), len(values))
    weights = np.sqrt(np.hanning(count + 2)[1:-1])
    mirrored = np.pad(np.arange(len(values)), (reach, 0), mode="reflect")[:reach]
    for inward in (padded, padded[::-1]):
        slope = np.polyfit(np.arange(count), inward[reach : reach + count], 1, w=weights)[0]
        inward[:reach] += slope * (np.arange(-reach, 0) - mirrored)
    return padded
