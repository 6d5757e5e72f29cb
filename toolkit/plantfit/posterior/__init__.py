"""Priors, and posteriors as Gaussian mixtures with their modes, regions and identifiability.

A threshold here is our own choice, unless its comment gives a source or a derivation.
"""

from plantfit.posterior.identifiability import Summary
from plantfit.posterior.marginal import Curve, Surface
from plantfit.posterior.posterior import Mode, Posterior
from plantfit.posterior.prior import LogUniform, Normal, Prior, Uniform
from plantfit.posterior.reconstruction import BANDWIDTHS

__all__ = [
    "BANDWIDTHS",
    "Curve",
    "LogUniform",
    "Mode",
    "Normal",
    "Posterior",
    "Prior",
    "Summary",
    "Surface",
    "Uniform",
]
