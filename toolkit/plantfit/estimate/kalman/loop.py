"""The compiled loop: a bank of unscented Kalman filters, advanced sample by sample.

A filter's state is [parameters, model states, sensor offsets]. The UKF is a bank of one. The IMM filter is
a bank of several, which estimate no parameters. Numba's cache watches only the file of the function that is
called, so all that the loop calls stays in this one.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from plantfit.arrays import Array
from plantfit.jit import jit

compiled = jit(error_model="numpy", nogil=True)

# A two-sided CUSUM on the normalised innovations: false alarms come once in exp(2 × slack × limit) samples.
CUSUM_SLACK, CUSUM_LIMIT = 0.25, 40.0
CUSUM_CLIP = 3.0  # standard deviations, so that no single outlier raises an alarm


class Belief(NamedTuple):
    """All that the loop remembers between samples."""

    mean: Array  # [filters, size]
    covariance: Array  # [filters, size, size]
    log_probability: Array  # [filters]
    cusum: Array  # [outputs, 2]
    bias_noise: Array  # [outputs]: the variance that the offset gains in a sample, after an alarm
    last: Array  # the time, and then the inputs, of the last row
    measured_at: Array  # [1]: the time of the last measurement
    failures: Array  # [1]: the steps of sigma points that failed


class Rules(NamedTuple):
    """What stays the same from sample to sample."""

    lower: Array  # [parameters]
    upper: Array
    normals: Array  # [constraints, parameters], whose products with the parameters are at least the floors
    floors: Array
    columns: NDArray[np.intp]  # the parameters that the model takes
    diffusion: Array  # [parameters + states]: the variance gained in a second
    after_gap: Array  # [parameters + states]: the variance gained in a gap
    gap: float  # the shortest time without a measurement that counts as one
    variance: Array  # [outputs]: of the measurement noise
    autocorrelation_time: Array  # [outputs]: how many innovations count as one, where they are correlated
    jump: Array  # [outputs]: the variance of a change in a sensor's offset
    settling: float  # the time in which the bias noise after an alarm falls by e
    gate: float  # in standard deviations
    switching_rate: float


class Trace(NamedTuple):
    """What the loop saw, a row for each sample; of several filters, the most probable speaks."""

    innovation: Array  # [rows, outputs], normalised; NaN where nothing was measured
    log_likelihood: Array  # [rows, outputs]
    alarm: Array  # [rows, outputs]: 1 where the offset was freed
    offset: Array  # [rows, outputs]
    mean: Array  # [rows, parameters]
    covariance: Array  # [rows, parameters, parameters]
    probability: Array  # [rows, filters]


def _typed_call(_: Any, arguments: Any) -> Any:
    """Call a stepper's C function by its address, which unlike a ctypes object leaves the loop cacheable."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        address, *values = cgutils.unpack_tuple(builder, packed[0])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(address, kind.as_pointer()), values)

    return types.void(arguments), generate


_call: Any = intrinsic(_typed_call)  # Numba supplies the first argument, which its own annotations miss


@compiled
def _step(stepper: tuple[int, int], x: Array, theta: Array, u: Array, t: float, dt: float, y: Array) -> None:
    _call((*stepper, len(x), x.ctypes.data, theta.ctypes.data, u.ctypes.data, t, dt, y.ctypes.data))


@compiled
def replay(
    stepper: tuple[int, int], x: Array, theta: Array, time: Array, inputs: Array, y: Array, spread: Array
) -> None:
    """Run the members without correction: fill y[rows, N, outputs], and each state's variance over time."""
    mean, u = np.zeros(x.shape), np.empty((2, inputs.shape[1]))
    for row in range(len(time)):
        before = max(row - 1, 0)
        for i in range(inputs.shape[1]):
            u[0, i], u[1, i] = inputs[before, i], inputs[row, i]
        _step(stepper, x, theta, u, time[before], time[row] - time[before], y[row])
        for member in range(len(x)):
            for i in range(x.shape[1]):
                change = x[member, i] - mean[member, i]
                mean[member, i] += change / (row + 1)
                spread[member, i] += change * (x[member, i] - mean[member, i]) / len(time)


