"""Recorded inputs without their white noise.

A model passes that noise on, and the plant never had it. So values that make the model deaf to it fit too
well, and a diagnosis would accuse them.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.case import Column
from plantfit.estimate.core.noise import resolution
from plantfit.estimate.problem import Series
from plantfit.signals import white_noise_level
from plantfit.signals.predisturbance import wander
from plantfit.study.study import Study
from plantfit.study.trial import Trial

ORDERS, ALIKE = (4, 6), 0.7  # of differences; a swing of eight samples a period falls to 0.16 between them
WINDOW = 16  # samples on either side, at least, where the signal is smooth: they leave 7 % of the variance


def with_smoothed_inputs(study: Study, theta: Array, records: Collection[int]) -> Study:
    """Smooth each recorded input whose noise the outputs do not share, as the model at θ shows."""
    trials = []
    for index, trial in enumerate(study.trials):
        for name, signal in trial.experiment.inputs.items():
            is_recorded = index in records and isinstance(trial.table.inputs[name], Column)
            if is_recorded and (noise := _white_noise(signal)):
                inputs = {**trial.experiment.inputs, name: _at_rest(_smoothed(signal, noise), trial, name)}
                other = trial.changed(inputs=inputs)
                trial = other if _log_noise(study, other, theta) < _log_noise(study, trial, theta) else trial
        trials.append(trial)
    return replace(study, trials=trials)


def _white_noise(signal: Signal) -> float:
    """Differences of every order show white noise alike, while those of a smooth curve fall away."""
    lower, higher = (white_noise_level(signal.values, order) for order in ORDERS)
    return higher if higher > max(ALIKE * lower, resolution(Series("", signal.time, signal.values))) else 0.0


def _smoothed(signal: Signal, noise: float) -> Signal:
    from plantfit.estimate.kalman.prefilter import Cleaning, choose_cleaning, clean  # which load Numba

    values, no_limit = signal.values[:, None], np.array([np.inf])  # a short fault looks like a spike
    window = np.maximum(choose_cleaning(values, no_limit).window, WINDOW)
    return Signal(
        signal.time, clean(values, Cleaning(no_limit, np.array([noise]), window), slice(None))[0][:, 0]
    )


def _at_rest(signal: Signal, trial: Trial, name: str) -> Signal:
    """Before the event, an input that neither drifts nor wanders has its initial level."""
    level = trial.input_levels[name]
    if (
        trial.quiet_until is None
        or level.drifts
        or wander(trial.recording.within(trial.experiment.inputs[name]), trial.quiet_until)
    ):
        return signal
    return Signal(signal.time, np.where(signal.time <= trial.quiet_until, level.value, signal.values))


def _log_noise(study: Study, trial: Trial, theta: Array) -> float:
    simulated = study.predict(trial, theta[None])
    residuals = (np.nan_to_num(y[0] - trial.measured[name].values) for name, y in simulated.items())
    return float(np.log([white_noise_level(each) + 1e-300 for each in residuals]).sum())
