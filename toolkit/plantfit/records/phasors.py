"""Positive-sequence phasors, their angles and their frequency."""

import numpy as np

from plantfit.arrays import Array, Complex
from plantfit.errors import InputError
from plantfit.records.sampling import is_break

_GRID_FREQUENCIES = np.array([50 / 3, 25.0, 50.0, 60.0, 400.0])
_SPECTRUM = 1 << 16
_OFF_NOMINAL = 0.08  # just under the 9 % at which 50 and 60 Hz would meet
_BACKWARDS = 3  # negative over positive sequence; a fault between two phases gives only about 1
_WAVEFORM_GAP = 0.3  # cycles: four samples a cycle are enough, and three are not
_MOST_SLIP = 20  # rad/s, or 3 Hz; by judgement, a faster turn is a jump of the angle in a fault


def positive_sequence(phases: Complex | Array) -> Complex:
    """Combine the rows a, b and c."""
    return np.asarray(np.exp(2j * np.pi / 3 * np.arange(3)) @ phases / 3)


def check_rotation(phases: Complex, what: str) -> None:
    """Refuse phasors whose negative sequence is by far the larger, as when two phases are exchanged."""
    positive, negative = (np.nansum(np.abs(positive_sequence(order))) for order in (phases, phases[::-1]))
    if negative > _BACKWARDS * positive:
        raise InputError(
            f"{what} turn backwards. List the phases in the order a, b, c: exchange two of them."
        )


def grid_frequency(time: Array, waveforms: Array, what: str) -> float:
    """Return the nominal frequency that the waveforms are nearest to."""
    whole = ~np.isnan(waveforms).any(axis=0)
    time, waveforms = time[whole], waveforms[:, whole]
    if len(time) > 3:
        step = float(np.median(np.diff(time)))
        grid = time[0] + step * np.arange(min(int((time[-1] - time[0]) / step) + 1, _SPECTRUM // 4))
        even = np.array([np.interp(grid, time, phase) for phase in waveforms])
        power = (np.abs(np.fft.rfft(even - even.mean(axis=1, keepdims=True), _SPECTRUM)) ** 2).sum(axis=0)
        misfit = np.abs(np.fft.rfftfreq(_SPECTRUM, step)[power.argmax()] / _GRID_FREQUENCIES - 1)
        if misfit.min() < _OFF_NOMINAL:
            return float(_GRID_FREQUENCIES[misfit.argmin()])
    raise InputError(
        f"{what} are not clearly three-phase waveforms of 50 or 60 Hz. If they are, set nominal_frequency."
    )


def waveform_phasor(time: Array, waveforms: Array, skews: Array, nominal: float, what: str) -> Complex:
    """Return the RMS positive-sequence phasor at each time, against a cosine of the nominal frequency.

    It is the mean over one cycle, taken twice and centred. So it has no delay, and rejects offsets,
    harmonics and unbalance off the nominal frequency too. It is NaN within a cycle of an end or a gap.
    """
    whole = ~np.isnan(waveforms).any(axis=0)
    known, cycle = time[whole], 1 / nominal
    edges = np.concatenate([[-1], np.flatnonzero(np.diff(known) > _WAVEFORM_GAP * cycle), [len(known) - 1]])
    piece = np.searchsorted(edges, np.arange(len(known))) - 1
    inside = (known - cycle >= known[edges[piece] + 1]) & (known + cycle <= known[edges[piece + 1]])
    if inside.sum() < 2:
        raise InputError(
            f"{what} need over two cycles of {nominal:g} Hz, with four samples a cycle, to give a phasor."
        )
    turned = np.sqrt(2) * waveforms[:, whole] * np.exp(-2j * np.pi * nominal * (known + skews[:, None]))
    phases = np.array([_cycle_mean(known, _cycle_mean(known, phase, cycle), cycle) for phase in turned])
    check_rotation(phases[:, inside], what)
    known, phasor = known[inside], positive_sequence(phases[:, inside])
    # The two means lose sinc² of a phasor that turns. Its slip is averaged, to pass over faults.
    turning = derivative(known, unwrapped(known, np.angle(phasor)))
    slip = _cycle_mean(known, np.clip(turning, -_MOST_SLIP, _MOST_SLIP), 10 * cycle)
    result = np.full(len(time), np.nan, complex)
    result[np.flatnonzero(whole)[inside]] = phasor / np.sinc(slip.real * cycle / (2 * np.pi)) ** 2
    return result


def unwrapped(time: Array, angle: Array, turn: float = 2 * np.pi) -> Array:
    """Take out the jumps of a whole turn. Across a gap, the angle is taken to keep its pace."""
    angle = np.unwrap(angle, period=turn)
    steps = np.diff(time)
    if len(steps) < 3:
        return angle
    gap = is_break(steps)
    pace = np.where(gap, np.nan, np.diff(angle) / steps)
    lost = np.zeros(len(angle))
    for place in np.flatnonzero(gap):
        near = pace[max(place - 15, 0) : place + 16]
        if np.count_nonzero(~np.isnan(near)) >= 4:
            expected = np.nanmedian(near) * steps[place]
            lost[place + 1] = np.round((expected - (angle[place + 1] - angle[place])) / turn)
    return np.asarray(angle + turn * np.cumsum(lost))


def derivative(time: Array, values: Array) -> Array:
    """Differentiate by central differences, and by one-sided ones at the ends and beside a gap."""
    gap = np.concatenate([[True], is_break(np.diff(time)), [True]])
    places = np.arange(len(time))
    alone = gap[:-1] & gap[1:]
    before = np.maximum(np.where(gap[:-1] & ~alone, places, places - 1), 0)
    after = np.minimum(np.where(gap[1:] & ~alone, places, places + 1), len(time) - 1)
    return np.asarray((values[after] - values[before]) / (time[after] - time[before]))


def _cycle_mean(time: Array, values: Complex | Array, length: float) -> Complex:
    """Average the broken line through the samples over a centred window, which the ends cut short."""
    steps = np.diff(time)
    integral = np.append(0, np.cumsum(steps * (values[1:] + values[:-1]) / 2))

    def up_to(end: Array) -> Complex:
        left = np.clip(np.searchsorted(time, end) - 1, 0, len(steps) - 1)
        rest = end - time[left]
        slope = (values[left + 1] - values[left]) / steps[left]
        return np.asarray(integral[left] + rest * (values[left] + slope * rest / 2))

    start, end = np.maximum(time - length / 2, time[0]), np.minimum(time + length / 2, time[-1])
    return (up_to(end) - up_to(start)) / (end - start)
