"""Telling a sensor that slipped from a model that is wrong.

Process noise and free offsets let a filter follow the data with a wrong model, and with values that match
badly when nothing corrects them. So the test of adequacy is put to uncorrected runs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.adequacy import wrong_structure
from plantfit.estimate.core.fit import weigh_noise
from plantfit.estimate.core.laplace import inverse
from plantfit.estimate.core.least_squares import least_squares
from plantfit.estimate.core.noise import fit_noise, spans
from plantfit.estimate.core.unknowns import Unknowns
from plantfit.estimate.kalman.bank import FilterNoise, replay
from plantfit.estimate.kalman.filter_run import FilterPlan, FilterRun, Treatment
from plantfit.estimate.kalman.initial_fit import TOLERATED, BlockFits, start_at
from plantfit.estimate.kalman.stretch import Stretch, take_stretch
from plantfit.estimate.problem import Run, Series, unknowns_of
from plantfit.posterior import Posterior
from plantfit.signals import without_steps

SLIPS = 2  # of each sensor: a fault that begins and ends
EXPLAINED = 10.0  # the ratio of mean squares by which slips must beat the plain fit to be the whole story
PINNED = 1e6  # times the fit's information: from a wide start, a misfit would lead the filter astray


def check_structure(
    plan: FilterPlan, runs: Sequence[FilterRun], unknowns: Unknowns, run: Run
) -> tuple[FilterPlan, bool]:
    """Hold the filter's values against plain least squares, and return whether the model is wrong.

    If so, the plan is that of an uncorrected pass. If neither clearly wins, its intervals span both.
    """
    fits, found = BlockFits(unknowns, run), runs[-1].bank.parameters.mean
    stretches = [take_stretch(each.record, each.treatment.cleaning) for each in runs]
    objective = fits.objective(stretches, plain=True)
    if not (optima := least_squares(objective, found[None])):  # only correction keeps this model running
        return plan, False
    series, fit = objective.problem.series, weigh_noise(objective, optima)
    slipped = _without_slips(series, objective.simulator.residuals(found[None])[0])
    plan, plain = replace(plan, simulations=plan.simulations + fits.counts[0]), fit.optima[0]
    if fit.residuals @ fit.residuals > EXPLAINED * slipped @ slipped:
        return plan, False
    if _is_adequate(series, min(fit.residuals, slipped, key=np.linalg.norm)):
        apart = (plain.theta - found) / 2
        return replace(plan, systematic=plan.systematic + np.outer(apart, apart)), False
    treatments = [
        Treatment(cleaning, _uncorrected(noise, stretch, plain.theta))
        for (cleaning, noise), stretch in zip(plan.treatments, stretches, strict=True)
    ]
    # A misfit is one draw and not many, so the scatter of the filter's estimates understates it.
    information = plain.hessian - np.diag(unknowns.slopes(plain.theta)[1])
    misfit = inverse(information + inverse(unknowns.moments.covariance))
    start = start_at(unknowns, plain.theta, PINNED * information)
    return FilterPlan(start, treatments, plan.systematic + misfit, plan.simulations, plan.failures), True


def falls_short(found: Posterior, runs: Sequence[FilterRun], run: Run) -> bool:
    """Return whether these values leave more of the records than noise and slips of the sensors."""
    if not any(each.needed_help or max(each.treatment.noise.autocorrelation_time) > 2 for each in runs):
        return False
    stretches = [take_stretch(each.record, each.treatment.cleaning) for each in runs]
    objective = BlockFits(unknowns_of(found.prior, None), run).objective(stretches, plain=True)
    series, (residuals,) = objective.problem.series, objective.simulator.residuals(found.estimate[None])
    return not (np.isfinite(residuals).all() and _is_adequate(series, _without_slips(series, residuals)))


def _is_adequate(series: Sequence[Series], residuals: Array) -> bool:
    parts = zip(series, spans(series), fit_noise(series, residuals).levels, strict=True)
    return not any(wrong_structure(each, residuals[span], level, TOLERATED) for each, span, level in parts)


def _uncorrected(noise: FilterNoise, stretch: Stretch, theta: Array) -> FilterNoise:
    """Return the noise at which the filter leaves states and offsets alone, and accepts all the misfit."""
    (predicted,), _ = replay(stretch.record, theta[None])
    largest = np.nan_to_num(np.fmax.reduce(np.abs(predicted - stretch.steady)))
    off = {name: 0 * getattr(noise, name) for name in ("offset", "jump", "process", "initial")}
    return noise._replace(sigma=np.maximum(noise.sigma, largest / 2), **off)


def _without_slips(series: Sequence[Series], residuals: Array) -> Array:
    return np.concatenate([without_steps(residuals[span], SLIPS) for span in spans(series)])
