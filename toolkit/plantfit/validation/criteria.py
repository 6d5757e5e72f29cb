"""Judging a simulated response against a measured one, step by step and with its noise allowed for."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.validation.checks import FLAT_RECORD, NO_RESPONSE, flat_run, judge_event, unchecked
from plantfit.validation.limits import Check, ErrorLimits, Limits, Validation, Verdict, overall
from plantfit.validation.noise import Guesses, likeliest_shift, without_outliers

__all__ = ["Check", "ErrorLimits", "Limits", "Validation", "Verdict", "judge", "overall"]

NEVER_HIDDEN = 0.2  # a response that is so much too large or too small never passes, whatever the noise
MOST_EXCUSED = 2  # times a limit, by slow noise: its size is itself a guess, unlike a meter's step
_EXCUSED = "explains the excess"
_TAIL = (
    0.85  # that response must fail even if the noise goes as far again beyond this quantile of the guesses
)
_LEAD = 0.1  # of the time since the last step: what stands for the next one's pre-disturbance interval
_SHORTEST, _FEWEST = 0.05, 20  # of the record, and in samples: steps that are closer make one event
_SMALLEST = 0.1  # of the record's range: a smaller step is held to the errors of one this large

Criteria = Callable[[Signal, Array], Validation]


def judge(
    measured: Signal,
    simulated: Array,
    limits: Limits,
    quiet_until: float | None = None,
    undisturbed: Array | None = None,
    doubts: Sequence[Array] = (),
    *,
    steps: Sequence[float] = (),
    noise: Guesses | None = None,
) -> Validation:
    """Apply the criteria.

    `undisturbed` is the model's output with its inputs held, for the flat run. `steps` are the times at
    which the inputs step. Each of `doubts` is the change in the response that one standard error of an
    initial level makes. Where the noise is not white, `noise` has guesses at all of it.
    """
    if not np.isfinite(simulated).all():
        return unchecked("fail", "The model could not be run with these values.")
    values, outliers = without_outliers(measured.values, simulated)
    measured = Signal(measured.time, values)
    criteria = partial(_judge_steps, limits=limits, quiet_until=quiet_until, steps=steps)
    if noise is None:
        found = _beside_levels(criteria, measured, simulated, doubts, limits)
    else:
        found = _beside_noise(criteria, measured, simulated, noise)
    keys: dict[str, object] = {"outliers": outliers}
    if undisturbed is not None and found.response_range:
        flat = flat_run(Signal(measured.time, undisturbed), found.response_range, limits)
        keys |= {"checks": [flat, *found.checks]} | ({} if flat.passed else {"verdict": "fail", "note": ""})
    return found.model_copy(update=keys)


def _judge_steps(
    measured: Signal, simulated: Array, limits: Limits, quiet_until: float | None, steps: Sequence[float]
) -> Validation:
    """Judge each step against its own range. A later one is measured from where the one before has ended."""
    time, whole = measured.time, judge_event(measured, simulated, limits, quiet_until)
    if not whole.response_range or quiet_until is None or not (firsts := list(_later_steps(time, steps))):
        return whole
    parts, edges = [], [0, *firsts, len(time)]
    for index, (first, last) in enumerate(pairwise(edges)):
        lead = max(int(_LEAD * (first - edges[index - 1])), 2) if index else 0
        rows, before = slice(first - lead, last), slice(first - lead, first)
        carried = np.mean(simulated[before] - measured.values[before]) if index else 0.0
        onset, least = time[first - 1] if index else quiet_until, _SMALLEST * whole.response_range
        own = Signal(time[rows], measured.values[rows])
        parts.append((f"step {index + 1}", judge_event(own, simulated[rows] - carried, limits, onset, least)))
    if (verdict := overall(part.verdict for _, part in parts)) == "inconclusive":
        return whole
    checks = [
        check.model_copy(update={"phase": name if check.phase == "step" else f"{name}, {check.phase}"})
        for name, part in parts
        for check in part.checks
        if check.phase != "before" or name == parts[0][0]
    ]
    keys = {
        "verdict": verdict,
        "checks": checks,
        "averaged_samples": max(part.averaged_samples for _, part in parts),
        "note": " ".join(f"{name.capitalize()}: {part.note}" for name, part in parts if part.note),
        "no_step_figures": [f"{name.capitalize()}: {why}" for name, x in parts for why in x.no_step_figures],
    }
    return whole.model_copy(update=keys)


def _later_steps(time: Array, steps: Sequence[float]) -> Iterator[int]:
    """Yield the first sample of each step but the first, if the step before it has had time to show."""
    rows, room = np.searchsorted(time, np.sort(steps)).tolist(), max(_SHORTEST * len(time), _FEWEST)
    last = rows[0] if rows else 0
    for row in rows[1:]:
        if row - last >= room and len(time) - row >= room:
            yield (last := row)


def _beside_levels(
    criteria: Criteria, measured: Signal, simulated: Array, doubts: Sequence[Array], limits: Limits
) -> Validation:
    """Judge a model that fails again, with its initial levels moved within their noise."""
    found = criteria(measured, simulated)
    if found.verdict != "fail" or not found.response_range or not doubts:
        return found
    shift = likeliest_shift(simulated - measured.values, doubts)
    shifted, fraction = criteria(measured, simulated + shift), np.abs(shift).max() / found.response_range
    if shifted.verdict == "pass" and fraction <= limits.transient.mean:
        note = f"Passes with the initial levels moved within their noise, by {fraction:.1%} of the range."
        return shifted.model_copy(update={"note": note})
    note = (
        "The noise in the initial levels can explain what fails. "
        "Give the record a longer pre-disturbance interval, or estimate those levels."
    )
    return (
        found
        if shifted.verdict == "fail"
        else found.model_copy(update={"verdict": "inconclusive", "note": note})
    )


def _beside_noise(criteria: Criteria, measured: Signal, simulated: Array, noise: Guesses) -> Validation:
    """Widen each limit by the most that the guesses do to its check, unless that could hide a large miss."""
    values = defaultdict[tuple[str, str], list[float]](list)
    for guess in noise.errors:
        for check in criteria(Signal(measured.time, simulated + guess), simulated).checks:
            for key in ((check.name, check.phase), (check.name, "")):
                values[key].append(check.value or 0)

    def excused(check: Check, tail: float) -> Check:
        seen = values.get((check.name, check.phase)) or values[check.name, ""] or [0]
        allowed = max(seen) + tail * (max(seen) - np.quantile(seen, _TAIL))
        if check.passed or (check.value or 0) > np.hypot(check.limit, allowed):
            return check
        note = f"{check.note} The record's noise, which alone can give {allowed:.1%}, {_EXCUSED}."
        return check.model_copy(update={"passed": True, "note": note.strip()})

    def verdict_on(model: Array, tail: float = 0) -> Validation:
        found = criteria(measured, model)
        checks = [excused(check, tail) for check in found.checks]
        if found.verdict != "fail" or not all(check.passed for check in checks):
            return found.model_copy(update={"checks": checks})
        if FLAT_RECORD not in found.note:
            return found.model_copy(update={"checks": checks, "verdict": "pass"})
        is_noise = np.abs(model - measured.values).max() <= np.abs(noise.errors).max()
        return unchecked("inconclusive", NO_RESPONSE) if is_noise else found

    found = verdict_on(simulated)
    wrong = (simulated + side * NEVER_HIDDEN * (simulated - simulated[0]) for side in (-1, 1))
    if found.verdict != "pass":
        return found
    if noise.is_slow and any(
        (check.value or 0) > MOST_EXCUSED * check.limit and _EXCUSED in check.note for check in found.checks
    ):
        note = f"Slow noise can explain what fails, but may excuse only {MOST_EXCUSED} times a limit."
    elif any(verdict_on(model, tail=1).verdict != "fail" for model in wrong):
        note = f"The record's noise could hide a response that is {NEVER_HIDDEN:.0%} off."
    else:
        return found
    note += " Record a larger event, or use better instruments."
    return found.model_copy(update={"verdict": "inconclusive", "note": note})
