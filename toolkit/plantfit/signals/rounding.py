"""A meter whose last digit is coarse: its step, and the errors that it may hide."""

import numpy as np

from plantfit.arrays import Array, Signal

_COARSEST, _FINEST = 0.35, 0.01  # of the range. A finer step breaks no limit, and a coarser one is a test's
_MANY = 6  # moves by one step; fewer may be a staged test's own, unless one of them is brief
_BRIEF = 0.04  # of the record, for a stay on one level. A staged test waits longer for each response
_STAYS = 0.5  # of the samples, which repeat the one before. With fewer, noise makes the error white
_ON_GRID = 0.1  # of a step, by which a file's own decimals may move a level


def coarse_step(signal: Signal) -> float:
    """Return the step between the levels that a coarse meter shows, or 0 for any other signal."""
    moves = np.diff(signal.values)
    changes = np.flatnonzero(moves)
    if not 2 < len(changes) <= (1 - _STAYS) * len(moves):
        return 0.0
    sizes = np.abs(moves[changes])
    single = sizes < (1 + 2 * _ON_GRID) * sizes.min()
    step = float(sizes[single].mean())
    is_regular = (np.abs(sizes / step - np.round(sizes / step)) < _ON_GRID * np.sqrt(sizes / step)).all()
    fraction, stays = step / np.ptp(signal.values), np.diff(signal.time[changes]) / np.ptp(signal.time)
    is_brief = stays[single[1:] & single[:-1]] < _BRIEF
    is_restless = single.sum() >= _MANY and np.median(stays) < _BRIEF
    flickers = fraction < _COARSEST / 2 and (is_brief.any() or single.sum() >= _MANY)
    return step if is_regular and _FINEST < fraction < _COARSEST and (is_restless or flickers) else 0.0


def rounding_errors(signal: Signal, step: float, count: int, rng: np.random.Generator) -> Array:
    """Draw errors [count, samples] that rounding to this step may have hidden.

    A level that the signal passes through hides a ramp across the step. One on which it rests or turns hides
    any constant within half a step. And where it flickers, it may never have left the border between the two.
    """
    firsts = np.flatnonzero(np.diff(signal.values, prepend=np.nan))
    lengths = np.diff(firsts, append=len(signal.values))
    stay = np.repeat(np.arange(len(firsts)), lengths)
    moves = np.pad(np.round(np.diff(signal.values[firsts]) / step), 1)
    into, out = (np.where(np.abs(each) == 1, each, 0) for each in (moves[:-1], moves[1:]))
    constants = rng.permuted(np.linspace(-0.5, 0.5, count)[:, None] * np.ones(len(firsts)), axis=0)
    constants[: count // 4] = np.where(into != out, np.sign(out - into) / 2, constants[: count // 4])
    direction = (into * (into == out))[stay]
    ramps = direction * ((np.arange(len(stay)) - firsts[stay] + 0.5) / lengths[stay] - 0.5)
    return np.asarray(step * np.where(direction, ramps, constants[:, stay]))
