"""The shape of a cloud of points: a map that turns it into a standard Gaussian."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from plantfit.arrays import Array, Indices
from plantfit.posterior.weighted import effective_size, log_volume, moments, triangular, whiten

MOST_LOOSE = 5  # coordinates along a ridge: a cubic in five has 56 coefficients
_ROUND = 0.5  # a cloud is no ridge if its thinnest axis keeps this fraction of the parameters' spread
_INVOLVED = 0.03  # the least component of that axis for which a parameter takes part in the ridge
_MOST_DEPENDENT = 3  # parameters tried as a function of the others, to limit the time
_LEAST_GAIN = 0.05  # in log density per point, which a transport map must earn
_POINTS_PER_TERM = 6  # the fewest effective points for each term of a polynomial


@dataclass(frozen=True)
class TransportMap:
    """Follows a curved ridge: the coordinates across it are polynomials in the `loose` ones along it."""

    loose: int
    degree: int
    coefficients: Array  # [monomials, p − loose]
    factor: Array  # the Cholesky factor of what the polynomials leave

    def crest(self, points: Array) -> Array:
        return _monomials(points[:, : self.loose], self.degree) @ self.coefficients


@dataclass(frozen=True)
class Shape:
    """A Gaussian with the covariance `factor @ factor.T`, perhaps bent by a transport map."""

    centre: Array
    factor: Array
    bend: TransportMap | None = None

    @classmethod
    def of(cls, points: Array, weights: Array) -> "Shape":
        """Fit the points, with a transport map where that clearly pays."""
        centre, factor = moments(points, weights)
        scale = np.linalg.norm(factor, axis=1)[:, None]
        axes, lengths, _ = np.linalg.svd(factor / scale)
        shares, principal = weights / weights.sum(), cls(centre, scale * axes * lengths)
        if lengths[-1] > _ROUND or not (bent := principal._bent(points, shares)).bend:
            return principal
        # Many ridges are simplest as one parameter's dependence on the others that take part.
        ranked = np.argsort(-np.abs(axes[:, -1]), kind="stable")
        involved = np.sum(np.abs(axes[:, -1]) > _INVOLVED)
        shapes = [bent]
        for dependent in range(min(involved, _MOST_DEPENDENT)):
            order = np.insert(np.delete(ranked, dependent), min(involved - 1, MOST_LOOSE), ranked[dependent])
            frame = triangular(factor[order].T)[np.argsort(order)]
            shapes.append(cls(centre, frame)._bent(points, shares))
        return min(shapes, key=lambda shape: shape.log_volume)

    def _bent(self, points: Array, shares: Array) -> "Shape":
        return Shape(self.centre, self.factor, _best_map(self.standardise(points), shares))

    @cached_property
    def log_volume(self) -> float:
        """The log of the volume that a unit cube of standard coordinates takes up."""
        return float(np.linalg.slogdet(self.factor)[1]) + (log_volume(self.bend.factor) if self.bend else 0)

    def standardise(self, points: Array) -> Array:
        standard = whiten(points - self.centre, self.factor)
        if bend := self.bend:
            standard[:, bend.loose :] = whiten(standard[:, bend.loose :] - bend.crest(standard), bend.factor)
        return standard

    def restore(self, standard: Array) -> Array:
        if bend := self.bend:
            across = standard[:, bend.loose :] @ bend.factor.T + bend.crest(standard)
            standard = np.hstack([standard[:, : bend.loose], across])
        return np.asarray(self.centre + standard @ self.factor.T)

    def to_dict(self) -> dict[str, Any]:
        bend = self.bend and {
            "loose": self.bend.loose,
            "degree": self.bend.degree,
            "coefficients": self.bend.coefficients.tolist(),
            "factor": self.bend.factor.tolist(),
        }
        return {"centre": self.centre.tolist(), "factor": self.factor.tolist(), "bend": bend}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Shape":
        if bend := stored["bend"]:
            coefficients, factor = np.array(bend["coefficients"]), np.array(bend["factor"])
            bend = TransportMap(bend["loose"], bend["degree"], coefficients, factor)
        return cls(np.array(stored["centre"]), np.array(stored["factor"]), bend)


def _best_map(standard: Array, shares: Array) -> TransportMap | None:
    """Return the map that shrinks the volume most, after a price for each coefficient."""
    size, p = effective_size(shares), standard.shape[1]
    most = min(p - 1, MOST_LOOSE)
    table = np.hstack([_monomials(standard[:, :most], 3), standard])
    gram = table.T @ (table * shares[:, None])
    best, lowest, powers = None, -_LEAST_GAIN, _powers(most, 3)
    for loose in range(1, most + 1):
        for degree in (2, 3):
            used = np.flatnonzero((powers.max(axis=1) <= loose) & ((powers > 0).sum(axis=1) <= degree))
            if size < _POINTS_PER_TERM * len(used):
                continue
            across = np.arange(len(gram) - p + loose, len(gram))
            both = np.concatenate([used, across])
            regularised = gram[np.ix_(both, both)] + 1e-11 * np.diag(np.diag(gram)[both] + 1)
            pivots = np.diag(np.linalg.cholesky(regularised))
            cost = np.log(pivots[len(used) :]).sum() + 2 * len(used) * len(across) / (size - 2 * len(used))
            if cost < lowest:
                best, lowest = (loose, degree), cost
    if best is None:
        return None
    loose, degree = best
    terms, rest = _monomials(standard[:, :loose], degree), standard[:, loose:]
    roots = np.sqrt(shares)[:, None]
    coefficients = np.linalg.lstsq(terms * roots, rest * roots)[0].astype(float)
    # New points stray further from a fitted curve than those that it was fitted to.
    spread = moments(rest - terms @ coefficients, shares)[1] * (1 + 2 * len(coefficients) / size)
    return TransportMap(loose, degree, coefficients, spread)


def _powers(count: int, degree: int) -> Indices:
    """Return the factors of each monomial, where 0 stands for one and k for coordinate k − 1."""
    return np.array(list(combinations_with_replacement(range(count + 1), degree)))


def _monomials(points: Array, degree: int) -> Array:
    padded = np.vstack([np.ones(len(points)), points.T])
    return np.asarray(padded[_powers(points.shape[1], degree).T].prod(axis=0).T)
