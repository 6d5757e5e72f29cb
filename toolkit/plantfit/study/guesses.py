"""Guesses at the error that a record would show against its true model, where that is more than white."""

from collections.abc import Iterator

import numpy as np

from plantfit.arrays import Array, Mask
from plantfit.estimate.core.spectrum import Spectrum, cosine_transform, fit_spectrum
from plantfit.signals import noise_level
from plantfit.signals.rounding import rounding_errors
from plantfit.study.study import Study
from plantfit.study.trial import Trial
from plantfit.validation.noise import Guesses

FEWEST_BEFORE = 20  # samples, which begin to show a spectrum
FLICKER = 1.4  # the steepest spectrum that counts as flicker noise, whose slope is 1
FAINT = 1e-3  # of the range: noise below this moves no check by a tenth of its limit


def guessed_errors(
    study: Study, trial: Trial, theta: Array, simulated: dict[str, Array]
) -> Iterator[Guesses | None]:
    """Yield the guesses for each output, or None for one whose noise is white.

    Noise does not wait for the event, so its colour is taken from before it. No wrong value can add to that.
    """
    rng = np.random.default_rng(0)
    of_inputs, of_levels = study.moves(trial, theta, trial.unrounded()), None
    for name, signal in trial.measured.items():
        error, is_before = simulated[name] - signal.values, signal.time <= (trial.quiet_until or -np.inf)
        step, spectrum = trial.rounding.get(f"outputs.{name}"), None
        if np.isfinite(error).all() and FEWEST_BEFORE <= is_before.sum() < len(error) and not step:
            spectrum = _spectrum(error, is_before, simulated[name], FAINT * float(np.ptp(signal.values)))
        if not (spectrum or step or of_inputs):
            yield None
            continue
        if spectrum:
            noise = spectrum.draw(trial.guesses, len(error), rng)
        else:
            noise = rng.normal(0, noise_level(np.nan_to_num(error)) * (not step), (trial.guesses, len(error)))
        noise += rounding_errors(signal, step, trial.guesses, rng) if step else 0
        if f"outputs.{name}" in trial.level_sources.values() and is_before.any():  # the model starts on it
            noise -= noise[:, is_before].mean(axis=1, keepdims=True)
        of_levels = study.moves(trial, theta, trial.perturbed()) if of_levels is None else of_levels
        for move in of_levels:
            noise += rng.standard_normal((trial.guesses, 1)) * move[name]
        noise += np.array([move[name] for move in of_inputs]) if of_inputs else 0
        yield Guesses(np.nan_to_num(noise), is_slow=bool(spectrum) and not of_inputs)


def _spectrum(error: Array, is_before: Mask, response: Array, faint: float) -> Spectrum | None:
    """Return the spectrum before the event, unless it is white or faint.

    So short a stretch shows little of the slowest terms. If the whole error is flicker noise too, which no
    smooth misfit is, that says more. A response of the wrong size is taken out of it first.
    """
    before = error[is_before]
    if before.std() <= faint or not (first := _fitted(before, np.ones((len(before), 1)))):
        return None
    whole = _fitted(error, np.column_stack([np.ones(len(error)), response - response[0]]))
    return whole if whole and whole.slope < FLICKER else first


def _fitted(error: Array, shapes: Array) -> Spectrum | None:
    basis = np.linalg.qr(shapes)[0]
    cosines = cosine_transform(np.column_stack([basis, error - basis @ (error @ basis)]))
    return fit_spectrum(cosines[:, -1], cosines[:, :-1])
