"""Where the Kalman filters look for a start."""

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.posterior import Prior


def starting_points(prior: Prior, start: Array | None, count: int, seed: int) -> Array:
    """Return the user's start within the bounds, or else the prior's median, and then a Latin hypercube."""
    rng, median = np.random.default_rng(seed), prior.from_unit(np.full(len(prior), 0.5))
    first = (
        median
        if start is None
        else np.where(np.isfinite(start), np.clip(start, prior.low, prior.high), median)
    )
    strata = rng.permuted(np.tile(np.arange(count)[:, None], len(prior)), axis=0)
    return np.vstack([first, prior.from_unit((strata + rng.random(strata.shape)) / count)])


def no_start(tried: int) -> ModelError:
    """Return the error for a model that runs at none of the starting points."""
    return ModelError(
        f"The model failed for all {tried} values tried from the prior. "
        "Check the ranges, the fixed values and the inputs with `plantfit simulate`."
    )
