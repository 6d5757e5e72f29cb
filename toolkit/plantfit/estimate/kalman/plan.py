"""All that the UKF decides before it filters, and the estimate that it makes of a pass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.diagnosis import parameter_warnings
from plantfit.estimate.kalman import findings
from plantfit.estimate.kalman.bank import Gaussian, Unknowns
from plantfit.estimate.kalman.options import Options
from plantfit.estimate.kalman.pilot import (
    WIDENING,
    Misfit,
    Pilot,
    find_start,
    prior_moments,
    widened,
)
from plantfit.estimate.kalman.prefilter import Cleaning
from plantfit.estimate.kalman.starts import starting_points
from plantfit.estimate.kalman.stretch import take_stretch, with_cleaning
from plantfit.estimate.kalman.structure import contest, uncorrected
from plantfit.estimate.kalman.sweep import Leg, State, Treatment, cleanings, nested, part, sweep
from plantfit.estimate.kalman.tuning import Tuner
from plantfit.estimate.problem import Estimate, Run
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Posterior, Prior

HOUR = 3600.0
MOST_PASSES = 6
DECISIVE = 20.0  # in log-likelihood


@dataclass(frozen=True)
class Plan:
    """Where a pass starts, and how it treats each record."""

    start: Gaussian
    treatments: Sequence[Treatment]
    systematic: Array  # the covariance that comes of not knowing the inputs exactly
    simulations: int
    failures: int
    passes: int = 1

    def state(self) -> State:
        """Return the arrays by name."""
        counts = [self.simulations, self.failures, self.passes]
        state = self.start._asdict() | {"systematic": self.systematic, "counts": counts}
        for index, treatment in enumerate(self.treatments):
            state |= nested(f"record{index}", treatment.state())
        return nested("plan", state)

    @classmethod
    def from_state(cls, state: Mapping[str, Any], records: int) -> "Plan | None":
        """Undo `state`, if it holds a plan."""
        if not (own := part("plan", state)):
            return None
        treatments = [Treatment.from_state(part(f"record{index}", own)) for index in range(records)]
        start = Gaussian(np.array(own["mean"]), np.array(own["covariance"]))
        return cls(start, treatments, np.array(own["systematic"]), *map(int, own["counts"]))


def unknowns(prior: Prior, start: Gaussian, drift: float) -> Unknowns:
    """Return the task of one filter that estimates the parameters."""
    per_second = drift * np.sqrt(12 * np.diag(prior_moments(prior).covariance) / HOUR)
    return Unknowns(start, prior.low, prior.high, per_second, np.zeros((1, 0)), np.zeros(1))


def make_plan(
    records: Sequence[Tracking], prior: Prior, start: Array | None, options: Options, drift: float, run: Run
) -> Plan:
    """Choose the prefilter, the start and the noise levels from the data."""
    run.progress("finding a start", 0.0)
    chosen = cleanings(records, options)
    misfit = Misfit(
        [take_stretch(record, cleaning) for record, cleaning in zip(records, chosen, strict=True)]
    )
    pilot = find_start(misfit, prior, None if start is None else np.asarray(start, float), run.seed)
    systematic = _doubt_of_inputs(records, chosen, misfit, pilot)
    run.progress("choosing the noise levels", 0.0)
    rehearsal, moments = _Rehearsal(misfit, prior, options, drift), prior_moments(prior)
    tuners = rehearsal.begin_at(widened(pilot.theta, pilot.information, moments))
    if any(tuner.plainest.alarmed for tuner in tuners):
        tuners = rehearsal.likelier(tuners, starting_points(prior, start, 1, run.seed)[0])
    treatments = [Treatment(cleaning, tuner.choose()) for cleaning, tuner in zip(chosen, tuners, strict=True)]
    simulations = misfit.simulations + sum(tuner.simulations for tuner in rehearsal.tuners)
    return Plan(tuners[0].unknowns.start, treatments, systematic, simulations, misfit.failures)


@dataclass
class _Rehearsal:
    """Passes over the tuning stretches from one start or another."""

    misfit: Misfit
    prior: Prior
    options: Options
    drift: float
    tuners: list[Tuner] = field(default_factory=list)

    def begin_at(self, start: Gaussian, in_turn: bool = False) -> list[Tuner]:
        """Return a tuner for each record: all from this start, or each from where the one before ended."""
        for stretch in self.misfit.stretches:
            self.tuners.append(Tuner(stretch, unknowns(self.prior, start, self.drift), self.options))
            start = self.tuners[-1].plainest.end if in_turn else start
        return self.tuners[-len(self.misfit.stretches) :]

    def likelier(self, tuners: list[Tuner], guess: Array) -> list[Tuner]:
        """Least squares may bend the parameters around a bias. A filter meets the sound samples first."""
        moments = prior_moments(self.prior)
        end = self.begin_at(Gaussian(guess, moments.covariance / 4), in_turn=True)[-1].plainest.end
        rivals = self.begin_at(widened(end.mean, _inverse(end.covariance), moments))
        gain = sum(new.plainest.score - old.plainest.score for old, new in zip(tuners, rivals, strict=True))
        return rivals if gain > DECISIVE else tuners


def _doubt_of_inputs(
    records: Sequence[Tracking], chosen: Sequence[Cleaning], misfit: Misfit, pilot: Pilot
) -> Array:
    """Smoothing leaves some noise and rounds some peaks: see how far half or twice as much moves the fit."""
    doubt = np.zeros((len(pilot.theta),) * 2)
    for factor in (0.5, 2.0) if any(cleaning.window.any() for cleaning in chosen) else ():
        others = [
            with_cleaning(record, stretch.rows, cleaning._replace(window=factor * cleaning.window))
            for record, stretch, cleaning in zip(records, misfit.stretches, chosen, strict=True)
        ]
        moved = np.nan_to_num(pilot.moved(misfit.with_inputs(others)(pilot.theta[None])[0]))
        misfit.simulations += 1
        doubt += np.outer(moved, moved) / 2
    return doubt


def settle(
    records: Sequence[Tracking], prior: Prior, plan: Plan, options: Options, drift: float, run: Run
) -> tuple[Plan, list[Leg]]:
    """Filter the records, and again from where that ended until it ends near its start."""
    while True:
        task = unknowns(prior, plan.start, drift)
        legs = sweep(records, task, plan.treatments, options.gate, run, plan.state())
        following = None if drift or plan.passes == MOST_PASSES else _next_plan(plan, legs, prior)
        if following is None and options.process_noise is None and not drift:
            plan, following = _check_structure(plan, legs, prior)
        if following is None:
            return plan, legs
        plan = following


def _check_structure(plan: Plan, legs: Sequence[Leg], prior: Prior) -> tuple[Plan, Plan | None]:
    """Return the plan with any added doubt, and the plan for an uncorrected pass if the model is wrong."""
    corrected = any(len(leg.history.alarms) or leg.treatment.noise.process.any() for leg in legs)
    if not (corrected and plan.treatments[0].noise.jump.any()):
        return plan, None
    stretches = [take_stretch(leg.record, leg.treatment.cleaning) for leg in legs]
    found = legs[-1].bank.parameters.mean
    if (held := contest(stretches, prior, found)) is None:
        return plan, None
    plan, plain = replace(plan, simulations=plan.simulations + held.simulations), held.plain
    if held.shows_bias:
        return plan, None
    if not held.shows_wrong_model:
        apart = (plain.theta - found) / 2
        return replace(plan, systematic=plan.systematic + np.outer(apart, apart)), None
    treatments = [
        treatment._replace(noise=uncorrected(treatment.noise, stretch, plain.theta))
        for treatment, stretch in zip(plan.treatments, stretches, strict=True)
    ]
    start = widened(plain.theta, plain.information, prior_moments(prior))
    # A misfit is one draw and not many, so the scatter of the estimates understates it.
    return plan, Plan(
        start, treatments, plan.systematic + start.covariance / 4, _simulations(plan, legs), plan.failures
    )


def _next_plan(plan: Plan, legs: Sequence[Leg], prior: Prior) -> Plan | None:
    """Return the plan for another pass, if this one began too far from where it ended to be trusted."""
    moments, start, (mean, covariance) = prior_moments(prior), plan.start, legs[-1].bank.parameters
    excess = _overconfidence(legs)
    spread = widened(mean, (_inverse(covariance) - _inverse(start.covariance)) / excess, moments).covariance
    # The next start holds the whole prior, but only a small part of what the data said.
    of_data = _inverse(start.covariance) @ (mean - start.mean) / (excess * WIDENING)
    of_prior = _inverse(moments.covariance) @ (moments.mean - mean)
    again = Gaussian(np.clip(mean + spread @ (of_data + of_prior), prior.low, prior.high), spread)
    before, after = np.diag(start.covariance), np.diag(spread)
    if ((again.mean - start.mean) ** 2 <= after).all() and (before <= 100 * after).all():
        return None
    return replace(plan, start=again, simulations=_simulations(plan, legs), passes=plan.passes + 1)


def conclude(plan: Plan, legs: Sequence[Leg], prior: Prior) -> Estimate:
    """Return the estimate after a pass, with bands as wide as the estimates' own scatter demands."""
    known, excess = _inverse(prior_moments(prior).covariance), _overconfidence(legs)

    def honest(covariance: Array) -> Array:
        return _inverse(known + (_inverse(covariance) - known) / excess) + plan.systematic

    time, means = findings.end_to_end(legs, "mean")
    sds = np.sqrt(np.diagonal(honest(findings.end_to_end(legs, "covariance")[1]), axis1=1, axis2=2))
    track = {
        name: {"mean": means[:, i].tolist(), "sd": sds[:, i].tolist()} for i, name in enumerate(prior.names)
    }
    mean, covariance = legs[-1].bank.parameters
    unsettled = (
        f"The estimates were still moving after {MOST_PASSES - 1} passes through the data, so their "
        "intervals may be too narrow. Use the method pf, which does not assume a Gaussian posterior."
    )
    posterior = Posterior.from_gaussian(prior, mean, honest(covariance))
    return Estimate(
        posterior=posterior,
        simulations=_simulations(plan, legs),
        failures=plan.failures + sum(int(min(leg.bank.belief.failures[0], leg.bank.members)) for leg in legs),
        warnings=[unsettled] * (plan.passes == MOST_PASSES)
        + findings.warnings(legs)
        + parameter_warnings(posterior),
        details={"track": {"time": time, "parameters": track}} | findings.details(legs),
    )


