"""Linear observers, and the analysis of delays and Riccati equations, for load-frequency control."""

from plantfit.observers.hinf import hinf_observer
from plantfit.observers.kalman import kalman_observer
from plantfit.observers.l1 import l1_observer
from plantfit.observers.observer import Observer
from plantfit.observers.unknown_input import unknown_input_observer

__all__ = ["Observer", "hinf_observer", "kalman_observer", "l1_observer", "unknown_input_observer"]
