"""All that the UKF decides before it filters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.kalman.bank import Gaussian, Unknowns
from plantfit.estimate.kalman.options import Options
from plantfit.estimate.kalman.pilot import (
    BlockMisfit,
    Pilot,
    descend,
    find_start,
    prior_moments,
    widened,
)
from plantfit.estimate.kalman.prefilter import Cleaning
from plantfit.estimate.kalman.stretch import take_stretch, with_cleaning
from plantfit.estimate.kalman.sweep import State, Treatment, cleanings, nested, part
from plantfit.estimate.kalman.tuning import Tuner
from plantfit.estimate.problem import Run
from plantfit.estimate.starts import starting_points
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Prior

HOUR = 3600.0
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
    misfit = BlockMisfit(
        [take_stretch(record, cleaning) for record, cleaning in zip(records, chosen, strict=True)]
    )
    pilot = find_start(misfit, prior, None if start is None else np.asarray(start, float), run.seed)
    chosen, misfit, pilot = _unsmoothed_if_better(records, chosen, misfit, pilot, prior)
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

    misfit: BlockMisfit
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
        rivals = self.begin_at(widened(end.mean, inverse(end.covariance), moments))
        gain = sum(new.plainest.score - old.plainest.score for old, new in zip(tuners, rivals, strict=True))
        return rivals if gain > DECISIVE else tuners


def _unsmoothed_if_better(
    records: Sequence[Tracking], chosen: list[Cleaning], misfit: BlockMisfit, pilot: Pilot, prior: Prior
) -> tuple[list[Cleaning], BlockMisfit, Pilot]:
    """A rough input may look slightly noisy by chance. The outputs tell whether the plant felt it all."""
    raw = [each._replace(window=np.where(each.window < 2, 0, each.window)) for each in chosen]
    if all(np.array_equal(new.window, old.window) for new, old in zip(raw, chosen, strict=True)):
        return chosen, misfit, pilot
    other = BlockMisfit([take_stretch(*pair) for pair in zip(records, raw, strict=True)])
    rival = descend(other, prior, pilot.theta)
    other.simulations = misfit.simulations = other.simulations + misfit.simulations
    other.failures = misfit.failures = other.failures + misfit.failures
    if np.abs(rival.residuals).mean() < 0.8 * np.abs(pilot.residuals).mean():
        return raw, other, rival
    return chosen, misfit, pilot


def _doubt_of_inputs(
    records: Sequence[Tracking], chosen: Sequence[Cleaning], misfit: BlockMisfit, pilot: Pilot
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


def inverse(covariance: Array) -> Array:
    """Invert in the parameters' own scales, which may lie many decades apart."""
    sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 1e-300))
    scale = sd[..., :, None] * sd[..., None, :]
    return np.asarray(np.linalg.inv(covariance / scale + 1e-12 * np.eye(sd.shape[-1])) / scale)
