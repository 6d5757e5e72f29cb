"""The values that may be wrong, and what is believed of them before the records are seen.

Each is either the vendor's, or off by a log-normal factor. The work is done on the logarithms of those
factors, called deviations. A value that the vendor gives as zero has no factor, so it deviates by itself.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior import Normal, Prior
from plantfit.posterior.constraint import Constraint, Values

SLAB = 0.7  # the sd of a wrong value's deviation: two in three are within a factor of two
FARTHEST = math.log(100)  # two misplaced decimals
ODDS_OF_ZERO = 0.2  # of being wrong, against another value's: a zero mostly says that a block is absent
ODDS_OF_SLACK = 10.0  # of a value in which tools differ: about one record in five comes from another tool
LARGE = math.log(1.1)  # a deviation that matters whatever its effect
SIZE_OF_ZERO = 0.1  # what stands for a zero's size: a short time constant, or a reactance in per unit
STEP, STEP_OF_ZERO = 0.003, 0.01  # of differences. A shorter time constant would make the model stiff


@dataclass(frozen=True)
class Suspect:
    """A vendor's value, and the limits within which the true one lies."""

    name: str
    start: float
    low: float = -math.inf
    high: float = math.inf
    slack: float = 0.0  # by how much it may differ between two tools whose models both are right
    odds: float | None = None  # of being off, against a usual value's, where they are not the usual ones

    @property
    def is_flaw(self) -> bool:
        """Whether it belongs to a recording, so that no deviation makes the vendor wrong."""
        return math.isinf(self.slack)

    def deviations(self) -> tuple[float, float]:
        """Return the limits as deviations. One that the vendor's value breaks does not count."""
        limits = np.array([self.low, self.high])
        limits = np.where([self.low <= self.start, self.high >= self.start], limits, [-np.inf, np.inf])
        if self.start:
            limits = np.log(np.maximum(np.sort(limits / self.start), math.exp(-FARTHEST)))
        low, high = np.clip(limits, -FARTHEST, FARTHEST).tolist()
        return low, high


@dataclass(frozen=True)
class _OnDeviations(Constraint):
    """A constraint on the deviations from `starts`. The vendor's values may break it, but no change may."""

    starts: Mapping[str, float] = field(default_factory=dict)

    def room(self, values: Values, margins: float = 1.0) -> Array:
        moved = {name: x * np.exp(values[name]) if x else values[name] for name, x in self.starts.items()}
        room, is_changed = (
            super().room(moved, margins),
            sum(abs(values[name]) for name in self.starts) > 0,
        )
        return np.where(is_changed, room, np.abs(room))


class Suspects:
    """All suspects of one diagnosis. Arrays hold them along their last axis."""

    def __init__(self, members: Sequence[Suspect], constraints: Sequence[Constraint] = ()) -> None:
        self._constraints = constraints
        self.members, self.names = tuple(members), [each.name for each in members]
        self.start = np.array([each.start for each in members], float)
        self.low, self.high = np.array([each.deviations() for each in members]).T
        is_zero = self.start == 0
        self.signs = (self.low == 0).astype(float) - (self.high == 0)
        self.log_odds = np.where(is_zero, math.log(ODDS_OF_ZERO), 0.0)
        slack = np.array([each.slack for each in members])
        self.slack = np.where(is_zero, slack, np.log1p(slack / np.abs(self.start + is_zero)))
        self.log_odds[slack > 0] = math.log(ODDS_OF_SLACK)
        self.log_odds = np.array(
            [math.log(x.odds) if x.odds else y for x, y in zip(members, self.log_odds, strict=True)]
        )
        self.steps = np.where(is_zero, STEP_OF_ZERO, STEP)
        self.sizes = np.where(is_zero, SIZE_OF_ZERO, 1.0)  # the deviation that counts as 100 %

    def __len__(self) -> int:
        return len(self.members)

    def values(self, deviations: Array) -> Array:
        """Return θ[..., p]."""
        return np.where(self.start == 0, deviations, self.start * np.exp(deviations))

    def constraints(self, columns: Iterable[int]) -> list[Constraint]:
        """Return the constraints on these suspects' values, while the others keep the vendor's."""
        chosen = set(columns)
        others = {each.name: each.start for k, each in enumerate(self.members) if k not in chosen}
        return [given for each in self._constraints if (given := each.given(others)).unknown]

    def slabs(self, columns: Sequence[int]) -> Prior:
        """Return the prior of these suspects' deviations, given that they are wrong."""
        starts = {each.name: each.start for each in self.members}
        constraints = [
            _OnDeviations(each.text, each.known, {name: starts[name] for name in each.unknown})
            for each in self.constraints(columns)
        ]
        return Prior(
            {self.names[k]: Normal(0, SLAB, self.low[k], self.high[k]) for k in columns}, constraints
        )
