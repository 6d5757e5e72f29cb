"""The Python side of the compiled loop: starting a bank of filters, feeding it, and keeping it."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.core.unknowns import Gaussian, Unknowns
from plantfit.estimate.kalman import loop
from plantfit.estimate.tracking import Tracking
from plantfit.posterior.support import AIMED, Support

HOUR = 3600.0
_WORD, _DOUBLE = ctypes.c_void_p, ctypes.c_double
_STEP = ctypes.CFUNCTYPE(None, _WORD, ctypes.c_int64, _WORD, _WORD, _WORD, _DOUBLE, _DOUBLE, _WORD)


class FilterNoise(NamedTuple):
    """What a filter assumes of one record, as standard deviations in the model's units."""

    sigma: Array  # [outputs]
    autocorrelation_time: Array  # [outputs]: how many innovations count as one
    offset: Array  # [outputs]: of the sensor's offset at the start
    jump: Array  # [outputs]: of a change in that offset
    material: Array  # [outputs]: the least offset that is worth reporting
    process: Array  # [states]: gained in one second
    initial: Array  # [states]: about the model's own start
    after_gap: Array  # [states]
    settling: Array  # [1]: the time scale on which a freed offset is tied down again
    gap: Array  # [1]: the shortest time without a measurement that counts as a gap


@dataclass(frozen=True)
class Hypotheses:
    """What a bank looks for: parameters within bounds, or else one of several candidates."""

    start: Gaussian
    lower: Array
    upper: Array
    drift: Array  # [parameters]: the standard deviation gained in one second
    candidates: Array  # [filters, values]; with estimated parameters, one row of none
    log_probability: Array  # [filters]
    switching_rate: float = 0.0
    support: Support | None = None  # for its constraints

    @classmethod
    def of(cls, unknowns: Unknowns, start: Gaussian, drift: float) -> "Hypotheses":
        """Return those of one filter, whose unknowns wander by this fraction of their range in an hour."""
        per_second = drift * np.sqrt(12 * np.diag(unknowns.moments.covariance) / HOUR)
        bounds = unknowns.low, unknowns.high
        return cls(start, *bounds, per_second, np.zeros((1, 0)), np.zeros(1), support=unknowns.support)

    def tangents(self) -> tuple[Array, Array]:
        """Return the normals and floors of the constraints, as planes that hold near the start."""
        if self.support is None:
            return np.zeros((0, len(self.lower))), np.zeros(0)
        point = self.support.nearest(self.start.mean)
        normals = self.support.normals(point)
        return normals, normals @ point - self.support.rooms(point, AIMED)


class Bank:
    """Unscented Kalman filters that step the model of one record together."""

    def __init__(self, record: Tracking, hypotheses: Hypotheses, noise: FilterNoise, gate: float) -> None:
        self._record = record
        normals, floors = map(_doubles, hypotheses.tangents())
        self._rules = loop.Rules(
            lower=_doubles(hypotheses.lower),
            upper=_doubles(hypotheses.upper),
            normals=normals,
            floors=floors,
            columns=record.taken(np.arange(len(hypotheses.lower))) if len(hypotheses.lower) else np.arange(0),
            diffusion=np.concatenate([hypotheses.drift, noise.process]) ** 2,
            after_gap=np.concatenate([np.zeros(len(hypotheses.drift)), noise.after_gap]) ** 2,
            gap=float(noise.gap[0]),
            variance=noise.sigma**2,
            autocorrelation_time=_doubles(noise.autocorrelation_time),
            jump=noise.jump**2,
            settling=float(noise.settling[0]),
            gate=float(gate),
            switching_rate=float(hypotheses.switching_rate),
        )
        self._theta, mean, covariance = _begin(record, hypotheses, noise)
        self.belief = loop.Belief(
            mean=mean,
            covariance=covariance,
            log_probability=_doubles(hypotheses.log_probability),
            cusum=np.zeros((len(noise.sigma), 2)),
            bias_noise=np.zeros(len(noise.sigma)),
            last=_doubles(np.concatenate([record.time[:1], record.inputs[0]])),
            measured_at=_doubles(record.time[:1]),
            failures=np.zeros(1),
        )

    @property
    def members(self) -> int:
        """The number of sigma points in all filters."""
        return len(self._theta)

    @property
    def parameters(self) -> Gaussian:
        """The first filter's belief about the parameters."""
        p = len(self._rules.lower)
        return Gaussian(self.belief.mean[0, :p].copy(), self.belief.covariance[0, :p, :p].copy())

    def advance(self, samples: Tracking) -> loop.Trace:
        """Filter the next rows of the record."""
        rows, outputs = samples.measured.shape
        p = len(self._rules.lower)
        trace = loop.Trace(
            innovation=np.full((rows, outputs), np.nan),
            log_likelihood=np.zeros((rows, outputs)),
            alarm=np.zeros((rows, outputs)),
            offset=np.zeros((rows, outputs)),
            mean=np.zeros((rows, p)),
            covariance=np.zeros((rows, p, p)),
            probability=np.zeros((rows, len(self.belief.mean))),
        )
        columns = _doubles(samples.time), _doubles(samples.inputs), _doubles(samples.measured)
        with _entry(self._record, self._theta.shape[1]) as stepper:
            done = loop.advance(stepper, self._theta, self.belief, self._rules, columns, trace)
        if done < rows:
            values = ", ".join(f"{value:.6g}" for value in self._theta[0])
            raise ModelError(
                f"The model fails at {samples.time[done]:g} s, in the state that the filter reached, with "
                f"the values {values}. Narrow the ranges, or use pf or batch-ukf, which set no states."
            )
        return trace


