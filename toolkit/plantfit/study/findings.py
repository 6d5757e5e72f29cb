"""What a survey has found, in the result's terms: own values, flaws, caveats, and values that vary."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from plantfit.case import Steps
from plantfit.case_ranges import nominal
from plantfit.estimate.core.laplace import Z95
from plantfit.estimate.core.unknowns import Unknown
from plantfit.posterior import Posterior
from plantfit.report import document as stored
from plantfit.study.joint import Joint, full_name
from plantfit.study.own import step_keys
from plantfit.study.survey import Survey
from plantfit.study.trial import Trial

WIDER = 3.0  # standard deviations by which a value could be off, for a caveat
OF_GAIN, OF_BAND = 0.005, 0.03  # and as a fraction: half a meter's class, and the limit on the mean error
_RATED = (40, 70)  # Hz: a base in this range is the rated frequency

Estimator = Callable[[Unknown], stored.Estimated]


@dataclass(frozen=True)
class OwnFindings:
    """What one record says of itself."""

    estimated: Mapping[str, stored.Estimated] = field(default_factory=dict)
    flaws: list[stored.Flaw] = field(default_factory=list)


def from_posterior(posterior: Posterior) -> Estimator:
    """Return the function that reads an own unknown's estimate off a joint posterior."""

    def estimated(unknown: Unknown) -> stored.Estimated:
        estimate = float(posterior.estimate[posterior.prior.index(name := full_name(unknown))])
        return stored.Estimated(estimate=estimate, interval95=list(posterior.interval(name)))

    return estimated


def from_survey(survey: Survey) -> Estimator:
    """Return the function that reads it off the survey's own fit."""

    def estimated(unknown: Unknown) -> stored.Estimated:
        k, weighing = survey.joint.first + list(survey.joint.own).index(unknown), survey.weighing
        ends = weighing.theta[k] + Z95 * weighing.sd[k] * weighing.scales[k] * np.array([-1, 1])
        ends = np.clip(ends, unknown.prior.low, unknown.prior.high)
        return stored.Estimated(estimate=float(weighing.theta[k]), interval95=ends.tolist())

    return estimated


def flaws_of(survey: Survey, record: int, estimator: Estimator) -> Iterator[stored.Flaw]:
    """Name each flaw of one record that is free in the survey, with its size."""
    trial, weighing = survey.joint.study.trials[record], survey.weighing
    found = {k: each.unknown for k, each in survey.found.items() if each.unknown.record in (record, None)}
    for k, unknown in found.items():
        if weighing.is_clear[k] and not unknown.name.startswith(("start.", "changes.")):
            yield describe_flaw(trial, unknown.name, estimator(unknown))
    axes = [k for k, unknown in found.items() if unknown.name in trial.axes]
    if axes and (trial.quiet_until is None or weighing.is_clear[axes].any()):
        moves = (weighing.theta / weighing.scales)[axes] @ weighing.columns[axes]
        ranges = np.concatenate([np.full(len(x.time), np.ptp(x.measured) or 1) for x in survey.joint.series])
        yield not_at_rest(trial, float(np.abs(moves / ranges).max()))


def not_at_rest(trial: Trial, fraction: float) -> stored.Flaw:
    """Say that a start is not at rest, by this fraction of the response."""
    cause = "The plant is not at rest where {} begins"
    if trial.quiet_until is None:
        cause = "{} has no pre-disturbance interval, so the plant is not taken to be at rest where it begins"
    sentence = (
        f"{cause.format(trial.name)}. Its starting state was estimated, which moves the response by up to "
        f"{fraction:.1%} of its range. A record that begins at rest would say more."
    )
    return stored.Flaw(key="start", estimate=fraction, interval95=None, sentence=sentence)


def describe_flaw(trial: Trial, key: str, size: stored.Estimated) -> stored.Flaw:
    """Put one flaw into words, under the key that would declare it."""
    x, (place, _, kind) = size.estimate or 0.0, key.rpartition(".")
    signal = f"{place.partition('.')[2]} in {trial.name}"
    if kind == "late":
        name, given = _step_at(trial, key := place)
        size = stored.Estimated(estimate=given + x, interval95=[given + end for end in size.interval95 or ()])
        sentence = (
            f"The step of {name} in {trial.name} comes at {given + x:.3f} s, {abs(x):.3g} s "
            f"{'later' if x > 0 else 'earlier'} than the case says. Correct its time, or give it a range."
        )
    elif kind == "deadband":
        sentence = (
            f"The residuals of {trial.name} point to a dead band of about ±{_frequency(trial, x)}, which the "
            "model lacks. That biases the droop. To estimate it, add deadband = "
            f"{{ min = 0, max = {3 * x:.1g} }} to {'[parameters]' if place == 'values' else place}."
        )
    else:
        what = {
            "shift": f"is {1000 * abs(x):.3g} ms {'late' if x < 0 else 'early'}, as by a skew of the clocks",
            "lag": f"lags by {1000 * x:.3g} ms, as through a slow transducer",
            "drift": f"drifts by {60 * x:.3g} a minute",
        }[kind]
        sentence = f"{signal} {what}. That is allowed for. To declare it, give the signal {kind} = {x:.3g}."
    return stored.Flaw(key=key, estimate=size.estimate, interval95=size.interval95, sentence=sentence)


