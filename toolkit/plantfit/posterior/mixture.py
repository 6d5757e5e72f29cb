"""Distributions over all parameters at once: a Gaussian mixture inside bounds, or a few candidates."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from plantfit.arrays import Array, Indices
from plantfit.posterior.prior import Prior
from plantfit.posterior.shape import Shape
from plantfit.posterior.transform import Transform
from plantfit.posterior.weighted import log_sum_exp, resample

_ATTEMPTS, _BATCH = 40, 4096  # of drawing again what falls outside the bounds: they limit the time spent
_BLOCK = 2**17  # distances at a time: 1 MB, to fit a processor's cache
_SAME = 1e-12  # relative difference from a candidate: only rounding is allowed


@dataclass(frozen=True)
class Kernels:
    """Gaussians that share one shape, and belong to one mode."""

    shape: Shape
    centres: Array  # [kernels, p], in the shape's standard coordinates
    weights: Array
    width: float = 1.0  # each kernel's standard deviation there
    mode: int = 0

    @classmethod
    def single(cls, centre: Array, factor: Array, weight: float = 1.0) -> "Kernels":
        return cls(Shape(centre, factor), np.zeros((1, len(centre))), np.array([weight]))

    def place(self, chosen: Indices, rng: np.random.Generator) -> Array:
        """Draw one point from each chosen kernel."""
        centres = self.centres[chosen]
        return self.shape.restore(centres + self.width * rng.standard_normal(centres.shape))

    def squared_distances(self, points: Array) -> Array:
        """Return the squared Mahalanobis distances [points, kernels]."""
        here, there = self.shape.standardise(points) / self.width, self.centres / self.width
        return np.asarray((here**2).sum(axis=1)[:, None] - 2 * here @ there.T + (there**2).sum(axis=1))

    def log_terms(self, points: Array) -> Array:
        """Return each kernel's weighted log density [points, kernels]."""
        constant = self.shape.log_volume + points.shape[1] * math.log(self.width * math.sqrt(math.tau))
        return np.asarray(np.log(self.weights) - constant - 0.5 * self.squared_distances(points))


class Mixture:
    """A Gaussian mixture in transformed coordinates, cut off at the prior's support and normalised there."""

    def __init__(self, prior: Prior, warp: Transform, groups: Sequence[Kernels]) -> None:
        self.prior, self.warp, self.groups = prior, warp, tuple(groups)
        self.low, self.high = warp.forward(prior.low), warp.forward(prior.high)

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Indices]:
        """Return θ[n, p], and the mode of each."""
        kept: list[tuple[Array, Indices]] = []
        missing = n
        for attempt in range(_ATTEMPTS, -1, -1):
            points, modes = self._unbounded(n if attempt == _ATTEMPTS else max(n, _BATCH), rng)
            # Only a Gaussian that lies almost wholly outside reaches the last attempt, and is clipped.
            inside = np.flatnonzero(self.warp.inside(points) | (attempt == 0))[:missing]
            kept.append((np.clip(points[inside], self.low, self.high), modes[inside]))
            if not (missing := missing - len(inside)):
                break
        theta = self.warp.backward(np.concatenate([points for points, _ in kept]))
        theta = self.prior.redrawn(self.prior.support.nearest(theta), rng)
        return theta, np.concatenate([modes for _, modes in kept])

    def log_density(self, theta: Array) -> Array:
        """Return the log density at θ[N, p]."""
        result = np.full(len(theta), -np.inf)
        for rows, points in self._blocks(theta):
            terms = np.concatenate([group.log_terms(points) for group in self.groups], axis=1)
            result[rows] = log_sum_exp(terms) + self.warp.log_slopes(theta[rows]).sum(axis=1) - self._log_mass
        return result

    def nearest(self, theta: Array) -> Array:
        """Return the squared Mahalanobis distance from θ[N, p] to the nearest kernel."""
        result = np.full(len(theta), np.inf)
        for rows, points in self._blocks(theta):
            result[rows] = np.min([g.squared_distances(points).min(axis=1) for g in self.groups], axis=0)
        return result

    def to_dict(self) -> dict[str, Any]:
        groups = [
            {
                "shape": each.shape.to_dict(),
                "centres": each.centres.tolist(),
                "weights": each.weights.tolist(),
                "width": each.width,
                "mode": each.mode,
            }
            for each in self.groups
        ]
        return {"warp": list(self.warp.kinds), "groups": groups}

    def _blocks(self, theta: Array) -> Iterator[tuple[Indices, Array]]:
        """Yield the rows inside the bounds, few enough at a time for their distances to fit the cache."""
        points = self.warp.forward(theta)
        rows = np.flatnonzero(np.isfinite(self.prior.log_density(theta)) & np.isfinite(points).all(axis=1))
        step = 1 + _BLOCK // sum(len(group.weights) for group in self.groups)
        for first in range(0, len(rows), step):
            yield rows[first : first + step], points[rows[first : first + step]]

    def _unbounded(self, n: int, rng: np.random.Generator) -> tuple[Array, Indices]:
        chosen = resample(np.concatenate([group.weights for group in self.groups]), n, rng)
        firsts = np.cumsum([0, *(len(group.weights) for group in self.groups)])
        owners = np.searchsorted(firsts, chosen, side="right") - 1
        points = np.empty((n, len(self.prior)))
        for index, group in enumerate(self.groups):
            points[owners == index] = group.place(chosen[owners == index] - firsts[index], rng)
        return points, np.array([group.mode for group in self.groups])[owners]

    @cached_property
    def _log_mass(self) -> float:
        inside = self.warp.inside(self._unbounded(40_000, np.random.default_rng(0))[0])
        total = sum(group.weights.sum() for group in self.groups)
        return math.log(total * max(inside.sum(), 1) / len(inside))


@dataclass(frozen=True)
class Candidates:
    """A few parameter sets that hold all the probability. Each is a mode."""

    points: Array  # [candidates, p]
    weights: Array

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Indices]:
        chosen = resample(self.weights, n, rng)
        return self.points[chosen], chosen

    def log_density(self, theta: Array) -> Array:
        """Return the log probability of θ[N, p]."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self._matches(theta) @ self.weights))

    def nearest(self, theta: Array) -> Array:
        return np.where(self._matches(theta).any(axis=1), 0.0, np.inf)

    def to_dict(self) -> dict[str, Any]:
        return {"candidates": self.points.tolist(), "weights": self.weights.tolist()}

    def _matches(self, theta: Array) -> Array:
        return np.asarray(np.isclose(theta[:, None], self.points, rtol=_SAME, atol=0).all(axis=2))


def joint_from_dict(prior: Prior, stored: Mapping[str, Any]) -> Mixture | Candidates:
    """Undo the `to_dict` of either."""
    if "candidates" in stored:
        return Candidates(np.array(stored["candidates"], float), np.array(stored["weights"], float))
    groups = []
    for each in stored["groups"]:
        centres, weights = np.array(each["centres"], float), np.array(each["weights"], float)
        groups.append(Kernels(Shape.from_dict(each["shape"]), centres, weights, each["width"], each["mode"]))
    return Mixture(prior, Transform(prior, tuple(stored["warp"])), groups)
