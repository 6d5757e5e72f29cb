"""What a caller may give as a seed."""

from typing import Any

import numpy as np

from plantfit.errors import InputError

Seed = int | np.random.Generator


def generator(seed: Any) -> np.random.Generator:
    """Return the caller's generator, or a new one from a whole number."""
    try:
        return np.random.default_rng(int(seed) if isinstance(seed, float) and seed.is_integer() else seed)
    except (TypeError, ValueError):
        raise InputError(f"A seed is an integer from 0, or a NumPy Generator, not {seed!r}.") from None


def whole_seed(seed: Any) -> int:
    """Return a number that a result can store, and that repeats the run. A generator gives its next draw."""
    rng = generator(seed)
    return int(seed) if isinstance(seed, int | float | np.integer) else int(rng.integers(2**32))
