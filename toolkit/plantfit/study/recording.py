"""The signals that one `[[records]]` table asks for, on its record's clock.

Notes say what the record lacks, where a fit would otherwise blame the model.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.case import Column, RecordTable, Steps
from plantfit.errors import InputError
from plantfit.fmi.model import Description
from plantfit.records import Record, decimate, read_record

_CLOSE = 1e-9  # seconds within which a sample counts as on the window's edge
_MISSING = 0.75  # of an input's step: its next sample is at most half a step away, and a whole one if lost
_FEWEST_REGULAR = 10  # samples that show a rate; fewer are the corners of a line that somebody drew
_LONG_GAP = 10  # samples
_SHORT_STRETCH = 20  # samples
_MOST_PER_UNIT = 20


class Recording:
    """A record's file and window, with the files of the other recorders that its signals name."""

    def __init__(self, table: RecordTable) -> None:
        self.table = table
        self.record = read_record(table.file, table)
        self.others: dict[Path | int, Record] = {}
        self.notes = list(self.record.notes)
        self._sampled: list[tuple[Array, float]] = []  # each input's times, and how far one of them reaches

        duration = float(self.record.time[-1])
        start, end = table.window or (0, duration)
        self.start, self.end = max(float(start), 0.0), min(float(end), duration)
        self.time = self.within(self._thinned(Signal(self.record.time, self.record.time))).time
        if len(self.time) < 2 <= len(self.within(Signal(self.record.time, self.record.time)).time):
            raise InputError(
                f"decimate = {table.decimate:g} leaves too few samples. It is the new rate, in Hz."
            )
        if len(self.time) < 2:
            raise InputError(
                f"the window {[start, end]} is empty: it holds {len(self.time)} of the samples of "
                f"{self.record.name}, which runs from 0 to {duration:g} s. "
                "A window counts seconds from the first sample."
            )
        if self.time[0] - self.start < _CLOSE:
            self.start = float(self.time[0])
        if end > duration + 2 * np.median(np.diff(self.time)):
            self.notes.append(f"The window ends at {end:g} s, but the record already at {duration:g} s.")

    def within(self, signal: Signal) -> Signal:
        """Return the samples that lie in the window."""
        first, last = np.searchsorted(signal.time, [self.start - _CLOSE, self.end + _CLOSE])
        return Signal(signal.time[first:last], signal.values[first:last])

    def unexcluded(self, signal: Signal) -> Signal:
        """Return the samples that `exclude` leaves."""
        for start, end in self.table.exclude:
            kept = (signal.time < start - _CLOSE) | (signal.time > end + _CLOSE)
            signal = Signal(signal.time[kept], signal.values[kept])
        return signal

    def input(self, column: Column) -> Signal:
        """Return the whole of a recorded input. All inputs are read before any measurement."""
        signal, time = self._signal(column)
        usual = np.median(steps := np.diff(_without_jumps(Signal(time, time)).time))
        # An input without a rate of its own, such as one logged on change, cannot be said to lack a sample.
        if len(time) > _FEWEST_REGULAR and np.mean(np.abs(steps - usual) < usual / 2) >= 0.5:
            self._sampled.append((time, _MISSING * usual))
        return signal

    def measurement(self, name: str, column: Column) -> Signal:
        """Return the samples in the window, without those for which an input is missing."""
        signal = self.within(self._signal(column)[0])
        signal = _without_jumps(signal) if self.record_of(column).holds(column) else signal
        signal = self.unexcluded(signal)
        if len(signal.time) < 2:
            raise InputError(
                "exclude leaves fewer than two of its samples. Exclude less, or widen the window."
            )
        kept = np.ones(len(signal.time), bool)
        for time, reach in self._sampled:
            kept &= np.searchsorted(time, signal.time - reach) < np.searchsorted(time, signal.time + reach)
        if kept.sum() < 2:
            raise InputError(
                "an input is missing wherever this signal has a value. Check the columns and the window."
            )
        if not kept.all():
            self.notes.append(f"{np.sum(~kept):,} of the samples of {name} lack an input, and are left out.")
        return Signal(signal.time[kept], signal.values[kept])

    def _signal(self, column: Column) -> tuple[Signal, Array]:
        """Return the whole signal, which has samples in the window, and its times before decimation."""
        record = self.record_of(column)
        self.notes += [note for note in record.notes_on(column) if note not in self.notes]
        signal, lead = record.signal(column), record.origin - self.record.origin
        time = signal.time + lead
        signal = self._thinned(Signal(time, signal.values))
        if len(self.within(signal).time) < 2:
            advice = f" Its clock is {lead:g} s from that of {self.record.name}: set shift." if lead else ""
            raise InputError(
                f"{record.name} has no values for it from {self.start:g} to {self.end:g} s.{advice}"
            )
        return signal, time

    def given(self, steps: Sequence[tuple[float, float]], resting: float) -> Signal:
        """Return an input that was not recorded, from its steps. Before the first it is `resting`."""
        points = [(self.start, resting)]
        for time, level in steps:
            if time <= self.start:
                points = [(self.start, level)]
            elif (time := max(time, points[-1][0])) < self.end:  # ranges of times may overlap
                points += [(time, points[-1][1]), (time, level)]
        times, levels = np.array([*points, (self.end, points[-1][1])]).T
        return Signal(times.copy(), levels.copy())

    def record_of(self, column: Column) -> Record:
        """Return the file that holds a signal."""
        if column.file is None:
            return self.record
        key = column.file if isinstance(column.file, Path) else id(column.file)
        if key not in self.others:
            other = self.others[key] = read_record(column.file, column.reading)
            self.notes += [f"{other.name}: {note}" for note in other.notes]
        return self.others[key]

    def _thinned(self, signal: Signal) -> Signal:
        return decimate(signal, self.table.decimate) if self.table.decimate else signal


