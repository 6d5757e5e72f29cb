"""Linear observers, and the analysis of delays and Riccati equations, for load-frequency control."""

from plantfit.observers.decay_tracking import TransientTrack, track_transient
from plantfit.observers.delays import DelayLoop, DelayMargin, Transient, single_area_loop
from plantfit.observers.hinf import hinf_observer
from plantfit.observers.kalman import kalman_observer
from plantfit.observers.l1 import l1_observer
from plantfit.observers.linearization import Linearization, linearize
from plantfit.observers.observer import Observer
from plantfit.observers.riccati import RiccatiAnalysis, riccati_analysis
from plantfit.observers.unknown_input import unknown_input_observer
from plantfit.stepper import Steppable

__all__ = [
    "DelayLoop",
    "DelayMargin",
    "Linearization",
    "Observer",
    "RiccatiAnalysis",
    "Steppable",
    "Transient",
    "TransientTrack",
    "hinf_observer",
    "kalman_observer",
    "l1_observer",
    "linearize",
    "riccati_analysis",
    "single_area_loop",
    "track_transient",
    "unknown_input_observer",
]