@compiled
def factor(covariance: Array, n: int, root: Array) -> None:
    """Put the first n columns of the Cholesky factor in `root`; one without variance is left at zero."""
    for j in range(n):
        pivot = covariance[j, j]
        for k in range(j):
            pivot -= root[j, k] ** 2
        scale = 1 / np.sqrt(pivot) if pivot > max(1e-13 * covariance[j, j], 1e-200) else 0.0
        for i in range(j, len(covariance)):
            entry = covariance[i, j]
            for k in range(j):
                entry -= root[i, k] * root[j, k]
            root[i, j] = entry * scale


@compiled
def _spread(mean: Array, root: Array, points: Array) -> None:
    """Place the 2n + 1 sigma points for α = 1 and κ = 0, whose weights are never negative."""
    n = len(points) // 2
    for i in range(len(mean)):
        points[0, i] = mean[i]
        for j in range(n):
            reach = np.sqrt(n) * root[i, j]
            points[1 + j, i], points[1 + n + j, i] = mean[i] + reach, mean[i] - reach


@compiled
def _moments(points: Array, mean: Array, covariance: Array) -> None:
    """Take the mean and covariance of the sigma points, with β = 2; the points are left centred."""
    weight = 1 / max(len(points) - 1, 1)
    for i in range(len(mean)):
        shift = 0.0
        for s in range(1, len(points)):
            shift += points[s, i] - points[0, i]
        mean[i] = points[0, i] + weight * shift
        for s in range(len(points)):
            points[s, i] -= mean[i]
        for j in range(i + 1):
            total = 0.0
            for s in range(1, len(points)):
                total += points[s, i] * points[s, j]
            covariance[i, j] = covariance[j, i] = weight * total + 2 * points[0, i] * points[0, j]


@compiled
def _add_offsets(covariance: Array, root: Array, n: int, joint: Array) -> None:
    """Add the offsets' own variance, which acts linearly and so needs no sigma points."""
    outputs = len(covariance) - n
    for i in range(n, n + outputs):
        for j in range(n, n + outputs):
            own = covariance[i, j]
            for k in range(n):
                own -= root[i, k] * root[j, k]
            own = max(own, 0.0) if i == j else own
            joint[i, j] += own
            joint[i, j + outputs] += own
            joint[i + outputs, j] += own
            joint[i + outputs, j + outputs] += own


@compiled
def _condition(
    mean: Array, covariance: Array, index: int, measured: float, noise: float, cross: Array
) -> None:
    """Condition a Gaussian on a noisy measurement of one of its components."""
    innovation, variance = measured - mean[index], covariance[index, index] + noise
    for i in range(len(mean)):
        cross[i] = covariance[i, index]
    for i in range(len(mean)):
        gain = cross[i] / variance
        mean[i] += gain * innovation
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = covariance[i, j] - gain * cross[j]


@compiled
def _confine(mean: Array, covariance: Array, rules: Rules) -> None:
    """Move to the nearest point within the constraints and bounds, taking along whatever is correlated."""
    for k in range(len(rules.floors)):
        lack, variance = rules.floors[k], 0.0
        for j in range(len(rules.lower)):
            lack -= rules.normals[k, j] * mean[j]
        for j in range(len(rules.lower) if lack > 0 else 0):
            for i in range(len(rules.lower)):
                variance += rules.normals[k, i] * covariance[i, j] * rules.normals[k, j]
        for j in range(len(rules.lower) if variance > 0 else 0):
            for i in range(len(mean)):
                mean[i] += covariance[i, j] * rules.normals[k, j] / variance * lack
    for j in range(len(rules.lower)):
        excess = mean[j] - min(max(mean[j], rules.lower[j]), rules.upper[j])
        if excess != 0 and covariance[j, j] > 0:
            for i in range(len(mean)):
                mean[i] -= covariance[i, j] / covariance[j, j] * excess
    for j in range(len(rules.lower)):
        mean[j] = min(max(mean[j], rules.lower[j]), rules.upper[j])


@compiled
def _mix(belief: Belief, switch: float, means: Array, covariances: Array) -> None:
    """The IMM's interaction: each filter starts from the mixture of those that may have switched to it."""
    filters, size = belief.mean.shape
    probability = np.exp(belief.log_probability)
    for k in range(filters):
        fraction = probability * switch / (filters - 1)
        fraction[k] = probability[k] * (1 - switch)
        total = fraction.sum()
        belief.log_probability[k] = np.log(total)
        for i in range(size):
            belief.mean[k, i] = 0.0
            for other in range(filters):
                belief.mean[k, i] += fraction[other] / total * means[other, i]
            for j in range(i + 1):
                entry = 0.0
                for other in range(filters):
                    apart = (means[other, i] - belief.mean[k, i]) * (means[other, j] - belief.mean[k, j])
                    entry += fraction[other] / total * (covariances[other, i, j] + apart)
                belief.covariance[k, i, j] = belief.covariance[k, j, i] = entry


