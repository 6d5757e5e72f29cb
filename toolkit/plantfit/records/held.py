"""Signals that were logged on change, as historians do: each value holds until the next.

The thresholds are by judgement. They must leave alone a solver's uneven steps, a recorder's lost samples,
an archive that keeps the corners of straight lines, and such corners that somebody typed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array, Mask, Signal
from plantfit.records.sampling import INSTANT, regularity

_FEWEST_SCANS, _SCANNED = 8, 0.05  # a scan period shows in so many of the steps, and in this fraction of them
_SKIP = 2.5  # scans in a step over which a ramp would move by more than twice its least
_CROSSINGS = 8  # moves just over the dead band with none under it: by chance, once in 2⁸ signals
_FEW, _SPARSE = 20, 0.1  # samples, or the fraction of a record's rows, that can be a list of changes
_LEAST_CHANGE = 0.02  # of the range; in a list of changes, a smaller one is the flat part of a line
_WANDER = 0.25  # of the least change: how far such a list moves in between
_ALIKE = 0.05  # the fraction by which equal steps of a logger differ
_STAIRS = 0.075  # of the range; larger moves may be the true stairs of a staged test
_MOSTLY = 0.75
_MOST_FILLED = 2_000_000  # samples that are put back; bounds the memory for a fast scan over a long time


class Log(NamedTuple):
    """A signal as it was logged, and what its record adds."""

    signal: Signal
    rows: Array  # all of the record's times
    lost: Array  # those at which the logger marked the value as bad
    dated: bool


def is_logged_on_change(log: Log) -> bool:
    """Say whether the samples that are absent were left out because nothing changed."""
    time, values = log.signal.time, log.signal.values
    steps = np.diff(time)
    is_sparse = len(steps) < _SPARSE * len(log.rows)
    if len(steps) < 2:  # no change or one, unless two samples are the ends of a ramp
        return (
            is_sparse and len(time) > 0 and bool(time[0] < _SPARSE * log.rows[-1] and time[-1] < log.rows[-1])
        )
    if not is_sparse and steps.max() < (1 + _ALIKE) * steps.min():
        return False
    if dead_band(log.signal):
        return True
    changes = ~_are_reminders(steps, np.abs(np.diff(values)))
    if not (is_sparse or log.dated) or not _moves_in_jumps(steps, values, changes):
        return False
    if len(steps) >= _FEW:
        return not changes[:-1].all() or (is_sparse and _is_uneven(steps, 0.5))
    returns = len(np.unique(values)) < len(values)
    if is_sparse:
        return returns or _is_uneven(steps, _ALIKE)
    is_short = returns or len(steps) < _FEWEST_SCANS / 2
    return is_short and _is_uneven(steps, _ALIKE) and _is_uneven(np.diff(log.rows), _ALIKE)


def _moves_in_jumps(steps: Array, values: Array, changes: Mask) -> bool:
    """Say whether every change is large, next to the range and to what moves in between, and has no rate."""
    moves = np.diff(values)
    wander = np.ptp(np.cumsum(np.append(0, moves[:-1][~changes[:-1]])))
    least = max(_LEAST_CHANGE * np.ptp(values), wander / _WANDER)
    return bool(changes.any() and np.abs(moves[changes]).min() > least and not _scan(steps[changes]))


def dead_band(signal: Signal) -> float:
    """Return the least move that is logged, if many long steps end in one just like it; else 0."""
    steps, moves = np.diff(signal.time), np.abs(np.diff(signal.values))
    if len(steps) < _CROSSINGS:
        return 0.0
    changes = ~_are_reminders(steps, moves)
    band = float(moves[changes].min(initial=np.inf))
    return band if np.count_nonzero(_skips(steps) & changes & (moves < 2 * band)) >= _CROSSINGS else 0.0


def are_rows_on_change(time: Array, columns: Sequence[Array]) -> bool:
    """Say whether a row was written whenever one of its values had moved by its dead band."""
    skips = _skips(np.diff(time))
    if np.count_nonzero(skips) < _CROSSINGS:
        return False
    changed, small = np.zeros(len(skips), bool), skips.copy()
    for moves in (np.abs(np.diff(values)) for values in columns):
        changed |= moves > 0
        small &= moves < 2 * moves[moves > 0].min(initial=np.inf)
    return bool(changed[:-1].all() and small.sum() >= max(_CROSSINGS, _MOSTLY * skips.sum()))


def _skips(steps: Array) -> Mask:
    """Mark the long steps, but not those of a slower rate."""
    return (steps > _SKIP * np.quantile(steps, _SCANNED, method="lower")) & ~_periodic(steps)


def _periodic(steps: Array) -> Mask:
    """Mark the longest steps, if they come in a row."""
    longest = steps > (1 - _ALIKE) * steps.max()
    return longest & (longest[1:] & longest[:-1]).any()


def _is_uneven(steps: Array, tolerance: float) -> bool:
    return regularity(steps, tolerance) < _MOSTLY


def _are_reminders(steps: Array, moves: Array) -> Mask:
    """Mark the samples that were logged although the value had not moved by the dead band.

    An export ends with one, and a logger writes one whenever it has been silent for its longest time.
    """
    due = _periodic(steps)
    due[-1] = True
    return due & (moves < moves[~due if not due.all() else moves > 0].min(initial=np.inf))


def _scan(steps: Array) -> float | None:
    """Return the period at which the logger looks at the signal, if that shows in its shortest steps."""
    shortest = steps[steps < 1.5 * np.quantile(steps, _SCANNED, method="lower")]
    is_common = len(shortest) >= max(_FEWEST_SCANS, 4 * _SCANNED * len(steps))
    return float(np.median(shortest)) if is_common else None


def held(log: Log) -> Signal:
    """Put back the samples that were left out, up to the record's end.

    Where the times show a scan period, this gives what a logger of every scan would have written. Otherwise
    a value jumps at its own time. No value holds beyond a sample that is marked as bad. A signal that creeps
    on, by one dead band after another, is joined by lines: held, it would lag by half a dead band.
    """
    time, values = log.signal.time, log.signal.values
    steps = np.diff(time)
    scan = _scan(steps) if len(steps) and steps.max() > 1.5 * np.quantile(steps, _SCANNED) else None
    period = max(scan or float(np.median(np.diff(log.rows))), float(np.ptp(log.rows)) / _MOST_FILLED)
    following = np.append(time[1:], log.rows[-1])
    failure = np.append(log.lost, np.inf)[np.searchsorted(log.lost, time, "right")]
    ends = np.minimum(following, failure)
    counts = np.maximum(np.rint((ends - time) / period), 1).astype(int)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    filled = np.repeat(time, counts) + place * np.repeat((ends - time) / counts, counts)
    moves = np.diff(values, append=values[-1])
    band = dead_band(log.signal)
    band *= band < _STAIRS * np.ptp(values)
    creeps = (moves * np.roll(moves, 1) > 0) & (np.abs(moves) < 2 * band) & (failure > following)
    jumps = (moves != 0) & ~creeps & (failure > following) & (ends - time > 2 * INSTANT)
    last = [log.rows[-1]] if ends[-1] == log.rows[-1] > time[-1] else []
    filled = np.union1d(filled, np.append([] if scan else following[jumps] - INSTANT, last))
    latest = np.searchsorted(time, filled, "right") - 1
    return Signal(filled, np.where(creeps[latest], log.signal.at(filled), values[latest]))
