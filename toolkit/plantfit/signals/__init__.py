"""Noise level, smoothing, autocorrelation and event onset, for any sampled signal. Needs only NumPy."""

from plantfit.signals.noise import autocorrelation_time, noise_level, robust_sd, white_noise_level
from plantfit.signals.predisturbance import Level, event_time, quiet_level, quiet_until
from plantfit.signals.smoothing import high_passed, moving_average, neighbours, running_median, without_steps

__all__ = [
    "Level",
    "autocorrelation_time",
    "event_time",
    "high_passed",
    "moving_average",
    "neighbours",
    "noise_level",
    "quiet_level",
    "quiet_until",
    "robust_sd",
    "running_median",
    "white_noise_level",
    "without_steps",
]
