"""Judging a simulated response against a measured one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.validation.limits import ErrorLimits, Limits
from plantfit.validation.response import SETTLING_BAND, Smoothing, Step, settles_at

Verdict = Literal["pass", "fail", "inconclusive"]


@dataclass(frozen=True)
class Check:
    """One criterion. `value` and `limit` are shares: of the response's range, or of the measured figure."""

    name: str
    phase: str
    value: float
    limit: float
    passed: bool
    note: str = ""


@dataclass(frozen=True)
class Judgement:
    """The criteria for one output of one record."""

    verdict: Verdict
    checks: Sequence[Check] = ()
    response_range: float | None = None
    averaged_samples: int = 1
    note: str = ""


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """One failure fails the whole, and an output that could not be judged counts for nothing."""
    found = set(verdicts)
    return "fail" if "fail" in found else "pass" if "pass" in found else "inconclusive"


def judge(
    measured: Signal,
    simulated: Array,
    limits: Limits,
    quiet_until: float | None = None,
    undisturbed: Array | None = None,
) -> Judgement:
    """Apply the criteria. `undisturbed` is the model's output with its inputs held, for the flat run."""
    if not np.isfinite(simulated).all():
        return Judgement("fail", note="The model could not be run with these values.")
    smooth = Smoothing.of(measured.values, simulated - measured.values)
    response, model = Signal(measured.time, smooth(measured.values)), Signal(measured.time, smooth(simulated))
    error, span = model.values - response.values, float(np.ptp(response.values))

    if span <= 4 * smooth.noise_peak:
        if np.abs(error).max() > 4 * smooth.noise_peak + 1e-6 * np.abs(response.values).max():
            return Judgement("fail", note="The record is flat, and the model does not stay on its level.")
        return Judgement("inconclusive", note="The record shows no response above its noise.")

    checks = [] if undisturbed is None else [flat_run(Signal(measured.time, undisturbed), span, limits)]
    if quiet_until is None or not measured.time[0] <= quiet_until < measured.time[-1]:
        checks += _error_checks("whole record", error / span, limits.transient)
    else:
        settled = settles_at(response, quiet_until, SETTLING_BAND * span + smooth.noise_peak)
        # The average lets the event show half a window early, and linger as long.
        spread = smooth.samples // 2
        first = max(np.searchsorted(measured.time, quiet_until, side="right") - spread, 0)
        last = max(np.searchsorted(measured.time, settled, side="right") + spread, first + 1)
        checks += _error_checks("before", error[:first] / span, limits.steady)
        checks += _error_checks("during", error[first:last] / span, limits.transient)
        checks += _error_checks("after", error[last:] / span, limits.steady)
        checks += _step_checks(response, model, quiet_until, smooth.noise_peak, limits)

    failed = [check for check in checks if not check.passed]
    noise = smooth.noise_peak / span
    if failed and all(check.value <= min(noise, 1) for check in failed) and noise > limits.steady.largest:
        note = "The record is too noisy for these limits: its noise alone can explain what fails."
        return Judgement("inconclusive", checks, span, smooth.samples, note)
    return Judgement("fail" if failed else "pass", checks, span, smooth.samples)


def flat_run(undisturbed: Signal, span: float, limits: Limits) -> Check:
    """Check that the model stays where it starts while nothing disturbs it."""
    moved = np.abs(undisturbed.values - undisturbed.values[0]) / span
    if not np.isfinite(moved).all():
        return Check("flat run", "inputs held", np.nan, limits.flat_run, False, "The model could not be run.")
    # A model that rests and then leaves abruptly has an event of its own, such as a fault at a set time.
    leaves = int(np.argmax(moved > 1e-5))
    if leaves > 2 and moved[leaves - 1] < 1e-2 * moved[min(leaves + 2, len(moved) - 1)]:
        note = f"Up to {undisturbed.time[leaves - 1]:.4g} s, where an event inside the model begins."
        return Check("flat run", "inputs held", float(moved[:leaves].max()), limits.flat_run, True, note)
    return _within("flat run", "inputs held", moved.max(), limits.flat_run)


def _within(name: str, phase: str, value: float, limit: float) -> Check:
    return Check(name, phase, float(value), limit, bool(value <= limit))


def _error_checks(phase: str, error: Array, limits: ErrorLimits) -> Iterator[Check]:
    if error.size:
        yield _within("largest error", phase, np.abs(error).max(), limits.largest)
        yield _within("mean error", phase, abs(error.mean()), limits.mean)
        yield _within("mean absolute error", phase, np.abs(error).mean(), limits.mean_absolute)


def _step_checks(
    response: Signal, model: Signal, onset: float, noise: float, limits: Limits
) -> Iterator[Check]:
    """Compare the step's figures, where the record has a step that stands clear of its noise and settles."""
    measured, simulated = Step.of(response, onset), Step.of(model, onset)
    if measured is None or simulated is None or measured.size < 0.4 * np.ptp(response.values):
        return
    doubt = noise / measured.size
    if doubt >= SETTLING_BAND or measured.settling_time() > 0.8 * (response.time[-1] - onset):
        return
    tick = float(np.median(np.diff(response.time)))
    for name, figure, limit in (
        ("rise time", Step.rise_time, limits.rise_time),
        ("settling time", Step.settling_time, limits.settling_time),
    ):
        possible = figure(measured, -doubt) - tick, figure(measured, doubt) + tick
        note = f"Measured {figure(measured):.3g} s, model {figure(simulated):.3g} s."
        yield _agreement(name, figure(simulated), possible, limit, note)
    # An overshoot inside the settling band is too small for a share of it to mean anything.
    if max(measured.overshoot(), simulated.overshoot()) > SETTLING_BAND:
        possible = measured.overshoot() - doubt, max(measured.overshoot() + doubt, SETTLING_BAND)
        note = f"Measured {measured.overshoot():.1%}, model {simulated.overshoot():.1%}."
        yield _agreement("overshoot", simulated.overshoot(), possible, limits.overshoot, note)


def _agreement(name: str, figure: float, possible: tuple[float, float], limit: float, note: str) -> Check:
    """Measure from the nearest figure that the record's noise and sampling allow."""
    closest = float(np.clip(figure, *possible))
    miss = abs(figure - closest) / closest if closest > 0 else 0.0
    return Check(name, "step", miss, limit, miss <= limit, note)
