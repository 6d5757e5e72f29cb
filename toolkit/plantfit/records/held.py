"""Signals that were logged on change, as historians do: each value holds until the next.

The thresholds are by judgement. They must leave alone a solver's uneven steps, a recorder's lost samples,
an archive that keeps the corners of straight lines, and such corners that somebody typed.
"""

from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array, Mask, Signal
from plantfit.records.sampling import INSTANT, regularity

_FEWEST_SCANS, _SCANNED = 8, 0.05  # a scan period shows in so many of the steps, and in this fraction of them
_SKIP = 2.5  # scans in a step over which a ramp would move by more than twice its least
_CROSSINGS = 8  # moves just over the dead band with none under it: by chance, once in 2⁸ signals
_FEW, _SPARSE = 20, 0.1  # samples, or the fraction of a record's rows, that can be a list of changes
_LEAST_CHANGE = 0.02  # of the range; in a list of changes, a smaller one is the flat part of a line
_ALIKE = 0.05  # the fraction by which equal steps of a logger differ
_MOST_FILLED = 2_000_000  # samples that are put back; bounds the memory for a fast scan over a long time


class Log(NamedTuple):
    """A signal as it was logged, and what its record adds."""

    signal: Signal
    rows: Array  # all of the record's times
    lost: Array  # those at which the logger marked the value as bad
    dated: bool


def is_logged_on_change(log: Log) -> bool:
    """Say whether the samples that are absent were left out because nothing changed."""
    steps, moves = np.diff(log.signal.time), np.abs(np.diff(log.signal.values))
    if len(steps) < 2 or steps.max() < (1 + _ALIKE) * steps.min():
        return False
    changes = ~_are_reminders(steps, moves)
    if not changes.any() or not (band := moves[changes].min()):
        return False
    skips = changes & (steps > _SKIP * np.quantile(steps, _SCANNED, method="lower"))
    if np.count_nonzero(skips & (moves < 2 * band)) >= _CROSSINGS:
        return True
    is_list = len(steps) < _SPARSE * len(log.rows) or (log.dated and len(steps) < _FEW)
    is_uneven = regularity(steps[changes], _ALIKE if len(steps) < _FEW else 0.5) < 1 or not changes[:-1].all()
    is_scanned = _scan(steps[changes]) is not None
    return is_list and is_uneven and not is_scanned and band > _LEAST_CHANGE * np.ptp(log.signal.values)


def _are_reminders(steps: Array, moves: Array) -> Mask:
    """Mark the samples that are logged whether or not the value changed.

    An export ends with one, and a logger writes one when it has been silent for its longest time.
    """
    longest = steps > (1 - _ALIKE) * steps.max()
    reminders = longest if (longest[1:] & longest[:-1]).any() else np.zeros(len(steps), bool)
    reminders[-1] |= moves[-1] < moves[:-1][~reminders[:-1]].min(initial=np.inf)
    return reminders


def _scan(steps: Array) -> float | None:
    """Return the period at which the logger looks at the signal, if that shows in its shortest steps."""
    shortest = steps[steps < 1.5 * np.quantile(steps, _SCANNED, method="lower")]
    is_common = len(shortest) >= max(_FEWEST_SCANS, 4 * _SCANNED * len(steps))
    return float(np.median(shortest)) if is_common else None


def held(log: Log) -> Signal:
    """Put back the samples that were left out, up to the record's end.

    Where the times show a scan period, this gives what a logger of every scan would have written. Otherwise
    a value jumps at its own time. No value holds beyond a sample that is marked as bad.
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
    jumps = (np.diff(values, append=values[-1]) != 0) & (failure > following) & (ends - time > 2 * INSTANT)
    last = [log.rows[-1]] if ends[-1] == log.rows[-1] > time[-1] else []
    filled = np.union1d(filled, np.append([] if scan else following[jumps] - INSTANT, last))
    return Signal(filled, values[np.searchsorted(time, filled, "right") - 1])
