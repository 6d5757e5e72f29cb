"""The sample times and every input's own times, merged into one grid on which all inputs are linear."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array, Mask, Signal
from plantfit.fmi.model import Experiment

_ROUNDING = 1e-13  # of a time. Our own: some hundred roundings, and less than the integrator's instant


@dataclass(frozen=True)
class Grid:
    """A time that stands twice is a jump. A row of u has all of the model's inputs."""

    time: Array  # [points]
    u: Array  # [points, inputs]
    sampled: Mask  # [points]: whether the outputs are wanted there
    u_initial: Array  # [inputs]: the model is initialised with these, and they then jump to u[0]


def merge(
    experiment: Experiment, is_held: Callable[[str], bool], place: Mapping[str, int], starts: Array
) -> Grid:
    """Lay out each input at its place in a row of u. One that has no signal keeps its initial or start value.

    An input that is held keeps each value until its next sample.
    """
    samples = np.array(experiment.time, dtype=np.float64)
    signals = [_held(signal) if is_held(name) else signal for name, signal in experiment.inputs.items()]
    if all(np.array_equal(signal.time, samples) for signal in signals) and np.diff(samples).all():
        u = np.array([signal.values for signal in signals], dtype=np.float64).reshape(-1, len(samples)).T
        given = Grid(samples, u, np.ones(len(samples), dtype=bool), u[0])
    else:
        given = _interleave(samples, [_snapped(_corners(signal), samples) for signal in signals])
    columns, u_initial = [place[name] for name in experiment.inputs], starts.copy()
    u_initial[columns] = given.u_initial
    u_initial[[place[name] for name in experiment.initial_inputs]] = list(experiment.initial_inputs.values())
    u = np.tile(u_initial, (len(given.time), 1))
    u[:, columns] = given.u
    return Grid(given.time, u, given.sampled, u_initial)


def _interleave(samples: Array, signals: Sequence[Signal]) -> Grid:
    corners = [signal.time[(signal.time > samples[0]) & (signal.time < samples[-1])] for signal in signals]
    times = np.unique(np.concatenate([samples, *corners]))
    before, after = (_limits(signals, times, from_left) for from_left in (True, False))
    jumps = (before != after).any(axis=1)
    jumps[0] = False
    wanted = np.bincount(np.searchsorted(times, samples), minlength=len(times))
    copies = jumps + np.maximum(wanted, 1)
    first = np.cumsum(copies) - copies
    u, sampled = np.repeat(after, copies, axis=0), np.repeat(wanted > 0, copies)
    u[first[jumps]], sampled[first[jumps]] = before[jumps], False
    return Grid(np.repeat(times, copies), u, sampled, before[0])


def _held(signal: Signal) -> Signal:
    return Signal(np.repeat(signal.time, 2)[1:], np.repeat(signal.values, 2)[:-1])


def _corners(signal: Signal) -> Signal:
    """Drop the samples within a constant stretch, each of which would cost a step."""
    time, values = np.asarray(signal.time, dtype=np.float64), np.asarray(signal.values, dtype=np.float64)
    keep = np.ones(len(time), dtype=bool)
    keep[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
    return Signal(time[keep], values[keep])


def _snapped(signal: Signal, samples: Array) -> Signal:
    """Move times onto the samples that they miss by rounding, so that a step at 0.3 is seen at 3 × 0.1."""
    nearest = samples[np.searchsorted((samples[1:] + samples[:-1]) / 2, signal.time)]
    missed = abs(nearest - signal.time) <= _ROUNDING * abs(nearest)
    return Signal(np.where(missed, nearest, signal.time), signal.values)


def _limits(signals: Sequence[Signal], times: Array, from_left: bool) -> Array:
    """Return u[times, signals], just before or just after each time."""
    u = np.empty((len(times), len(signals)))
    for column, signal in enumerate(signals):
        u[:, column] = signal.at(times)
        if from_left:
            first = np.searchsorted(signal.time, times).clip(max=len(signal.time) - 1)
            exact = signal.time[first] == times
            u[exact, column] = signal.values[first[exact]]
    return u
