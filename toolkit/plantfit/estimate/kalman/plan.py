"""All that a recursive filter decides before it filters."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.estimate.core.fit import Fit, most_probable, weigh_noise
from plantfit.estimate.core.laplace import insensitive, inverse
from plantfit.estimate.core.least_squares import least_squares
from plantfit.estimate.core.multistart import Effort, multi_start
from plantfit.estimate.core.objective import Quadratic
from plantfit.estimate.core.unknowns import Gaussian, Unknowns
from plantfit.estimate.kalman import storage
from plantfit.estimate.kalman.bank import Hypotheses
from plantfit.estimate.kalman.filter_run import FilterPlan, Treatment
from plantfit.estimate.kalman.initial_fit import BlockFits, start_at
from plantfit.estimate.kalman.options import FilterOptions
from plantfit.estimate.kalman.prefilter import Cleaning, choose_cleaning, no_cleaning
from plantfit.estimate.kalman.stretch import Stretch, take_stretch, with_cleaning
from plantfit.estimate.kalman.tuning import Tuner
from plantfit.estimate.problem import Run
from plantfit.estimate.tracking import Tracking

ROUGHLY = 2.0  # in cost: two standard deviations, of the five by which the filter's start is widened
DECISIVE = 20.0  # in log-likelihood: more than two starts of one answer ever differ by
SMOOTHER = 0.8  # the ratio of mean residuals that shows an input's roughness to be real


def plan_candidates(
    records: Sequence[Tracking], hypotheses: Hypotheses, options: FilterOptions, run: Run
) -> FilterPlan:
    """Choose each record's prefilter and noise levels for a bank that estimates no parameter."""
    if saved := storage.read_plan(run.saved(), len(records)):
        return saved
    run.progress("choosing the noise levels", 0.0)
    chosen = _cleanings(records, options)
    tuners = [Tuner(stretch, hypotheses, options, run) for stretch in map(take_stretch, records, chosen)]
    treatments = [Treatment(cleaning, tuner.choose()) for cleaning, tuner in zip(chosen, tuners, strict=True)]
    simulations = sum(each.simulations for each in tuners)
    return FilterPlan(hypotheses.start, treatments, np.zeros((0, 0)), simulations)


def plan_unknowns(
    records: Sequence[Tracking], unknowns: Unknowns, options: FilterOptions, run: Run, is_stream: bool = False
) -> FilterPlan:
    """Choose the prefilter, the start and the noise levels from the data."""
    if saved := storage.read_plan(run.saved(), len(records)):
        return saved
    run.progress("finding a start", 0.0)
    fits, tuned = BlockFits(unknowns, run), list[Tuner]()
    chosen, stretches, fit = _initial_fit(records, _cleanings(records, options), fits, run)
    best = most_probable(fit)
    if fit.alone and not options.drift:
        start = start_at(unknowns, fit.alone.theta, fit.alone.hessian)
    else:
        start = start_at(unknowns, best.theta, best.hessian - np.diag(unknowns.slopes(best.theta)[1]))
    # Sigma points would take an unknown without effect to where it has one, and so seem to learn it.
    is_final = not (is_stream or options.drift) and all(stretch.is_whole for stretch in stretches)
    held = insensitive(unknowns, best) & is_final

    def tuners_from(start: Gaussian, in_turn: bool = False) -> list[Tuner]:
        """Return a tuner for each record: all from this start, or each from where the one before ended."""
        start = Gaussian(np.where(held, best.theta, start.mean), start.covariance * np.outer(~held, ~held))
        for stretch in stretches:
            tuned.append(Tuner(stretch, Hypotheses.of(unknowns, start, options.drift), options, run))
            start = tuned[-1].plainest.end if in_turn else start
        return tuned[-len(stretches) :]

    run.progress("choosing the noise levels", 0.0)
    tuners = tuners_from(start)
    if any(tuner.plainest.alarmed for tuner in tuners):
        # Least squares may bend the parameters around a bias. A filter meets the sound samples first.
        wide = Gaussian(unknowns.home, unknowns.moments.covariance / 4)
        end = tuners_from(wide, in_turn=True)[-1].plainest.end
        others = tuners_from(start_at(unknowns, end.mean, inverse(end.covariance)))
        gain = sum(new.plainest.score - old.plainest.score for old, new in zip(tuners, others, strict=True))
        tuners = others if gain > DECISIVE else tuners
    treatments = [Treatment(cleaning, tuner.choose()) for cleaning, tuner in zip(chosen, tuners, strict=True)]
    systematic = _error_of_inputs(records, chosen, stretches, fits, fit, best)
    simulations, failures = fits.counts
    simulations += sum(tuner.simulations for tuner in tuned)
    return FilterPlan(tuners[0].hypotheses.start, treatments, systematic, simulations, failures)


