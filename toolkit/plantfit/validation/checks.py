"""The checks of one event: errors by phase, and a step's figures. A threshold with no source is empirical."""

from collections.abc import Callable, Iterator

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.validation.limits import Check, ErrorLimits, Limits, Validation, Verdict, overall
from plantfit.validation.noise import STANDARD_ERRORS, Smoothing
from plantfit.validation.response import SETTLING_BAND, Step, settles_at

FLAT_RECORD = "The record is flat, and the model does not stay on its level."
NO_RESPONSE = "The record shows no response above its noise."

_NOISE_FRACTION = 0.3  # how much of the tightest limit on the largest error noise may take up
_TOO_NOISY = 0.15  # the fraction of the range from which noise, left after averaging, could hide a real miss
_FLAT = 4  # noise peaks; noise alone spans two, so a response must span as much again
_SOLVER_ERROR = 1e-6  # a difference below this fraction of the level is the simulation's own
_AT_REST = 1e-5  # the fraction of the range within which a model has not yet moved
_ABRUPT = 100  # the growth within three samples that marks an event; a drift grows far more slowly
_STEP_SIZE = 0.4  # of the range; a response that ends nearer to its start is a pulse
_SETTLED = 0.8  # of the time since the event; a step that settles later does not show its final level
_BLIP = SETTLING_BAND / 4  # a mean gap between two steps that is too small to be a slower settling


def judge_event(
    measured: Signal, simulated: Array, limits: Limits, quiet_until: float | None, least_range: float = 0.0
) -> Validation:
    """Compare the curves around one event, after filtering both alike."""
    tolerated = _NOISE_FRACTION * min(limits.steady.largest, limits.transient.largest)
    smooth = Smoothing.of(measured, simulated - measured.values, tolerated)
    response, model = Signal(measured.time, smooth(measured.values)), Signal(measured.time, smooth(simulated))
    error, span = model.values - response.values, float(np.ptp(response.values))

    if span <= _FLAT * smooth.noise_peak:
        if np.abs(error).max() > _FLAT * smooth.noise_peak + _SOLVER_ERROR * np.abs(response.values).max():
            return unchecked("fail", FLAT_RECORD)
        return unchecked("inconclusive", NO_RESPONSE)

    checks, span = list[Check](), max(span, least_range)
    onset = quiet_until if quiet_until is not None and quiet_until < measured.time[-1] else None
    for phase, rows in _phases(response, onset, smooth).items():
        bounds = limits.steady if phase in ("before", "after") else limits.transient
        checks += _error_checks(phase, error[rows] / span, bounds, smooth, span, tolerated)
    figures: list[Check] | str = "The record has no pre-disturbance interval, from which a step would count."
    if onset is not None and (before := error[measured.time <= onset]).size:
        # What wanders before the event is noise too, however slow.
        figures = _step_checks(response, model, onset, max(smooth.noise_peak, np.ptp(before)), limits)
    checks, reasons = (checks, [figures]) if isinstance(figures, str) else (checks + figures, [])

    verdict, note = overall("pass" if check.passed else "fail" for check in checks), ""
    if verdict == "pass" and smooth.noise_peak > _TOO_NOISY * span:
        verdict, note = (
            "inconclusive",
            "The record is too noisy for these limits: its noise could hide a miss.",
        )
    return Validation(
        verdict=verdict,
        checks=checks,
        response_range=span,
        averaged_samples=smooth.samples,
        note=note,
        no_step_figures=reasons,
    )


def unchecked(verdict: Verdict, note: str) -> Validation:
    """Return a verdict that rests on no check."""
    return Validation(
        verdict=verdict,
        checks=[],
        response_range=None,
        averaged_samples=1,
        note=note,
        outliers=0,
        no_step_figures=[],
    )


def _phases(response: Signal, onset: float | None, smooth: Smoothing) -> dict[str, slice]:
    if onset is None:
        return {"whole record": slice(None)}
    settled = settles_at(response, onset, SETTLING_BAND * np.ptp(response.values) + smooth.noise_peak)
    # The average lets the event show half a window early, and linger as long.
    spread = smooth.samples // 2
    first = max(int(np.searchsorted(response.time, onset, side="right")) - spread, 0)
    last = max(int(np.searchsorted(response.time, settled, side="right")) + spread, first + 1)
    return {"before": slice(first), "during": slice(first, last), "after": slice(last, None)}


