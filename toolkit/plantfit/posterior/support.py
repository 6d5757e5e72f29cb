"""Where a prior has mass: within its bounds, and where its constraints hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plantfit.arrays import Array, Mask
from plantfit.posterior.constraint import Constraint

AIMED, TOUCHING = 1.5, 4.0  # in margins: where a point is put beside a constraint, and counts as being at it
_STEP = 1e-6  # of a value, in central differences: exact for a linear constraint, and well above rounding
_MOST_MOVES = 20  # of Newton's kind towards a curved constraint, where a linear one needs one
_BISECTIONS = 60  # which reach the precision of a double


@dataclass(frozen=True)
class Support:
    """Arrays hold the parameters along their last axis."""

    names: Sequence[str]
    low: Array
    high: Array
    constraints: Sequence[Constraint] = ()

    def rooms(self, theta: Array, margins: float = 1.0) -> Array:
        """Return each constraint's `room`, as [..., constraints]. It is negative where that is broken."""
        rooms = np.empty((len(self.constraints), *theta.T.shape[1:]))
        values = {name: theta.T[column] for name, column in self._columns.items()}
        with np.errstate(all="ignore"):
            for index, each in enumerate(self.constraints):
                rooms[index] = each.room(values, margins)
        return rooms.T

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: self.names.index(name) for each in self.constraints for name in each.unknown}

    def keeps(self, theta: Array) -> Mask:
        """Tell which points keep all the constraints, whatever the bounds."""
        return np.asarray((self.rooms(theta) >= 0).all(axis=-1))

    def normals(self, theta: Array) -> Array:
        """Return the gradients of the rooms, as [..., constraints, p]."""
        steps = _STEP * np.maximum(np.abs(theta), _STEP)
        moves, centre = steps[..., None] * np.eye(len(self.names)), theta[..., None, :]
        slopes = (self.rooms(centre + moves) - self.rooms(centre - moves)) / (2 * steps[..., None])
        return np.nan_to_num(np.swapaxes(slopes, -1, -2), posinf=0, neginf=0)

    def nearest(self, theta: Array, factor: Array | None = None) -> Array:
        """Return the nearest points of the support. One that cannot reach it stays outside.

        Distance is in standard deviations of the covariance `factor @ factor.T`, and by default in fractions
        of each value. A parameter whose row of `factor` is zero does not move.
        """
        points = np.clip(theta, self.low, self.high)
        for index in map(tuple, np.argwhere(~self.keeps(points))):
            own = np.diag(np.maximum(np.abs(points[index]), _STEP)) if factor is None else factor
            points[index] = self._moved_inside(points[index], own)
        return points

    def ends(self, inside: Array, column: int) -> tuple[float, float]:
        """Return a parameter's bounds, narrowed by the constraints on it alone. `inside` keeps those."""
        name, ends = self.names[column], [float(self.low[column]), float(self.high[column])]
        for constraint in (each for each in self.constraints if each.unknown == [name]):
            for side, end in enumerate(ends):
                near = float(inside[column])
                far = float(np.clip(end, near - max(abs(near), 1) / _STEP, near + max(abs(near), 1) / _STEP))
                if not constraint.room({name: far}) >= 0:
                    for _ in range(_BISECTIONS):
                        middle = (near + far) / 2
                        near, far = (middle, far) if constraint.room({name: middle}) >= 0 else (near, middle)
                    ends[side] = near
        return ends[0], ends[1]

    def _moved_inside(self, point: Array, factor: Array) -> Array:
        for _ in range(_MOST_MOVES):
            rooms = self.rooms(point, AIMED)
            normals = np.vstack([self.normals(point) @ factor, factor, -factor])
            move = least_move(normals, np.concatenate([-rooms, self.low - point, point - self.high]))
            point = np.clip(point + factor @ move, self.low, self.high)
            if self.keeps(point) or not move.any():
                break
        return point


def least_move(normals: Array, lacks: Array) -> Array:
    """Return the shortest z with `normals @ z >= lacks`, or zero if there is none.

    This is Lawson and Hanson's least distance programming. A row that no z can change is left out.
    """
    from scipy.optimize import nnls

    lengths = np.linalg.norm(normals, axis=1)
    rows = (lengths > 0) & np.isfinite(lacks)
    distances = lacks[rows] / lengths[rows]
    if (farthest := distances.max(initial=0)) <= 0:
        return np.zeros(normals.shape[1])
    matrix = np.vstack([normals[rows].T / lengths[rows], distances / farthest])
    matrix /= np.linalg.norm(matrix, axis=0)
    target = np.eye(len(matrix))[-1]
    residual = matrix @ nnls(matrix, target, maxiter=100 * len(distances))[0] - target
    return -farthest * residual[:-1] / residual[-1] if -residual[-1] > _STEP**2 else 0 * residual[:-1]
