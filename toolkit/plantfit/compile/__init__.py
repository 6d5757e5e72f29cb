"""Modelica to FMU, by the embedded compiler or by OpenModelica, with a cache."""

from plantfit.compile.build import Built, build_fmu
from plantfit.compile.frontend.sources import library_models
from plantfit.compile.refusal import UnsupportedError

__all__ = ["Built", "UnsupportedError", "build_fmu", "library_models"]