@compiled
def _hand_out(points: Array, rules: Rules, x: Array, theta: Array) -> None:
    """Give the model each sigma point's states, and its parameters within their bounds."""
    p = len(rules.lower)
    for s in range(len(points)):
        for i, j in enumerate(rules.columns):
            theta[s, i] = min(max(points[s, j], rules.lower[j]), rules.upper[j])
        for i in range(x.shape[1]):
            x[s, i] = points[s, p + i]


@compiled
def _take_back(x: Array, y: Array, points: Array) -> int:
    """Read the stepped sigma points, and return how many failed: all of them, if the central one did.

    Another one that failed becomes the mirror image of its opposite, or else follows the central one.
    """
    states, outputs = x.shape[1], y.shape[1]
    n, failed = len(points) // 2, 0
    for s in range(len(points)):
        source, mirrored = s, False
        if not _has_run(x, y, s):
            if s == 0:
                return len(points)
            opposite = s + n if s <= n else s - n
            failed, source, mirrored = failed + 1, opposite if _has_run(x, y, opposite) else 0, True
        for i in range(states):
            points[s, n - states + i] = 2 * x[0, i] - x[source, i] if mirrored else x[s, i]
        for i in range(outputs):
            output = 2 * y[0, i] - y[source, i] if mirrored else y[s, i]
            points[s, n + outputs + i] = points[s, n + i] + output
    return failed


@compiled
def _has_run(x: Array, y: Array, member: int) -> bool:
    total = 0.0
    for i in range(x.shape[1]):
        total += abs(x[member, i])
    for i in range(y.shape[1]):
        total += abs(y[member, i])
    return total < 1e100


@compiled
def _weigh(
    belief: Belief, rules: Rules, mean: Array, joint: Array, output: int, measured: float, cross: Array
) -> tuple[float, float]:
    """Correct each filter unless it pauses, and return the leader's innovation and the log-likelihood."""
    index, noise, gate = belief.mean.shape[1] + output, rules.variance[output], rules.gate
    leader, innovation = belief.log_probability.argmax(), 0.0
    for k in range(len(mean)):
        variance = max(joint[k, index, index], 0.0) + noise
        normalised = (measured - mean[k, index]) / np.sqrt(variance)
        # Beyond the gate all surprises cost the same, so that an outlier favours nobody.
        surprise = min(normalised**2, gate**2) + np.log(2 * np.pi * variance)
        belief.log_probability[k] -= surprise / 2 / rules.autocorrelation_time[output]
        if abs(normalised) <= gate:
            _condition(mean[k], joint[k], index, measured, noise, cross)
        if k == leader:
            innovation = normalised
    largest, total = belief.log_probability.max(), 0.0
    for k in range(len(mean)):
        total += np.exp(belief.log_probability[k] - largest)
    for k in range(len(mean)):
        belief.log_probability[k] -= largest + np.log(total)
    return innovation, largest + np.log(total)


@compiled
def _is_biased(cusum: Array, innovation: float, autocorrelation_time: float) -> bool:
    """Tell whether the innovations have kept to one side for longer than chance allows."""
    clipped = min(max(innovation, -CUSUM_CLIP), CUSUM_CLIP)
    cusum[0] = max(cusum[0] + (clipped - CUSUM_SLACK) / autocorrelation_time, 0.0)
    cusum[1] = max(cusum[1] - (clipped + CUSUM_SLACK) / autocorrelation_time, 0.0)
    if max(cusum[0], cusum[1]) < CUSUM_LIMIT:
        return False
    cusum[0] = cusum[1] = 0.0
    return True


