"""A polynomial stand-in for the posterior, which costs a hundredth of a simulation.

A posterior of many unknowns is a thin, curved ridge, which no polynomial describes. But the residuals that
make it are smooth. So the polynomial is fitted to their principal components, whose squares give the ridge.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from plantfit.arrays import Array

POINTS_PER_TERM = 3  # from which a fitted polynomial errs little more at new points than at its own
MOST_TERMS = 2500  # whose normal equations are solved in about a second
RIDGE = 1e-10  # of those equations, against rounding where the points do not tell two terms apart


def fewest_points(p: int) -> int:
    """Return how many points the simpler polynomial needs."""
    return POINTS_PER_TERM * (1 + 2 * p + p * (p + 1) // 2)


def cost_of(outputs: Array) -> Array:
    """Return half the squares of all outputs [N, k] but the last, plus the last."""
    return np.asarray(np.einsum("ij,ij->i", outputs[:, :-1], outputs[:, :-1]) / 2 + outputs[:, -1])


@dataclass(frozen=True)
class Surrogate:
    """Outputs that are quadratic in the coordinates, with each xᵢ³, and each xᵢ² xⱼ if the points allow.

    It is kept in single precision, which is twice as fast, and errs far less than the fit does.
    """

    constant: Array  # [k]
    linear: Array  # [k, p]
    quadratic: Array  # [p, k · p], and symmetric in the coordinates
    cubic: Array  # [p, k · p]: of xᵢ² xⱼ

    @classmethod
    def fitted(cls, x: Array, outputs: Array, weights: Array) -> "Surrogate":
        """Regress outputs [N, k] on x[N, p]."""
        p = x.shape[1]
        pairs, terms = np.triu_indices(p), fewest_points(p) // POINTS_PER_TERM + p * (p - 1)
        is_rich = terms <= min(len(x) / POINTS_PER_TERM, MOST_TERMS)
        cubes = np.nonzero(np.ones((p, p)) if is_rich else np.eye(p))
        size = 1 + p + len(pairs[0]) + len(cubes[0])
        gram, moments = np.zeros((size, size)), np.zeros((size, outputs.shape[1]))
        for rows in np.array_split(np.arange(len(x)), 1 + len(x) // 1000):  # to keep the memory flat
            own, weight = x[rows], weights[rows, None]
            products = own[:, pairs[0]] * own[:, pairs[1]], (own**2)[:, cubes[0]] * own[:, cubes[1]]
            design = weight * np.hstack([np.ones_like(weight), own, *products])
            gram += design.T @ design
            moments += design.T @ (weight * outputs[rows])
        solved = np.linalg.solve(gram + np.diag(RIDGE * np.diag(gram) + 1e-100), moments)
        quadratic, cubic = np.zeros((2, p, p, outputs.shape[1]))
        (constant,), linear, quadratic[pairs], cubic[cubes] = np.split(solved, [1, 1 + p, -len(cubes[0])])
        quadratic = (quadratic + quadratic.swapaxes(0, 1)) / 2
        flat = (each.swapaxes(1, 2).reshape(p, -1) for each in (quadratic, cubic))
        return cls(*(cast(Array, each.astype(np.float32)) for each in (constant, linear.T, *flat)))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Return the cost [N] and its gradient [N, p]."""
        shape, p, x = (len(x), *self.linear.shape), x.shape[1], x.astype(self.linear.dtype)
        bends, twists = (x @ self.quadratic).reshape(shape), (x * x @ self.cubic).reshape(shape)
        outputs = self.constant + x @ self.linear.T + ((bends + twists) @ x[:, :, None])[..., 0]
        cost = cost_of(outputs)
        outputs[:, -1] = 1  # now the cost's slope along each output
        through_squares = (outputs[:, :, None] * x[:, None]).reshape(len(x), -1) @ self.cubic.T
        direct = outputs @ self.linear + (outputs[:, None] @ (2 * bends + twists)).reshape(-1, p)
        return cost.astype(float), (direct + 2 * x * through_squares).astype(float)
