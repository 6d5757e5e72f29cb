"""Where the estimators look for a start."""

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.posterior import Prior


def latin_hypercube(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Return points of the unit cube, one in each of `count` slices of every axis."""
    strata = rng.permuted(np.tile(np.arange(count)[:, None], dimensions), axis=0)
    return (strata + rng.random(strata.shape)) / count


def starting_points(prior: Prior, start: Array | None, count: int, seed: int) -> Array:
    """Return the user's start within the bounds, or else the prior's median, and then a Latin hypercube."""
    rng, median = np.random.default_rng(seed), prior.from_unit(np.full(len(prior), 0.5))
    first = (
        median
        if start is None
        else np.where(np.isfinite(start), np.clip(start, prior.low, prior.high), median)
    )
    return np.vstack([first, prior.from_unit(latin_hypercube(count, len(prior), rng))])


def no_start(tried: int) -> ModelError:
    """Return the error for a model that runs at none of the starting points."""
    return ModelError(
        f"The model failed for every one of {tried} parameter sets within the ranges. "
        "Check the ranges, the fixed values and the inputs with `plantfit simulate`."
    )
