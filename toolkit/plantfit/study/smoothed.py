"""Recorded inputs without their white noise.

A model passes that noise on, and the plant never had it. So values that make the model deaf to it fit too
well, and a diagnosis would accuse them.
"""

from dataclasses import replace

import numpy as np

from plantfit.arrays import Signal
from plantfit.case import Column
from plantfit.estimate.core.noise import resolution
from plantfit.estimate.problem import Series
from plantfit.signals import white_noise_level
from plantfit.study.study import Study
from plantfit.study.trial import Trial

ORDERS, ALIKE = (4, 6), 0.7  # of differences; a swing of eight samples a period falls to 0.16 between them
WINDOW = 16  # the most samples on either side, which leave a fourteenth of the noise's variance


def with_smoothed_inputs(study: Study) -> Study:
    """Smooth each recorded input whose noise the outputs do not share, as the vendor's values show."""
    trials = []
    for trial in study.trials:
        for name, signal in trial.experiment.inputs.items():
            is_recorded = trial.table.use == "fit" and isinstance(trial.table.inputs[name], Column)
            if is_recorded and (noise := _white_noise(signal)):
                inputs = {**trial.experiment.inputs, name: _smoothed(signal, noise)}
                other = replace(trial, experiment=replace(trial.experiment, inputs=inputs))
                trial = other if _log_noise(study, other) < _log_noise(study, trial) else trial
        trials.append(trial)
    return replace(study, trials=trials)


def _white_noise(signal: Signal) -> float:
    """Differences of every order show white noise alike, while those of a smooth curve fall away."""
    lower, higher = (white_noise_level(signal.values, order) for order in ORDERS)
    return higher if higher > max(ALIKE * lower, resolution(Series("", signal.time, signal.values))) else 0.0


def _smoothed(signal: Signal, noise: float) -> Signal:
    from plantfit.estimate.kalman.prefilter import Cleaning, clean  # which load Numba

    cleaning = Cleaning(
        *np.array([[np.inf], [noise], [WINDOW]])
    )  # no limit: a short fault looks like a spike
    return Signal(signal.time, clean(signal.values[:, None], cleaning, slice(None))[0][:, 0])


def _log_noise(study: Study, trial: Trial) -> float:
    simulated = study.predict(trial, study.start[None])
    residuals = (np.nan_to_num(y[0] - trial.measured[name].values) for name, y in simulated.items())
    return float(np.log([white_noise_level(each) + 1e-300 for each in residuals]).sum())
