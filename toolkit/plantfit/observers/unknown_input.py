"""The observer whose error does not depend on the disturbances at all."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.observers.linear import listed, sizes, undetectable_modes
from plantfit.observers.observer import Observer
from plantfit.observers.plant import Plant, observable_plant
from plantfit.observers.predictor import least_squares_gain
from plantfit.observers.taps import Tap

_ROUNDING = 1e-10  # relative, in ranks; by experience, as a weaker direction would amplify noise beyond use


def unknown_input_observer(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    D: ArrayLike,
    dt: float = 1.0,
    *,
    control: ArrayLike | None = None,
    feedthrough: ArrayLike | None = None,
) -> Observer:
    """Design the observer whose error dies away whatever w does, or say which condition rules it out.

    The plant is as for `l1_observer`. Unlike the others, this estimate at k also uses y[k], since no
    earlier sample shows what w[k − 1] did.
    """
    plant = observable_plant((A, B, C, D), dt, control, feedthrough)
    revealing, clean, unseen = _split_outputs(plant)
    A1, C2 = plant.A - revealing @ plant.C, _product(clean, plant.C)
    H = _decoupling(unseen, C2)
    remaining = A1 - A1 @ H @ C2
    spare = _null_rows(C2 @ H)
    C3 = _product(spare, C2)
    if len(zeros := undetectable_modes(remaining, C3)):
        raise InputError(
            "No unknown-input observer exists, because the detectability condition fails: from w to y the "
            f"plant has an invariant zero at z = {listed(zeros)}, which is not inside the unit circle. "
            "Measure another output, or use l1_observer, which bounds the error instead."
        )
    gain = revealing + (A1 @ H + _spare_gain(plant, remaining, C3) @ spare) @ clean
    taps = (Tap(state, output, 0, 0, w) for (state, output), w in np.ndenumerate(H @ clean) if w)
    return Observer(plant, gain, tuple(taps))


def _split_outputs(plant: Plant) -> tuple[Array, Array, Array]:
    """Return B D⁺, the combinations of outputs that are free of w, and B for the w that D does not show."""
    scale = sizes(np.vstack([plant.B, plant.D]).T).T
    B, D = plant.B / scale, plant.D / scale
    rows = sizes(np.hstack([plant.C, D]))
    left, strengths, right = np.linalg.svd(D / rows)
    rank = np.count_nonzero(strengths > _ROUNDING)
    revealing = B @ right[:rank].T / strengths[:rank] @ left[:, :rank].T / rows.T
    return revealing, left[:, rank:].T / rows.T, _product(B, right[rank:].T)


def _decoupling(E: Array, C: Array) -> Array:
    """Return H with H C E = E."""
    scale = sizes(E)
    left, strengths, _ = np.linalg.svd(E / scale, full_matrices=False)
    directions = left[:, strengths > _ROUNDING] * np.where(E.any(axis=1, keepdims=True), scale, 0)
    shown = _product(C, directions)
    rows = sizes(shown)
    rank = len(shown) - len(_null_rows(shown))
    if rank < directions.shape[1]:
        raise InputError(
            f"No unknown-input observer exists, because the rank condition fails: rank(C B) = {rank} is less "
            f"than rank(B) = {directions.shape[1]}, over the outputs and disturbances that D does not link. "
            "Measure a state that each disturbance drives directly, or use l1_observer, which bounds the "
            "error instead."
        )
    return np.asarray(directions @ np.linalg.pinv(shown / rows) / rows.T)


def _spare_gain(plant: Plant, A: Array, C: Array) -> Array:
    """Return a gain on the outputs that decoupling leaves over: a Kalman gain for unit noise on all."""
    if not C.any():
        return np.zeros(C.T.shape)
    scale, noises = sizes(C), np.eye(len(A) + len(C))
    gain, _ = least_squares_gain(replace(plant, A=A, B=noises[: len(A)], C=C / scale, D=noises[len(A) :]))
    return gain / scale.T


def _null_rows(M: Array) -> Array:
    """Return rows N that span those with N M = 0."""
    scale = sizes(M)
    left, strengths, _ = np.linalg.svd(M / scale)
    return np.asarray(left[:, np.count_nonzero(strengths > _ROUNDING) :].T / scale.T)


def _product(left: Array, right: Array) -> Array:
    """Return left @ right, with exact zeros where its terms cancel, so that ranks see no rounding."""
    product = left @ right
    return np.where(np.abs(product) > _ROUNDING * (np.abs(left) @ np.abs(right)), product, 0.0)