def replay(record: Tracking, theta: Array) -> tuple[Array, Array]:
    """Run each row of θ uncorrected; return y[N, rows, outputs], and how far each state moves [N, states]."""
    theta = _doubles(record.taken(theta))
    x = _doubles(record.stepper.initial(theta))
    y, variance = np.empty((len(record.time), len(theta), len(record.output_names))), np.zeros(x.shape)
    with _entry(record, theta.shape[1]) as stepper:
        loop.replay(stepper, x, theta, _doubles(record.time), _doubles(record.inputs), y, variance)
    return y.transpose(1, 0, 2), np.sqrt(np.abs(variance))


def _begin(record: Tracking, hypotheses: Hypotheses, noise: FilterNoise) -> tuple[Array, Array, Array]:
    """Initialise the members, and carry the doubt about the parameters over to the first states."""
    (mean, covariance), filters = hypotheses.start, len(hypotheses.candidates)
    p, n = len(mean), len(mean) + len(record.stepper.states)
    root = np.zeros((p, p))
    loop.factor(_doubles(covariance), p, root)
    reach = np.sqrt(n) * np.vstack([root.T, np.zeros((n - p, p))])
    points = np.clip(mean + np.vstack([np.zeros(p), reach, -reach]), hypotheses.lower, hypotheses.upper)
    theta = np.hstack([np.tile(points, (filters, 1)), hypotheses.candidates.repeat(len(points), axis=0)])
    theta = _doubles(record.taken(theta))
    x = np.asarray(record.stepper.initial(theta)).reshape(filters, len(points), n - p)

    means = np.zeros((filters, n + len(noise.offset)))
    own = np.diag(np.concatenate([np.zeros(p), noise.initial, noise.offset]) ** 2)
    covariances = np.tile(own, (filters, 1, 1))
    for k in range(filters):
        slopes = np.nan_to_num(x[k, 1 : 1 + p] - x[k, 1 + n : 1 + n + p]) / (2 * np.sqrt(max(n, 1)))
        joint_root = np.vstack([root, slopes.T])
        means[k, :n] = np.concatenate([mean, x[k, 0]])
        covariances[k, :n, :n] += joint_root @ joint_root.T
    return theta, means, covariances


@contextmanager
def _entry(record: Tracking, parameters: int) -> Iterator[tuple[int, int]]:
    """Give the address and context of the stepper's C function, making one of its `step` if it has none."""
    stepper = record.stepper
    if stepper.address is not None:
        yield int(stepper.address), int(stepper.context)
        return
    raised: list[BaseException] = []

    def step(_: int, members: int, x: int, theta: int, u: int, t: float, dt: float, y: int) -> None:
        states, outputs = _view(x, members, len(stepper.states)), _view(y, members, len(record.output_names))
        outputs[:] = np.nan
        if raised:
            return
        try:
            inputs = _view(u, 2, len(record.input_names))
            states[:], outputs[:] = stepper.step(states, _view(theta, members, parameters), inputs, t, dt)
        except BaseException as error:  # ctypes would print it and go on
            raised.append(error)

    callback = _STEP(step)
    yield ctypes.cast(callback, _WORD).value or 0, 0
    if raised:
        raise raised[0]


def _view(address: int, rows: int, columns: int) -> Array:
    return np.ctypeslib.as_array((_DOUBLE * columns * rows).from_address(address))


def _doubles(values: Any) -> Array:
    """Return a copy in the one layout for which the loop is compiled."""
    return np.array(values, dtype=np.float64, order="C")