def coarse_meters(trial: Trial) -> Iterator[stored.Flaw]:
    """Name each signal that is rounded coarsely."""
    for place, step in trial.rounding.items():
        side, _, name = place.partition(".")
        in_file = step * abs(getattr(trial.table, side)[name].base)
        sentence = (
            f"{name} in {trial.name} is coarsely quantised: its meter or logger ignores moves of under "
            f"{in_file:.3g}, in the file's units. That is no fault of the model, and the intervals and the "
            "verdict allow for it."
        )
        yield stored.Flaw(key=place, estimate=step, interval95=None, sentence=sentence)


def caveats_of(survey: Survey, posterior: Posterior) -> dict[str, list[str]]:
    """Say of each value what the records cannot tell it from: a sensor's gain, or a dead band."""
    asked, caveats = defaultdict[str, list[int]](list), defaultdict[str, list[str]](list)
    for k, each in enumerate(survey.weighing.flaws, survey.weighing.first):
        if each.unknown.name.endswith((".gain.error", ".deadband")):
            asked[each.unknown.name].append(k)
    for key, columns in asked.items():
        size, moves = survey.weighing.if_freed(columns, survey.is_free)
        trial = survey.joint.study.trials[survey.joint.own[columns[0] - survey.joint.first].record or 0]
        for name, move, estimate in zip(
            posterior.names, np.abs(moves), np.abs(posterior.estimate), strict=False
        ):
            if move < max(
                WIDER * posterior.summary(name).sd,
                (OF_BAND if key.endswith(".deadband") else OF_GAIN) * estimate,
            ):
                continue
            by = f"would move it by {move / estimate:.1%}" if estimate else f"would move it by {move:.2g}"
            caveats[name].append(
                f"This assumes that the governor has no dead band. One of ±{_frequency(trial, size)} {by}, "
                "and these records would not show it. Steps of two sizes would."
                if key.endswith(".deadband")
                else f"The records cannot tell {name} from the gain of the sensor of "
                f"{key.removeprefix('outputs.').removesuffix('.gain.error')}, or from its base: "
                f"an error of {size:.1%} there {by}."
            )
    return dict(caveats)


def varying(joint: Joint, posterior: Posterior) -> Iterator[stored.Varying]:
    """Yield each value that has changed in some record, with every record's own estimate."""
    changes = [each for each in joint.own if each.name.startswith("changes.")]
    draws = np.vstack([posterior.estimate, posterior.sample(4000)]) if changes else np.empty((0, 0))
    for key in dict.fromkeys(each.name for each in changes):
        name, entries = key.removeprefix("changes."), []
        for index, trial in enumerate(joint.study.trials):
            factors = np.exp(joint.own_of(draws, index).get(key, 0.0))
            first, *values = (draws[:, posterior.prior.index(name)] * factors).tolist()
            if index in joint.records and name not in trial.own_values:
                ends = np.quantile(values, [0.025, 0.975]).tolist()
                entries.append(stored.Estimated(estimate=first, interval95=ends))
            else:
                entries.append(stored.Estimated(estimate=None, interval95=None))
        yield stored.Varying(name=name, records=entries)


def disagreement(joint: Joint, each: stored.Varying) -> str:
    """Put a value that varies into words."""
    pairs = zip(joint.study.trials, each.records, strict=True)
    values = (
        f"{x.estimate:.4g} in records[{k}], {trial.name}"
        for k, (trial, x) in enumerate(pairs)
        if x.interval95
    )
    return (
        f"The records disagree on {each.name}: {'; '.join(values)}. A setting may have been changed between "
        "them, or a sensor. The estimate holds only for some of them, so fit those that show today's plant."
    )


def _step_at(trial: Trial, key: str) -> tuple[str, float]:
    """Return the input and the given time of the step at this place."""
    given = ((name, each) for name, each in trial.table.inputs.items() if isinstance(each, Steps))
    times = {
        step_keys(name, k)[0]: (name, nominal(t)) for name, x in given for k, (t, _) in enumerate(x.steps)
    }
    return times[key]


def _frequency(trial: Trial, per_unit: float) -> str:
    bases = (getattr(each, "base", 0) for each in trial.table.inputs.values())
    rated = next((x for x in bases if _RATED[0] < x < _RATED[1]), trial.experiment.values.get("fn"))
    return f"{1000 * rated * per_unit:.3g} mHz ({per_unit:.2g} pu)" if rated else f"{per_unit:.2g} pu"
