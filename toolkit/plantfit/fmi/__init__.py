"""An FMU, from any exporter, as a model that runs many members at once."""

from plantfit.fmi.model import Description, Experiment, Model, Runs, Stepper, Variable
from plantfit.fmi.opening import describe, open_fmu

__all__ = ["Description", "Experiment", "Model", "Runs", "Stepper", "Variable", "describe", "open_fmu"]