def _without_jumps(signal: Signal) -> Signal:
    """Leave out the point an instant before each jump, which is no sample."""
    sampled = np.diff(signal.time, append=np.inf) > 2 * _CLOSE
    return Signal(signal.time[sampled], signal.values[sampled])


def notes_on_scales(signals: Mapping[str, Signal], model: Description) -> Iterator[str]:
    """Say which signals seem to lack their base."""
    for name, signal in signals.items():
        if model.variables[name].unit == "pu" and (size := np.median(np.abs(signal.values))) > _MOST_PER_UNIT:
            yield f"{name} is per unit, but about {size:.3g} in size. Check its column, offset and base."


def notes_on_inputs(inputs: Mapping[str, Signal], recording: Recording) -> Iterator[str]:
    """Say where an input had to be made up, or never steps."""
    for name, source in recording.table.inputs.items():
        if isinstance(source, Column):
            yield from _unrecorded_stretches(name, inputs[name], recording)
        elif isinstance(source, Steps) and not np.ptp(inputs[name].values):
            yield (
                f"{name} stays at {inputs[name].values[0]:g}: none of its steps changes it after "
                f"{recording.start:g} s and before {recording.end:g} s."
            )


def notes_on_levels(initial: Mapping[str, Signal], quiet: float | None) -> Iterator[str]:
    """Say which of the parameters in `initial` rest on few samples."""
    for name, signal in initial.items():
        values = signal.values[: 0 if quiet is None else np.searchsorted(signal.time, quiet, "right")]
        if len(values) < 2:
            yield f"{name} is one sample, at {signal.time[0]:g} s: there is no pre-disturbance interval."
        elif len(values) < _SHORT_STRETCH and np.ptp(values) > 0:
            yield (
                f"{name} is the mean of only {len(values)} noisy samples. To let the record say more of it, "
                "give it a range in [parameters] instead."
            )


def _unrecorded_stretches(name: str, signal: Signal, recording: Recording) -> Iterator[str]:
    steps = np.diff(signal.time)
    long = _LONG_GAP * np.median(steps)
    for first, last in ((recording.start, signal.time[0]), (signal.time[-1], recording.end)):
        if last - first > long:
            yield f"{name} has no samples from {first:g} to {last:g} s, and is held at its nearest one."
    inside = (signal.time[1:] > recording.start) & (signal.time[:-1] < recording.end)
    moves = np.abs(np.diff(signal.values)) * (inside & (steps > long))
    if moves[gap := moves.argmax()] > 0.2 * np.ptp(signal.values):
        yield (
            f"{name} changes while it has no samples, from {signal.time[gap]:g} to "
            f"{signal.time[gap + 1]:g} s, and is taken as a straight line there. "
            "If it was logged on change, add hold = true."
        )
