"""The array types that the parts hand to each other, and making them of what users pass."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plantfit.errors import InputError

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


def as_numbers(what: str, given: object) -> Array:
    """Return real numbers as an array. NumPy alone would also take text, dates, None and complex numbers."""
    with suppress(TypeError, ValueError):
        if (array := np.asarray(given)).dtype.kind in "biufO":
            return np.asarray(array + 0.0 if array.dtype == object else array, dtype=float)
    raise InputError(f"{what} must hold real numbers, in rows that are equally long.")


def finite(what: str, given: object) -> Array:
    """Return a copy of finite real numbers."""
    array = np.array(as_numbers(what, given), order="C")
    for place in np.argwhere(~np.isfinite(array)).tolist():
        raise InputError(f"{what}{place or ''} is {array[tuple(place)]}, which is not finite.")
    return array


def positive(what: str, given: float, *, or_zero: bool = False) -> float:
    """Return one number above zero."""
    number = finite(what, given)
    if number.ndim or number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{what} is {given}. Give one number {'of 0 or more' if or_zero else 'above 0'}.")
    return float(number)


def by_name(table: Any, names: Sequence[str]) -> Array:
    """Return θ[..., p] from a mapping, a Series or a DataFrame. A single number serves every row."""
    columns = [as_numbers(f"The values of {name}", table[name]) for name in names]
    with suppress(ValueError):
        return np.stack(np.broadcast_arrays(*columns), axis=-1)
    raise InputError("Name each parameter once, with one number or with equally many values for each.")
