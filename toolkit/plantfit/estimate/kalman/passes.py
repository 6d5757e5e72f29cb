"""The UKF's passes through the records, until one can be trusted and becomes the estimate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.diagnosis import parameter_warnings
from plantfit.estimate.kalman import findings
from plantfit.estimate.kalman.bank import Gaussian
from plantfit.estimate.kalman.options import Options
from plantfit.estimate.kalman.pilot import (
    WIDENING,
    prior_moments,
    widened,
)
from plantfit.estimate.kalman.plan import Plan, inverse, unknowns
from plantfit.estimate.kalman.stretch import take_stretch
from plantfit.estimate.kalman.structure import contest, uncorrected
from plantfit.estimate.kalman.sweep import Leg, sweep
from plantfit.estimate.problem import Estimate, Run
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Posterior, Prior

MOST_PASSES = 6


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
    spread = widened(mean, (inverse(covariance) - inverse(start.covariance)) / excess, moments).covariance
    # The next start holds the whole prior, but only a small part of what the data said.
    of_data = inverse(start.covariance) @ (mean - start.mean) / (excess * WIDENING)
    of_prior = inverse(moments.covariance) @ (moments.mean - mean)
    again = Gaussian(np.clip(mean + spread @ (of_data + of_prior), prior.low, prior.high), spread)
    before, after = np.diag(start.covariance), np.diag(spread)
    if ((again.mean - start.mean) ** 2 <= after).all() and (before <= 100 * after).all():
        return None
    return replace(plan, start=again, simulations=_simulations(plan, legs), passes=plan.passes + 1)


def conclude(plan: Plan, legs: Sequence[Leg], prior: Prior) -> Estimate:
    """Return the estimate after a pass, with bands as wide as the estimates' own scatter demands."""
    known, excess = inverse(prior_moments(prior).covariance), _overconfidence(legs)

    def honest(covariance: Array) -> Array:
        return inverse(known + (inverse(covariance) - known) / excess) + plan.systematic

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
