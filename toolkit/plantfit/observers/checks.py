"""Turning what users pass into arrays of the right shape, or refusing it."""

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array, finite
from plantfit.errors import InputError

_ROUNDING = 1e-10  # of a covariance's largest entry; leaves room for the rounding in computing it


def matrix(name: str, value: ArrayLike, layout: str, rows: int | None, columns: int | None) -> Array:
    """Return a matrix with the sizes that are given. A vector serves as its only row or column."""
    array = given = finite(name, value)
    if array.ndim < 2:
        is_row = rows == 1 or (rows is None and columns != 1)
        array = array.reshape((1, -1) if is_row else (-1, 1))
    if array.ndim > 2 or rows not in (None, array.shape[0]) or columns not in (None, array.shape[1]):
        wanted = ", ".join("any" if size is None else str(size) for size in (rows, columns))
        raise InputError(f"{name} has the shape {given.shape}, and must be [{layout}], here ({wanted}).")
    return array


def square(name: str, value: ArrayLike) -> Array:
    """Return a matrix that maps states to states."""
    array = np.atleast_2d(finite(name, value))
    if array.ndim > 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"{name} has the shape {array.shape}, and must be square: [states, states].")
    return array


def covariance(name: str, value: ArrayLike, size: int) -> Array:
    """Return a covariance matrix from itself, from its diagonal or from one variance for all."""
    array = finite(name, value)
    if array.shape in ((), (size,)):
        array = np.eye(size) * array
    array = matrix(name, array, "square, or its diagonal", size, size)
    rounding = _ROUNDING * np.abs(array).max(initial=0)
    if np.abs(array - array.T).max(initial=0) > rounding:
        raise InputError(f"{name} is not symmetric, so it is no covariance.")
    if (lowest := np.linalg.eigvalsh(array).min(initial=0)) < -rounding:
        raise InputError(f"{name} has the negative eigenvalue {lowest:.3g}, so it is no covariance.")
    return (array + array.T) / 2
