"""Other exporters' FMUs, driven from C in worker processes."""

from plantfit.fmi.foreign.model import ForeignModel

__all__ = ["ForeignModel"]
