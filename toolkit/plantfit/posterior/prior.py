"""What is believed of each parameter before the data are seen."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array
from plantfit.errors import InputError, suggestion
from plantfit.posterior.constraint import Constraint
from plantfit.posterior.support import Support
from plantfit.seeds import Seed, generator

_TRIED = 2**15  # draws that tell what fraction of a prior keeps its constraints: a tenth, to within 2 %


@dataclass(frozen=True)
class Uniform:
    """Every value between the bounds is as likely as any other."""

    low: float
    high: float
    kind: ClassVar[str] = "uniform"

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(f"A uniform prior needs finite bounds, low below high, not {self}.")

    def log_density(self, values: Array) -> Array:
        return np.full(values.shape, -math.log(self.high - self.low))

    def to_unit(self, values: Array) -> Array:
        return (values - self.low) / (self.high - self.low)

    def from_unit(self, shares: Array) -> Array:
        return self.low * (1 - shares) + self.high * shares


@dataclass(frozen=True)
class LogUniform:
    """Every decade between the bounds is as likely as any other."""

    low: float
    high: float
    kind: ClassVar[str] = "log-uniform"

    def __post_init__(self) -> None:
        if not 0 < self.low < self.high < math.inf:
            raise InputError(f"A log-uniform prior needs positive bounds, low below high, not {self}.")

    def log_density(self, values: Array) -> Array:
        return -np.log(values * math.log(self.high / self.low))

    def to_unit(self, values: Array) -> Array:
        return np.log(values / self.low) / math.log(self.high / self.low)

    def from_unit(self, shares: Array) -> Array:
        return self.low ** (1 - shares) * self.high**shares


@dataclass(frozen=True)
class Normal:
    """A normal distribution, cut off at the bounds."""

    mean: float
    sd: float
    low: float = -math.inf
    high: float = math.inf
    kind: ClassVar[str] = "normal"

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 < self.sd < math.inf and self.low < self.high):
            raise InputError(f"A normal prior needs a positive sd, and low below high, not {self}.")
        if self._tail(self.low) == self._tail(self.high):
            raise InputError(f"{self} has no mass between its bounds. Move its mean, or widen its sd.")

    def log_density(self, values: Array) -> Array:
        mass = abs(self._tail(self.high) - self._tail(self.low))
        return -0.5 * ((values - self.mean) / self.sd) ** 2 - np.log(mass * self.sd * math.sqrt(math.tau))

    def to_unit(self, values: Array) -> Array:
        return (self._tail(values) - self._tail(self.low)) / (self._tail(self.high) - self._tail(self.low))

    def from_unit(self, shares: Array) -> Array:
        from scipy.special import ndtri

        tail = self._tail(self.low) * (1 - shares) + self._tail(self.high) * shares
        return np.asarray(self.mean + self._signed_sd * ndtri(tail))

    @property
    def _signed_sd(self) -> float:
        """Mirror a range that lies above the mean, since only the lower tail keeps its digits."""
        return -self.sd if self.low > self.mean else self.sd

    def _tail(self, values: Array | float) -> Array:
        from scipy.special import ndtr

        return np.asarray(ndtr((values - self.mean) / self._signed_sd))


Distribution = Uniform | LogUniform | Normal


class Prior:
    """Independent distributions by parameter name, cut off where a constraint is broken.

    Arrays hold the parameters along their last axis.
    """

    def __init__(
        self, distributions: Mapping[str, Distribution], constraints: Sequence[Constraint] = ()
    ) -> None:
        if not distributions:
            raise InputError("There is nothing to estimate. Give at least one parameter a range.")
        self.distributions = dict(distributions)
        self.names = tuple(distributions)
        self.low = np.array([each.low for each in distributions.values()], dtype=float)
        self.high = np.array([each.high for each in distributions.values()], dtype=float)
        self.constraints = tuple(constraints)
        self.support = Support(self.names, self.low, self.high, self.constraints)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Prior({self.distributions})"

    def index(self, name: str) -> int:
        """Return a parameter's column."""
        if name not in self.names:
            raise InputError(f'"{name}" is not an estimated parameter. {suggestion(name, self.names)}')
        return self.names.index(name)

    def sample(self, n: int, seed: Seed = 0) -> Array:
        """Draw θ[n, p]."""
        rng = generator(seed)
        return self.redrawn(self.from_unit(rng.random((n, len(self)))), rng)

    def redrawn(self, theta: Array, rng: np.random.Generator) -> Array:
        """Return θ[N, p] with a draw of the prior in place of each row that breaks a constraint."""
        theta, broken = theta.copy(), np.flatnonzero(~self.support.keeps(theta))
        if len(broken) and not self.kept_fraction:
            raise InputError("The constraints leave no room within the ranges. Change one or the other.")
        while len(broken):
            count = min(math.ceil(2 * len(broken) / self.kept_fraction), _TRIED)
            draws = self.from_unit(rng.random((count, len(self))))
            draws = draws[self.support.keeps(draws)][: len(broken)]
            theta[broken[: len(draws)]], broken = draws, broken[len(draws) :]
        return theta

    @cached_property
    def kept_fraction(self) -> float:
        """The probability with which the independent distributions would keep the constraints."""
        if not self.constraints:
            return 1.0
        draws = self.from_unit(np.random.default_rng(0).random((_TRIED, len(self))))
        return float(self.support.keeps(draws).mean())

    def log_density(self, theta: ArrayLike) -> Array:
        """Return the log density, which is −∞ outside the support."""
        values = np.asarray(theta, dtype=float)
        inside = ((values >= self.low) & (values <= self.high)).all(axis=-1) & self.support.keeps(values)
        terms = self._each("log_density", np.clip(values, self.low, self.high))
        return np.where(inside, terms.sum(axis=-1) - math.log(self.kept_fraction or 1 / _TRIED), -np.inf)

    def to_unit(self, theta: ArrayLike) -> Array:
        """Map θ to the unit cube, where each distribution is uniform. What is outside goes to its faces."""
        return self._each("to_unit", np.clip(np.asarray(theta, dtype=float), self.low, self.high))

    def from_unit(self, shares: ArrayLike) -> Array:
        """Map points of the unit cube to θ."""
        theta = self._each("from_unit", np.clip(np.asarray(shares, dtype=float), 0, 1))
        return np.clip(theta, self.low, self.high)

    def to_dict(self) -> dict[str, Any]:
        """Return the distributions as JSON values, which leave out infinite bounds."""
        return {name: _stored(each) for name, each in self.distributions.items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], constraints: Sequence[Constraint] = ()) -> "Prior":
        """Undo `to_dict`."""
        return cls({name: distribution(fields) for name, fields in stored.items()}, constraints)

    def _each(self, method: str, points: Array) -> Array:
        columns = zip(self.distributions.values(), np.moveaxis(points, -1, 0), strict=True)
        return np.stack([getattr(each, method)(column) for each, column in columns], axis=-1)


def _stored(each: Distribution) -> dict[str, Any]:
    numbers = {"mean": each.mean, "sd": each.sd} if isinstance(each, Normal) else {}
    numbers |= {"low": each.low, "high": each.high}
    return {"kind": each.kind} | {key: float(value) for key, value in numbers.items() if math.isfinite(value)}


def distribution(stored: Mapping[str, Any]) -> Distribution:
    """Return the distribution of this `kind`. A bound that is left out is infinite."""
    low, high = stored.get("low", -math.inf), stored.get("high", math.inf)
    if stored["kind"] == "normal":
        return Normal(stored["mean"], stored["sd"], low, high)
    return LogUniform(low, high) if stored["kind"] == "log-uniform" else Uniform(low, high)
