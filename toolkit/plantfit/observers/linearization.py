"""A model that can be stepped, such as an FMU, as a linear plant around its operating point."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plantfit.arrays import Array, finite, positive
from plantfit.errors import InputError, ModelError, expect, suggestion
from plantfit.observers.linear import spectral_radius
from plantfit.observers.observer import Observer, OperatingPoint
from plantfit.observers.plant import Plant
from plantfit.stepper import Steppable

_PERTURBATION = 1e-5  # of a variable's size, or of 1: near ∛ε, where a central difference errs least
WATCHED = 1000.0  # seconds of search for hidden memory; the delays of frequency control are far shorter

# These were chosen by experience. Tighter ones refuse more sound models, and looser ones miss more faults.
_SHORT_STEP, _MOST_HALVINGS = 0.02, 40  # the most that a mode may change in a step, and tries to get there
_KINK = 0.02  # the relative difference between the slopes on both sides that marks a limit or a dead-band
_AT_REST = 1e-6  # a state's relative change a second
_ROUNDING, _NO_EFFECT = 1e-14, 1e-19  # of a value that the model returns: relative, and absolute
_UNCOUPLED = 1e-10  # the relative effect below which one variable does not depend on another
_DEPARTURE = 0.05  # from the linear response, against its largest value, that shows hidden memory
_LINEAR_RANGE = 1e3  # perturbations to which an unstable response may grow and still count as linear
_STEPS_PER_DOUBLING = 8  # time elapsed, in steps, at which the search for memory doubles its step


@dataclass(frozen=True, eq=False)
class Linearization(Plant):
    """A plant in deviations from `rest`, with its inputs held between samples."""

    states: Sequence[str]
    rest: OperatingPoint

    def observer(self, design: Callable[..., Observer], **settings: Any) -> Observer:
        """Apply a design such as `l1_observer`. The observer takes and gives absolute values."""
        known = {"control": self.control, "feedthrough": self.feedthrough}
        return replace(design(self.A, self.B, self.C, self.D, self.dt, **known, **settings), rest=self.rest)


def linearize(
    stepper: Steppable,
    inputs: Mapping[str, float],
    disturbances: Sequence[str],
    *,
    dt: float,
    states: Sequence[str] | None = None,
) -> Linearization:
    """Linearise a model where it starts, which must be at rest, for samples dt seconds apart.

    `inputs` gives each input's level, in the stepper's order. Those named in `disturbances` become w, in
    that order, and the others the known inputs u. The plant has the `states` that are named, and then those
    that they or the outputs depend on; by default, all that anything moves. A model with hidden
    memory is stepped from 0 to 1,000 s, to see whether that memory acts.
    """
    dt, names, n = positive("dt", dt), list(inputs), len(stepper.states)
    unknown = [n + place for place in _places("disturbances", disturbances, names, "an input")]
    known = [place for place in range(n, n + len(names)) if place not in unknown]
    probe = _Probe(stepper, names, finite("inputs", list(inputs.values())))
    # Over a step that is short against the fastest mode, the model's integrator makes no error of note.
    for halvings in range(_MOST_HALVINGS + 1):
        if spectral_radius(probe.slopes(dt / 2**halvings)[:n, :n] - np.eye(n)) <= _SHORT_STEP:
            break
    short = dt / 2**halvings
    probe.check_rest(short)
    step = np.vstack([probe.smooth_slopes(short)[:n], np.eye(len(names), n + len(names), k=n)])
    probe.check_memory(step, short)
    readout = probe.smooth_slopes(0.0)[n:]
    if states is None:
        kept = np.flatnonzero(np.any(step != np.eye(len(step)), axis=1)).tolist()
    else:
        kept = probe.needed(_places("states", states, list(stepper.states), "a state"), step, readout)
    transition = np.linalg.matrix_power(step, 2**halvings)[kept]
    A, B, control = (transition[:, part] for part in (kept, unknown, known))
    C, D, direct = (readout[:, part] for part in (kept, unknown, known))
    rest = OperatingPoint(probe.point[kept], probe.advance(probe.point, 0.0)[n:], probe.point[known])
    return Linearization(A, B, C, D, dt, control, direct, tuple(stepper.states[i] for i in kept), rest)


def _places(argument: str, chosen: Sequence[str], names: list[str], kind: str) -> list[int]:
    expect(argument, chosen, Iterable, "a name or a list of names")
    chosen = [chosen] if isinstance(chosen, str) else list(chosen)
    for name in chosen:
        if name not in names:
            raise InputError(f'{argument} names "{name}", which is not {kind}. {suggestion(name, names)}')
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(f"{argument} must name {kind} or several, and none twice.")
    return [names.index(name) for name in chosen]


class _Probe:
    """Perturbs a model's states and inputs, which stand together in one point."""

    def __init__(self, stepper: Steppable, inputs: Sequence[str], levels: Array) -> None:
        if not len(stepper.states):
            raise InputError("The model has no states, so there is nothing to observe.")
        self._stepper, self._theta, self._n = stepper, np.empty((1, 0)), len(stepper.states)
        self._names = [*stepper.states, *inputs]
        self.point = np.r_[stepper.initial(self._theta)[0], levels]
        self._deltas = _PERTURBATION * np.maximum(np.abs(self.point), 1)

    def advance(self, point: Array, dt: float, t: float = 0.0) -> Array:
        """Return the states and outputs dt later. At t = 0 the model first forgets all that it has seen."""
        if t == 0:
            self._stepper.initial(self._theta)
        x, u = point[None, : self._n].copy(), np.tile(point[self._n :], (2, 1))
        reached = np.hstack(self._stepper.step(x, self._theta, u, t, dt))[0]
        if not np.isfinite(reached).all():
            raise ModelError(
                "The model fails at or near its operating point. Check its parameters and inputs."
            )
        return reached

    def slopes(self, dt: float, side: int = 1) -> Array:
        """Return the derivatives of the states and outputs dt later, from perturbations to one side."""
        perturbed = np.array([self.advance(self.point + side * delta, dt) for delta in np.diag(self._deltas)])
        return (perturbed - self.advance(self.point, dt)).T / (self.point + side * self._deltas - self.point)

    def smooth_slopes(self, dt: float) -> Array:
        """Return central derivatives, unless the two sides disagree."""
        up, down = self.slopes(dt, 1), self.slopes(dt, -1)
        effects = (up + down) / 2 * self._deltas
        effects[: self._n] -= np.eye(self._n, len(self.point)) * self._deltas
        rounding = _ROUNDING * np.abs(self.advance(self.point, dt))[:, None]
        rounding = rounding + _AT_REST * dt * _PERTURBATION + _NO_EFFECT
        bends = np.abs(up - down) * self._deltas > _KINK * np.linalg.norm(effects, axis=1)[:, None] + rounding
        if bends.any():
            name = self._names[np.argwhere(bends)[0, 1]]
            raise InputError(
                f'The model has no linearisation here: it answers a rise of "{name}" otherwise than a fall, '
                "as at a limit or the edge of a dead-band. Move the operating point, or switch that off."
            )
        return (up + down) / 2

    def needed(self, wanted: list[int], step: Array, readout: Array) -> list[int]:
        """Return the wanted states, and then the moving ones that they or the outputs depend on."""
        n, effects = self._n, np.abs(readout * self._deltas)
        links = np.abs((step - np.eye(len(step))) * self._deltas / self._deltas[:, None])[:n] > _UNCOUPLED
        needed = np.any(effects > _UNCOUPLED * effects.max(axis=1, keepdims=True), axis=0)[:n]
        needed[wanted] = True
        for _ in range(n):
            needed |= links[needed, :n].any(axis=0)
        moving = np.any(step != np.eye(len(step)), axis=1)[:n]
        return wanted + [place for place in np.flatnonzero(needed & moving).tolist() if place not in wanted]

    def check_rest(self, dt: float) -> None:
        """Refuse a model whose states move by themselves."""
        x = self.point[: self._n]
        rates = (self.advance(self.point, dt)[: self._n] - x) / dt
        excess = np.abs(rates) / np.maximum(np.abs(x), 1) - _AT_REST - _ROUNDING / dt
        if excess[worst := int(excess.argmax())] > 0:
            raise InputError(
                f'The model does not start at rest: "{self._names[worst]}" moves by {rates[worst]:.3g} '
                "a second. Give inputs and parameters at which it is steady."
            )

    def check_memory(self, step: Array, dt: float) -> None:
        """Refuse a model whose hidden memory acts, since the matrices would silently lack it."""
        if not self._stepper.hidden_memory:
            return
        n, t = self._n, 0.0
        linear = self._deltas * np.cos(np.arange(len(self.point)))
        point, reach = self.point + linear, np.abs(linear[:n])
        while t < WATCHED and np.abs(step @ linear / self._deltas).max() < _LINEAR_RANGE:
            linear = step @ linear
            point[:n] = self.advance(point, dt, t)[:n]
            reach = np.maximum(reach, np.abs(linear[:n]))
            if np.any(np.abs(point - self.point - linear)[:n] > _DEPARTURE * reach):
                raise InputError(
                    "The model cannot be linearised: it depends on memory outside its states "
                    f"({', '.join(self._stepper.hidden_memory)}). Set its delays to 0, or write them as lags."
                )
            t += dt
            if t >= _STEPS_PER_DOUBLING * dt:
                step, dt = step @ step, 2 * dt
