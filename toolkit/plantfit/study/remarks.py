"""Notes on what a record lacks, where a fit would otherwise blame the model."""

from collections.abc import Iterator, Mapping

import numpy as np

from plantfit.arrays import Signal
from plantfit.case import Column, Steps
from plantfit.fmi.model import Description
from plantfit.study.recording import Recording

_LONG_GAP = 10  # samples
_SHORT_STRETCH = 20  # samples
_MOST_PER_UNIT = 20


def on_scales(signals: Mapping[str, Signal], model: Description) -> Iterator[str]:
    """Say which signals seem to lack their base."""
    for name, signal in signals.items():
        if model.variables[name].unit == "pu" and (size := np.median(np.abs(signal.values))) > _MOST_PER_UNIT:
            yield f"{name} is per unit, but about {size:.3g} in size. Check its column, offset and base."


def on_inputs(inputs: Mapping[str, Signal], recording: Recording) -> Iterator[str]:
    """Say where an input had to be made up, or never steps."""
    for name, source in recording.table.inputs.items():
        if isinstance(source, Column):
            yield from _unrecorded_stretches(name, inputs[name], recording)
        elif isinstance(source, Steps) and not np.ptp(inputs[name].values):
            yield (
                f"{name} stays at {inputs[name].values[0]:g}: none of its steps changes it after "
                f"{recording.start:g} s and before {recording.end:g} s."
            )


def on_levels(initial: Mapping[str, Signal], quiet: float | None) -> Iterator[str]:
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
            f"{signal.time[gap + 1]:g} s, and is taken as a straight line there."
        )
