"""A polynomial stand-in for the posterior, which costs a hundredth of a simulation.

A posterior with many unknowns is a thin, curved ridge, which no polynomial describes. But the residuals that
make it are smooth. So the polynomial is fitted to their principal components, and their squares give the ridge.
"""

from dataclasses import dataclass

import numpy as np

from plantfit.arrays import Array

RIDGE = 1e-10  # of the normal equations, against rounding where the points do not tell two terms apart


def count_terms(p: int) -> int:
    """Return how many coefficients each output of the polynomial has."""
    return 1 + 2 * p + p * (p + 1) // 2


@dataclass(frozen=True)
class Surrogate:
    """Outputs that are quadratic in the coordinates x, with the cube of each coordinate as well.

    The cost is half the squares of all outputs but the last, plus the last.
    """

    constant: Array  # [k]
    linear: Array  # [p, k]
    cubic: Array  # [p, k]
    quadratic: Array  # [p, k · p], and symmetric in the coordinates

    @classmethod
    def fitted(cls, x: Array, outputs: Array, weights: Array) -> "Surrogate":
        """Regress outputs [N, k] on x[N, p]."""
        p, (rows, columns) = x.shape[1], np.triu_indices(x.shape[1])
        terms = np.hstack([np.ones((len(x), 1)), x, x**3, x[:, rows] * x[:, columns]]) * weights[:, None]
        gram = terms.T @ terms
        gram += RIDGE * np.diag(np.diag(gram))
        coefficients = np.linalg.solve(gram, terms.T @ (outputs * weights[:, None]))
        constant, linear, cubic, products = np.split(coefficients, [1, 1 + p, 1 + 2 * p])
        halves = np.zeros((p, p, outputs.shape[1]))
        halves[rows, columns] = products / 2
        return cls(constant[0], linear, cubic, (halves + halves.swapaxes(0, 1)).swapaxes(1, 2).reshape(p, -1))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Return the cost [N] and its gradient [N, p]."""
        squares, bends = x * x, (x @ self.quadratic).reshape(len(x), -1, x.shape[1])
        outputs = self.constant + x @ self.linear + (squares * x) @ self.cubic + (bends @ x[:, :, None])[..., 0]
        cost = np.einsum("ij,ij->i", outputs[:, :-1], outputs[:, :-1]) / 2 + outputs[:, -1]
        outputs[:, -1] = 1
        gradient = outputs @ self.linear.T + 3 * squares * (outputs @ self.cubic.T)
        return cost, gradient + 2 * (outputs[:, None] @ bends)[:, 0]
