"""Choosing the noise levels by the innovations' likelihood, from the plainest account of the data up."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.core.noise import CLEARLY
from plantfit.estimate.core.unknowns import Gaussian
from plantfit.estimate.kalman.bank import Bank, FilterNoise, Hypotheses, replay
from plantfit.estimate.kalman.options import FilterOptions
from plantfit.estimate.kalman.stretch import Stretch
from plantfit.estimate.problem import Run
from plantfit.signals import autocorrelation_time, high_passed, robust_sd

QUIETEST = 1e-4  # the least noise assumed, as a fraction of the span: a solver is no more exact
WORTHWHILE = 5.0  # the gain in log-likelihood that pays for one more freedom
SETTLING = 0.001  # of the stretch's duration: a freed offset is tied down in a few dozen samples
MATERIAL, WANDERS = 0.003, 6  # an offset within a meter's class, or six sd of the misfit's wander, is no bias
AFTER_GAP = 0.3  # of a state's movement: a gap makes the filter doubt it, but not forget it
WHITE, AS_LARGE = 1.1, 1.02  # the autocorrelation time and the scatter that pass, beyond chance
DIVERGED = 10  # spans: a misfit this large says nothing of the sensors
LADDER = 10.0 ** np.arange(-2, 3)  # process noise in one step, over the sensors' noise


class Attempt(NamedTuple):
    """One pass over the stretch."""

    noise: FilterNoise
    score: float
    scatter: Array  # [outputs]: the robust standard deviation of the normalised innovations
    autocorrelation_time: Array  # [outputs]
    adequate: bool  # whether the innovations are as white and as large as assumed
    alarmed: bool  # whether an offset had to be freed
    end: Gaussian


class Tuner:
    """Tries noise levels on the stretch of one record, beginning with `plainest`."""

    def __init__(self, stretch: Stretch, hypotheses: Hypotheses, options: FilterOptions, run: Run) -> None:
        self.stretch, self.hypotheses, self.options, self.simulations = stretch, hypotheses, options, 0
        self._run = run
        self._misfit, wander, self._movement = self._open_loop()
        self.plainest = self._try(self._plainest(wander, self._movement))

    def choose(self) -> FilterNoise:
        """Return the noise levels for the whole record."""
        best, misfit, movement = self.plainest, self._misfit, self._movement
        if not best.adequate and (misfit > WHITE * best.noise.sigma).any():
            best = self._better(best, sigma=self._sigma(np.maximum(misfit, best.noise.sigma)))
        if not best.adequate or best.alarmed:
            best = self._better(best, offset=self.stretch.span)
        if not best.adequate or best.alarmed:
            best = self._better(best, offset=self.stretch.span, initial=movement)
        if best.noise.initial.any():
            best = self._better(best, offset=0 * self.stretch.span, margin=0)
        if not best.adequate and self.options.process_noise is None:
            best = self._with_process_noise(best, movement)
        if not best.adequate:
            best = self._better(best, sigma=self._sigma(best.noise.sigma * best.scatter), margin=0)
        return self._for_whole_record(best)

    def _open_loop(self) -> tuple[Array, Array, Array]:
        """Return each output's misfit and its slow part, and each state's movement, in the best run."""
        candidates, stretch = self.hypotheses.candidates, self.stretch
        theta = np.hstack([np.tile(self.hypotheses.start.mean, (len(candidates), 1)), candidates])
        predicted, movements = replay(stretch.record, theta)
        self.simulations += len(theta)
        misfits = np.array([[_scatter(each) for each in (run - stretch.steady).T] for run in predicted])
        best = np.argmin((misfits / stretch.span).sum(axis=1))
        if not (misfits[best] < DIVERGED * stretch.span).all():  # only correction keeps it near the data
            return 0 * stretch.span, 0 * stretch.span, np.full(movements.shape[1], stretch.span.mean())
        movement = np.nan_to_num(movements[best])
        wander = np.array([_scatter(each, blocks=128) for each in (predicted[best] - stretch.steady).T])
        return misfits[best], wander, movement if movement.any() else movement + stretch.span.mean()

    def _plainest(self, wander: Array, movement: Array) -> FilterNoise:
        """White sensor noise, and nothing else but what the user gave."""
        given, stretch = self.options.process_noise, self.stretch
        if isinstance(given, Mapping):
            process = np.array([given.get(name, 0.0) for name in stretch.record.stepper.states], float)
        else:
            process = (given or 0.0) * movement
        return FilterNoise(
            sigma=self._sigma(stretch.white),
            autocorrelation_time=np.ones(len(stretch.span)),
            offset=np.zeros(len(stretch.span)),
            jump=stretch.span,
            material=np.maximum(WANDERS * wander, MATERIAL * stretch.span),
            process=process,
            initial=np.zeros(len(movement)),
            after_gap=AFTER_GAP * movement,
            settling=np.array([SETTLING * np.ptp(stretch.record.time) or 1.0]),
            gap=np.array([stretch.gap * np.ceil(stretch.stride) ** 1.5]),
        )

    def _with_process_noise(self, plain: Attempt, movement: Array) -> Attempt:
        """Climb the ladder of process noise while the likelihood rises, and then look between rungs."""
        stretch = self.stretch
        white = plain.noise._replace(sigma=self._sigma(stretch.white))
        step = np.ptp(stretch.record.time) / len(stretch.rows) or 1.0
        unit = movement * 4 * np.min(white.sigma / stretch.span) / np.sqrt(step)
        rungs: list[Attempt] = []
        for level in LADDER:
            rungs.append(self._try(white._replace(process=level * unit)))
            if len(rungs) > 1 and rungs[-1].score < rungs[-2].score - WORTHWHILE - 0.02 * len(stretch.rows):
                break
        best = max(rungs, key=lambda attempt: attempt.score)
        for factor in (3.0, 1 / 3):
            if (between := self._better(best, process=factor * best.noise.process, margin=0)) is not best:
                best = between
                break
        return best if best.score > plain.score + WORTHWHILE else plain

    def _for_whole_record(self, best: Attempt) -> FilterNoise:
        """What is not white from one row of the stretch to the next may last for all the rows between."""
        sigma = best.noise.sigma * best.scatter
        white = np.minimum(WHITE * self.stretch.white / np.maximum(sigma, 1e-300), 1) ** 2
        lasting = np.maximum(best.autocorrelation_time / 1.2 - white, 0) * self.stretch.stride
        return best.noise._replace(autocorrelation_time=1 + lasting, gap=np.array([self.stretch.gap]))

    def _sigma(self, estimate: Array) -> Array:
        floored = np.maximum(estimate, QUIETEST * self.stretch.span)
        return np.array([given or own for given, own in zip(self.stretch.record.sigma, floored, strict=True)])

    def _better(self, best: Attempt, margin: float = WORTHWHILE, **changes: Array) -> Attempt:
        if all(np.array_equal(getattr(best.noise, name), value) for name, value in changes.items()):
            return best
        attempt = self._try(best.noise._replace(**changes))
        return attempt if attempt.score > best.score + margin else best

    def _try(self, noise: FilterNoise) -> Attempt:
        self._run.check()
        gate, ones = self.options.gate, np.ones(len(noise.sigma))
        bank = Bank(self.stretch.record, self.hypotheses, noise, gate)
        self.simulations += bank.members
        try:
            trace = bank.advance(self.stretch.record)
        except ModelError:
            return Attempt(noise, -np.inf, ones, ones, False, True, self.hypotheses.start)
        # The loop charges the same for all that it rejects; without a tail, rejecting all would pay.
        tail = 2 * np.nansum(np.log(np.maximum(np.abs(trace.innovation) / gate, 1)))
        columns = [column[np.isfinite(column)] for column in trace.innovation.T]
        scatter = np.array([robust_sd(column) for column in columns])
        lasting = np.array([autocorrelation_time(np.where(np.abs(z) > CLEARLY, 0, z)) for z in columns])
        chance = np.array([3 / np.sqrt(max(len(column), 1)) for column in columns])
        adequate = (scatter < AS_LARGE + chance) & (lasting < WHITE + 3 * chance)
        score = trace.log_likelihood.sum() - tail + sum(map(_credit_for_colour, columns))
        alarmed = bool(trace.alarm.any())
        return Attempt(noise, float(score), scatter, lasting, bool(adequate.all()), alarmed, bank.parameters)


def _credit_for_colour(innovations: Array) -> float:
    """Return what the likelihood would gain if the sensor's noise were AR(1).

    Process noise would also whiten such noise, but at the price of what the data say of the parameters.
    """
    z = np.where(np.abs(innovations) > CLEARLY, 0, innovations)
    if len(z) < 16 or not z.any():
        return 0.0
    return float(-len(z) / 2 * np.log1p(-((z[1:] @ z[:-1] / (z @ z)) ** 2)))


def _scatter(residuals: Array, blocks: int | None = None) -> float:
    """Return the size of the residuals or their means, without the offset; infinity for a failed run."""
    known = residuals[np.isfinite(residuals)]
    if not len(known) or np.abs(known).max() > 1e100:
        return np.inf
    if blocks and len(known) > blocks:
        known = np.array([block.mean() for block in np.array_split(known, blocks)])
    return robust_sd(high_passed(known))