@compiled
def advance(
    stepper: tuple[int, int],
    theta: Array,
    belief: Belief,
    rules: Rules,
    samples: tuple[Array, Array, Array],
    trace: Trace,
) -> int:
    """Filter the samples, and return how many were done before the model failed in every filter."""
    time, inputs, measured = samples
    (filters, size), outputs, p = belief.mean.shape, measured.shape[1], len(rules.lower)
    n, count = size - outputs, len(theta) // filters
    x, y = np.empty((len(theta), n - p)), np.empty((len(theta), outputs))
    u, cross = np.empty((2, inputs.shape[1])), np.empty(size + outputs)
    root, points = np.zeros((filters, size, n)), np.empty((filters, count, size + outputs))
    mean, joint = np.zeros((filters, size + outputs)), np.zeros((filters, size + outputs, size + outputs))

    for row in range(len(time)):
        t, dt = belief.last[0], time[row] - belief.last[0]
        belief.last[0] = time[row]
        for i in range(inputs.shape[1]):
            u[0, i], u[1, i] = belief.last[1 + i], inputs[row, i]
            belief.last[1 + i] = inputs[row, i]
        if filters > 1 and rules.switching_rate * dt > 0:
            switch = -np.expm1(-rules.switching_rate * dt * filters / (filters - 1)) * (1 - 1 / filters)
            _mix(belief, switch, belief.mean.copy(), belief.covariance.copy())

        # Process noise enters before the step, so that one call gives both states and outputs.
        for k in range(filters):
            for i in range(n):
                belief.covariance[k, i, i] += rules.diffusion[i] * dt
            members = slice(k * count, (k + 1) * count)
            factor(belief.covariance[k], n, root[k])
            _spread(belief.mean[k], root[k], points[k])
            _hand_out(points[k], rules, x[members], theta[members])
        _step(stepper, x, theta, u, t, dt, y)
        for k in range(filters):
            members = slice(k * count, (k + 1) * count)
            failed = _take_back(x[members], y[members], points[k])
            belief.failures[0] += failed
            if failed == count:
                belief.log_probability[k] = -np.inf
                continue
            _moments(points[k], mean[k], joint[k])
            _add_offsets(belief.covariance[k], root[k], n, joint[k])
        if belief.log_probability.max() == -np.inf:
            return row

        # Inputs were guessed across a gap, so the sample after it says nothing of the parameters.
        in_gap, gap_ends = time[row] - belief.measured_at[0] > rules.gap, False
        for j in range(outputs):
            if np.isfinite(measured[row, j]):
                belief.measured_at[0], gap_ends = time[row], in_gap
            if np.isfinite(measured[row, j]) and not in_gap:
                trace.innovation[row, j], trace.log_likelihood[row, j] = _weigh(
                    belief, rules, mean, joint, j, measured[row, j], cross
                )
                if _is_biased(belief.cusum[j], trace.innovation[row, j], rules.autocorrelation_time[j]):
                    trace.alarm[row, j] = 1.0

        for k in range(filters):
            _confine(mean[k], joint[k], rules)
            for i in range(size):
                belief.mean[k, i] = mean[k, i]
                for j in range(size):
                    belief.covariance[k, i, j] = joint[k, i, j]
            for i in range(n):
                belief.covariance[k, i, i] += rules.after_gap[i] * gap_ends
            for j in range(outputs):
                freed = rules.jump[j] * trace.alarm[row, j]
                belief.covariance[k, n + j, n + j] += freed + belief.bias_noise[j]
        # An input's bias reaches the output gradually, so a freed offset is tied down only by degrees.
        for j in range(outputs):
            if trace.alarm[row, j] and rules.jump[j]:
                belief.bias_noise[j] = rules.variance[j]
            elif belief.bias_noise[j]:
                matters = belief.bias_noise[j] > 1e-9 * rules.variance[j]
                belief.bias_noise[j] *= np.exp(-dt / rules.settling) * matters
        _note(belief, trace, row)
    return len(time)


@compiled
def _note(belief: Belief, trace: Trace, row: int) -> None:
    leader, p, outputs = belief.log_probability.argmax(), trace.mean.shape[1], trace.offset.shape[1]
    for k in range(len(belief.mean)):
        trace.probability[row, k] = np.exp(belief.log_probability[k])
    for j in range(outputs):
        trace.offset[row, j] = belief.mean[leader, j - outputs]
    for i in range(p):
        trace.mean[row, i] = belief.mean[leader, i]
        for j in range(p):
            trace.covariance[row, i, j] = belief.covariance[leader, i, j]