def _cleanings(records: Sequence[Tracking], options: FilterOptions) -> list[Cleaning]:
    """Return how to clean each record's inputs, and refuse a record with nothing to filter."""
    for number, record in enumerate(records, 1):
        if np.count_nonzero(np.isfinite(record.measured).any(axis=1)) < 2:
            raise InputError(f"Record {number} has fewer than two measurements. Widen its window.")
    if not options.prefilter:
        return [no_cleaning(len(each.input_names)) for each in records]
    limits = ([options.input_limits.get(name, np.nan) for name in each.input_names] for each in records)
    return [choose_cleaning(each.inputs, np.array(own)) for each, own in zip(records, limits, strict=True)]


def _initial_fit(
    records: Sequence[Tracking], chosen: list[Cleaning], fits: BlockFits, run: Run
) -> tuple[list[Cleaning], list[Stretch], Fit]:
    """A rough input may look slightly noisy by chance. The outputs tell whether the plant felt it all."""
    p, stretches = len(fits.unknowns), list(map(take_stretch, records, chosen))
    in_c = all(record.stepper.address is not None for record in records)
    effort = Effort(screened=(16 if in_c else 6) * p, starts=p if in_c else 1 + p // 3, scanned=0, rounds=1)
    objective, solve = fits.objective(stretches), partial(least_squares, tolerance=ROUGHLY)
    optima = multi_start(objective, effort, np.random.default_rng(run.seed), solve=solve)
    fit = weigh_noise(objective, optima, robust=True)
    raw = [each._replace(window=np.where(each.window < 2, 0, each.window)) for each in chosen]
    if not all(np.array_equal(new.window, old.window) for new, old in zip(raw, chosen, strict=True)):
        others = list(map(take_stretch, records, raw))
        if optima := solve(objective := fits.objective(others), fit.optima[0].theta[None]):
            rival = weigh_noise(objective, optima, robust=True)
            if np.abs(rival.residuals).mean() < SMOOTHER * np.abs(fit.residuals).mean():
                return raw, others, rival
    return chosen, stretches, fit


def _error_of_inputs(
    records: Sequence[Tracking],
    chosen: Sequence[Cleaning],
    stretches: Sequence[Stretch],
    fits: BlockFits,
    fit: Fit,
    best: Quadratic,
) -> Array:
    """Smoothing leaves some noise and rounds some peaks: see how far half or twice as much moves the fit."""
    error = np.zeros((len(best.theta),) * 2)
    floor = np.diag(1 / np.diag(fits.unknowns.moments.covariance))
    for factor in (0.5, 2.0) if any(cleaning.window.any() for cleaning in chosen) else ():
        cleanings = [each._replace(window=factor * each.window) for each in chosen]
        thinned = map(with_cleaning, records, [each.rows for each in stretches], cleanings)
        others = [replace(each, record=record) for each, record in zip(stretches, thinned, strict=True)]
        (other,) = replace(fits.objective(others), noise=fit.noise).expand(best.theta[None], best.steps[None])
        moved = np.nan_to_num(inverse(best.hessian + floor) @ (other.gradient - best.gradient))
        error += np.outer(moved, moved) / 2
    return error
