"""Noise level, smoothing, autocorrelation and event onset, for any sampled signal. Needs only NumPy."""

from plantfit.signals.noise import (
    autocorrelation_time,
    moving_average,
    neighbours,
    noise_level,
    robust_sd,
    running_median,
    white_noise_level,
)
from plantfit.signals.predisturbance import Level, event_time, quiet_level, quiet_until

__all__ = [
    "Level",
    "autocorrelation_time",
    "event_time",
    "moving_average",
    "neighbours",
    "noise_level",
    "quiet_level",
    "quiet_until",
    "robust_sd",
    "running_median",
    "white_noise_level",
]
