"""Putting rows in the order of time, and describing how they are spaced. The thresholds are by judgement."""

from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array, Indices, Mask
from plantfit.errors import InputError
from plantfit.records.table import Column, Table, Times, counted

INSTANT = 1e-9  # seconds from the value before a jump to the one after it
_USUAL = 0.55  # of the median step: jitter stays within this, and a lost sample does not
_EVEN = 0.75  # the fraction of usual steps that makes a record even
_LONG_STEP = 20  # times the longer steps of an uneven record: a gap
_JITTER = 0.03  # of the step: worth a note
_BREAK = 2.5  # median steps: one lost sample is bridged, and two are not
_FEW_JUMPS, _DISTINCT = 8, 0.8  # times that repeat less often than this, or mostly differ, are jumps
_ON_GRID, _FEW_TIMES = 0.9, 0.25  # so many equal steps, or so few different times, mean rounded times
_STRAY = 10  # median steps between a misplaced first or last time and all the others


@dataclass(frozen=True)
class Spacing:
    """The usual step in seconds, its standard deviation, and the samples after which there is a gap."""

    step: float
    jitter: float
    gaps: Indices
    even: bool


def spacing(time: Array) -> Spacing:
    """Describe increasing times. Where steps vary widely, as a solver's do, only a very long one is a gap."""
    steps = np.diff(time)
    if steps.min() < 2 * INSTANT < steps.max():  # the point just before a jump is no sample
        samples = np.flatnonzero(np.append(steps >= 2 * INSTANT, True))
        found = spacing(time[samples])
        return replace(found, gaps=samples[found.gaps])
    some = steps[:: len(steps) // 100_003 + 1]
    median = float(np.median(some))
    usual = np.abs(steps - median) <= _USUAL * median
    if usual.mean() < _EVEN:
        gaps = np.flatnonzero(steps > _LONG_STEP * np.quantile(some, 0.9))
        return Spacing(float(steps.mean()), 0.0, gaps, even=False)
    regular, gaps = steps if usual.all() else steps[usual], np.flatnonzero(steps > (1 + _USUAL) * median)
    return Spacing(float(regular.mean()), float(regular.std()), gaps, even=True)


def is_break(steps: Array) -> Mask:
    """Say which steps in time are too long to filter, unwrap or differentiate across."""
    return steps > (_BREAK * np.median(steps) if len(steps) else 0)


def regularity(steps: Array, tolerance: float) -> float:
    """Return the fraction of the steps that differ from their median by less than this fraction of it."""
    return float(np.mean(np.abs(steps - np.median(steps)) < tolerance * abs(np.median(steps))))


def spacing_notes(time: Array) -> list[str]:
    """Say what is uneven about the times."""
    found, notes = spacing(time), []
    if not found.even:
        steps = np.diff(time)
        notes.append(f"Samples are unevenly spaced, {steps.min():.3g} to {steps.max():.3g} s apart.")
    elif found.jitter > _JITTER * found.step:
        notes.append(
            f"The step of {found.step:.4g} s has a jitter of {found.jitter:.2g} s; times are used as written."
        )
    if len(found.gaps):
        lengths = time[found.gaps + 1] - time[found.gaps]
        notes.append(
            f"The record has {counted(len(lengths), 'gap')}; the longest, of {lengths.max():.4g} s, "
            f"begins at {time[found.gaps[lengths.argmax()]]:.6g} s."
        )
    return notes


def in_order(table: Table, times: Times, columns: list[Column]) -> Array:
    """Return strictly increasing times, put the columns in that order, and note what that took."""
    seconds = times.seconds
    if (np.diff(seconds) > 0).all():
        return seconds
    rows = np.flatnonzero(~np.isnan(seconds))
    if len(rows) < 2:
        raise InputError(
            f"{table.file}: fewer than two rows have a time. Name another column with the key time."
        )
    if timeless := len(seconds) - len(rows):
        table.notes.append(f"Left out {counted(timeless, 'row')} without a time.")
    steps = np.diff(seconds[rows])
    if np.count_nonzero(steps < 0) > 4 * np.count_nonzero(steps > 0):
        rows = rows[::-1]
        table.notes.append("The rows are newest first, and are read in reverse.")
    order = np.argsort(seconds[rows], kind="stable")
    order = order[_merge_repeats(table, seconds, columns, rows[order])]
    if not (times.simulated and np.ptp(seconds[rows])) and not _are_events(times, columns, rows[order]):
        _check_resolution(table, seconds[rows[order]])
    _check_order(table, seconds, rows[np.sort(order)])
    time, rows = _jumps(table, seconds[rows[order]], rows[order])
    for column in columns:
        column.values = column.values[rows]
    return time


def _merge_repeats(table: Table, seconds: Array, columns: list[Column], rows: Indices) -> Mask:
    """Return which sorted rows to keep. One that contradicts none at its time only fills their holes."""
    repeats = np.flatnonzero(np.diff(seconds[rows]) == 0) + 1
    while True:
        keep = np.ones(len(rows), bool)
        keep[repeats] = False
        kept = rows[np.maximum.accumulate(np.where(keep, np.arange(len(rows)), 0))[repeats]]
        clash = np.zeros(len(repeats), bool)
        for values in (column.values for column in columns):
            clash |= np.abs(values[rows[repeats]] - values[rows[repeats - 1]]) > 0
            clash |= np.abs(values[rows[repeats]] - values[kept]) > 0
        if not clash.any():
            break
        # Only the first clash at a time is sure: the rows after it may well agree with that one.
        first = clash & ~np.append(False, clash[:-1] & (np.diff(repeats) == 1))
        repeats = repeats[~(clash if clash.mean() > 0.5 else first)]
    for column in columns:
        if (holes := np.isnan(column.values[kept]) & ~np.isnan(column.values[rows[repeats]])).any():
            column.values = column.values.copy()
            column.values[kept[holes]] = column.values[rows[repeats[holes]]]
    if len(repeats):
        table.notes.append(
            f"Merged {counted(len(repeats), 'duplicate row')} into the row with the same time."
        )
    return keep


def _are_events(times: Times, columns: list[Column], rows: Indices) -> bool:
    """Recognise a simulator's sampled variable: it changes often, and only where a time stands twice."""
    ties = np.diff(times.seconds[rows]) == 0
    if times.dated or not ties.any() or (ties[2:] & ties[1:-1] & ties[:-2]).any():
        return False
    changes = (np.abs(np.diff(column.values[rows])) > 0 for column in columns)
    return any(moves.sum() >= _FEW_JUMPS and not moves[~ties].any() for moves in changes)


def _check_resolution(table: Table, time: Array) -> None:
    """Refuse times that are too coarse to tell the samples apart."""
    steps = np.diff(time)
    distinct = int(np.count_nonzero(steps)) + 1
    are_jumps = np.count_nonzero(steps == 0) < _FEW_JUMPS or distinct > _DISTINCT * len(time)
    if distinct > 1 and (are_jumps or not _is_coarse(time)):
        return
    raise InputError(
        f"{table.file}: its {len(time):,} rows have only {counted(distinct, 'different time')}. "
        "The times have lost digits, as when a spreadsheet such as Excel saves a recorder's file again, "
        "or the file holds several runs. Use the original or, if the samples are evenly spaced, "
        "set sample_rate."
    )


def _is_coarse(time: Array) -> bool:
    """Tell rounded times, which all lie on one grid, from a solver's many events."""
    steps = np.diff(np.unique(time))
    return regularity(steps, tolerance=0.01) > _ON_GRID or len(steps) < _FEW_TIMES * len(time)


def _check_order(table: Table, seconds: Array, rows: Indices) -> None:
    """Accept rows that are merely out of place: sorted, they do not collide, interleave or stray."""
    time = seconds[rows]
    back = np.flatnonzero(np.diff(time) < 0)
    if not len(back):
        return
    order = np.argsort(time, kind="stable")
    steps, moved = np.diff(time[order]), np.diff(order) != 1
    far = steps > _STRAY * np.median(steps)
    stray = (far[0] and order[0] != 0) or (far[-1] and order[-1] != len(order) - 1)
    if stray or moved.sum() > 4 * len(back) or (moved & (steps == 0)).any():
        raise InputError(
            f"{table.place(rows[back[0] + 1])}: the time goes back by {-np.diff(time)[back[0]]:.6g} s. "
            "Mend that time, or keep each run in a file of its own. If the clock was changed, set time_zone; "
            "if the samples are evenly spaced, sample_rate replaces their times."
        )
    table.notes.append(f"The rows are out of order in {counted(len(back), 'place')}, and are sorted by time.")


def _jumps(table: Table, time: Array, rows: Indices) -> tuple[Array, Indices]:
    """Of different values at one time, keep the last, and the first an instant before it."""
    opens, closes = np.append(True, np.diff(time) > 0), np.append(np.diff(time) > 0, True)
    if closes.all():
        return time, rows
    table.notes.append(
        f"Different values share a time in {counted((opens & ~closes).sum(), 'place')}: read as jumps."
    )
    instant = np.maximum(INSTANT, 4 * np.spacing(np.abs(time)))
    before = opens & ~closes & (np.diff(time, prepend=time[0]) > 2 * instant)
    keep = before | closes
    return (time - before * instant)[keep], rows[keep]
