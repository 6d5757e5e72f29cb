"""An FMU, from any exporter, as a model that runs many parameter sets at once."""

from plantfit.fmi.model import Conditions, Description, Experiment, Model, Runs, Stepper, Variable
from plantfit.fmi.opening import describe, open_fmu

__all__ = [
    "Conditions",
    "Description",
    "Experiment",
    "Model",
    "Runs",
    "Stepper",
    "Variable",
    "describe",
    "open_fmu",
]