def flat_run(undisturbed: Signal, span: float, limits: Limits) -> Check:
    """Check that the model stays where it starts while nothing disturbs it."""
    moved = np.abs(undisturbed.values - undisturbed.values[0]) / span
    if not np.isfinite(moved).all():
        return _within("flat run", "inputs held", np.nan, limits.flat_run, note="The model could not be run.")
    # A model that rests and then leaves abruptly has an event of its own, such as a fault at a set time.
    leaves = int(np.argmax(moved > _AT_REST))
    if leaves > 2 and _ABRUPT * moved[leaves - 1] < moved[min(leaves + 2, len(moved) - 1)]:
        note = f"Up to {undisturbed.time[leaves - 1]:.4g} s, where an event inside the model begins."
        return _within("flat run", "inputs held", moved[:leaves].max(), limits.flat_run, _AT_REST, note)
    return _within("flat run", "inputs held", moved.max(), limits.flat_run)


def _within(name: str, phase: str, value: float, limit: float, noise: float = 0, note: str = "") -> Check:
    is_excused = limit < value <= np.hypot(limit, noise)
    note = note or ("The record's noise can explain the excess." if is_excused else "")
    return Check(
        name=name, phase=phase, value=value, limit=limit, passed=is_excused or value <= limit, note=note
    )


def _error_checks(
    phase: str, error: Array, limits: ErrorLimits, smooth: Smoothing, span: float, tolerated: float
) -> Iterator[Check]:
    """Where a record is too short to average its noise down, what is left of that is allowed for."""
    if not error.size:
        return
    peak, of_mean = smooth.noise_peak / span, STANDARD_ERRORS * smooth.noise / span / np.sqrt(error.size)
    usual = max(of_mean, smooth.noise / span / np.sqrt(smooth.samples))
    for name, value, limit, noise in (
        ("largest error", np.abs(error).max(), limits.largest, peak),
        ("mean error", abs(error.mean()), limits.mean, of_mean),
        ("mean absolute error", np.abs(error).mean(), limits.mean_absolute, usual),
    ):
        yield _within(name, phase, value, limit, noise if peak > tolerated else 0)


def _step_checks(
    response: Signal, model: Signal, onset: float, noise: float, limits: Limits
) -> list[Check] | str:
    """Compare the step's figures, or say why the record has none."""
    measured, simulated = Step.of(response, onset), Step.of(model, onset)
    if measured is None or measured.size < _STEP_SIZE * np.ptp(response.values):
        return "The response is no step: it ends near where it began."
    if simulated is None:
        return "The model ends where it began."
    if (doubt := noise / measured.size) >= SETTLING_BAND:
        return f"The noise reaches {doubt:.0%} of the step, and so hides the {SETTLING_BAND:.0%} band."
    if measured.settling_time() > _SETTLED * (response.time[-1] - onset):
        return "The response has not settled when the record ends or the next step comes."
    return list(_figures(measured, simulated, doubt, limits))


def _figures(measured: Step, simulated: Step, doubt: float, limits: Limits) -> Iterator[Check]:
    tick = float(np.median(np.diff(measured.shape.time)))

    def timing(name: str, figure: Callable[[Step, float], float], limit: float) -> Check:
        possible = figure(measured, -doubt) - tick, figure(measured, doubt) + tick
        note = f"Measured {figure(measured, 0):.3g} s, model {figure(simulated, 0):.3g} s."
        return _agreement(name, figure(simulated, 0), possible, limit, note)

    yield timing("rise time", Step.rise_time, limits.rise_time)
    settling = timing("settling time", Step.settling_time, limits.settling_time)
    # A blip that just crosses the band moves the settling time by any amount.
    if (settling.value or 0) > 2 * settling.limit and measured.gap_while_settling(simulated) < _BLIP:
        note = f"{settling.note} The curves barely differ in between."
        settling = settling.model_copy(update={"passed": True, "note": note})
    yield settling
    # An overshoot inside the settling band is too small for a fraction of it to mean anything.
    if max(measured.overshoot(), simulated.overshoot()) > SETTLING_BAND:
        possible = measured.overshoot() - doubt, max(measured.overshoot() + doubt, SETTLING_BAND)
        note = f"Measured {measured.overshoot():.1%}, model {simulated.overshoot():.1%}."
        yield _agreement("overshoot", simulated.overshoot(), possible, limits.overshoot, note)


def _agreement(name: str, figure: float, possible: tuple[float, float], limit: float, note: str) -> Check:
    """Measure from the nearest figure that the record's noise and sampling allow."""
    closest = float(np.clip(figure, *possible))
    miss = abs(figure - closest) / closest if closest > 0 else 0.0
    return _within(name, "step", miss, limit, note=note)