def _overconfidence(legs: Sequence[Leg]) -> float:
    """Return by what factor the filter's variances are too small.

    A sound filter's estimate moves, between any two times, by as much as its variance falls. Correlated
    innovations make it move more. The comparison is made over equal shares of the information.
    """
    start, factor = legs[0].unknowns.start, 1.0
    means = np.vstack([start.mean, *(leg.history.mean[leg.history.used] for leg in legs)])
    covariances = np.concatenate(
        [[start.covariance], *(leg.history.covariance[leg.history.used] for leg in legs)]
    )
    variances = np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 1e-300)
    for shares in (6, 24) if not legs[0].unknowns.drift.any() else ():
        ratios = []
        for mean, variance in zip(means.T, variances.T, strict=True):
            information = np.maximum.accumulate(1 / variance)
            at = np.unique(
                np.searchsorted(information, np.linspace(information[0], information[-1], shares + 1))
            )
            fall = -np.diff(1 / information[at])
            if information[-1] > 2 * information[0]:
                ratios += list(np.diff(mean[at]) ** 2 / fall)
        if ratios:
            # Chance alone raises the mean ratio by about this much.
            factor = max(factor, np.mean(ratios) - np.sqrt(2 / len(ratios)))
    return float(factor)


def _simulations(plan: Plan, legs: Sequence[Leg]) -> int:
    return plan.simulations + legs[0].bank.members


def _inverse(covariance: Array) -> Array:
    """Invert in the parameters' own scales, which may lie many decades apart."""
    sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 1e-300))
    scale = sd[..., :, None] * sd[..., None, :]
    return np.asarray(np.linalg.inv(covariance / scale + 1e-12 * np.eye(sd.shape[-1])) / scale)
