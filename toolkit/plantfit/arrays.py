"""The array types that the parts hand to each other."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.intp]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Signal:
    """A quantity that is linear between its samples and constant outside them.

    `time` never decreases, and a time that stands twice is a jump. No value is NaN: a missing
    sample is left out.
    """

    time: Array
    values: Array

    def at(self, time: Array | float) -> Array:
        """Return the values at the given times; at a jump, the value after it."""
        return np.asarray(np.interp(time, self.time, self.values))
