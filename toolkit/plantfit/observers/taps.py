"""A correction to an estimate: a few delayed, low-passed copies of the innovations."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array


class Tap(NamedTuple):
    """Adds Re(weight · s[k − delay]) to a state's estimate, where s[k] = pole · s[k − 1] + innovation[k]."""

    state: int
    channel: int
    pole: complex
    delay: int
    weight: complex


def estimator(system: Array, taps: Sequence[Tap], x: Array) -> Callable[[Array], Array]:
    """Return a function from inputs to estimates, taps included, that goes on where its last call ended.

    [x⁺; estimate; innovations] = system [x; input], and x is updated in place.
    """
    from plantfit.observers import kernels

    system, states = np.ascontiguousarray(system), len(x)
    places = {key: place for place, key in enumerate(dict.fromkeys((tap.channel, tap.pole) for tap in taps))}
    poles = np.array([pole for _, pole in places], dtype=complex)
    channels = np.array([channel for channel, _ in places], dtype=np.int64)
    sections = channels, poles.real.copy(), poles.imag.copy()
    products = sorted(
        (tap.state, 2 * places[tap.channel, tap.pole] + part, tap.delay, weight)
        for tap in taps
        for part, weight in enumerate((tap.weight.real, -tap.weight.imag))
        if weight
    )
    table = np.array(products).reshape(-1, 4).T.copy()
    owners, columns, delays = table[:3].astype(np.int64)
    ends = np.searchsorted(owners, np.arange(states), side="right")
    width, position = 2 * len(places), 0
    history = np.zeros(2 ** (width * (int(delays.max(initial=0)) + 1)).bit_length())
    laid_out = ends, columns - width * delays, table[3]

    def advance(inputs: Array) -> Array:
        nonlocal position
        both = kernels.respond(system, x, inputs)
        if taps:
            kernels.correct(both[:, :states], both[:, states:], sections, laid_out, history, position)
            position += width * len(inputs)
        return both[:, :states]

    return advance


def frequency_response(taps: Sequence[Tap], angles: Array, states: int, channels: int) -> Array:
    """Return the response [angles, states, channels] from the innovations to the correction."""
    response = np.zeros((len(angles), states, channels), dtype=complex)
    lag = np.exp(-1j * angles)
    for state, channel, pole, delay, weight in taps:
        both = weight / (1 - pole * lag) + np.conj(weight) / (1 - np.conj(pole) * lag)
        response[:, state, channel] += both / 2 * np.exp(-1j * delay * angles)
    return response
