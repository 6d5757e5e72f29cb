"""Modelica to FMU, by the embedded compiler or by OpenModelica, with a cache."""

from plantfit.compile.build import Built, build_fmu
from plantfit.compile.refusal import UnsupportedError
from plantfit.compile.sources import library_models

__all__ = ["Built", "UnsupportedError", "build_fmu", "library_models"]
