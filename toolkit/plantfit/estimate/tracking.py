"""What a recursive filter is asked: one record, and the model that steps through it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Array, Indices
from plantfit.errors import InputError
from plantfit.stepper import Stepper as Stepper


@dataclass(frozen=True)
class Tracking:
    """One record, a row for each instant. A time that stands twice is a jump of the inputs."""

    stepper: Stepper
    time: Array  # [T]
    inputs: Array  # [T, inputs]
    measured: Array  # [T, outputs], NaN where missing
    input_names: Sequence[str]
    output_names: Sequence[str]
    sigma: Sequence[float | None]  # each output's noise level, where the user knows it
    columns: Sequence[int] | None = None  # the unknowns that the stepper takes, unless it takes all
    rounding: float = 0.0  # the fraction of an output's range by which coarse meters may make any model miss

    def __post_init__(self) -> None:
        rows = len(self.time)
        for field, names in (("inputs", self.input_names), ("measured", self.output_names)):
            if (shape := np.shape(getattr(self, field))) != (rows, len(names)):
                raise InputError(
                    f"{field} has the shape {shape}, but needs {(rows, len(names))}: a row for each time, "
                    f"and a column for each of {', '.join(names) or 'none'}."
                )
        if len(self.sigma) != len(self.output_names):
            raise InputError("sigma needs one number or None for each output.")
        if not np.isfinite(self.time).all() or (np.diff(self.time) < 0).any():
            raise InputError("time must be finite and never decrease. Sort the samples by time.")
        if not np.isfinite(self.inputs).all():
            raise InputError("inputs must be finite. Interpolate a missing one, or leave its row out.")

    def taken(self, theta: NDArray[Any]) -> NDArray[Any]:
        """Return the stepper's columns of θ."""
        return theta if self.columns is None else theta[..., list(self.columns)]

    def rows(self, chosen: slice | Indices) -> "Tracking":
        """Return the same record with only these rows."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in ("time", "inputs", "measured")})
