"""What is believed of each parameter before the data are seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array
from plantfit.errors import InputError, suggestion
from plantfit.seeds import Seed, generator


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
    """Independent distributions, by parameter name. Arrays hold the parameters along their last axis."""

    def __init__(self, distributions: Mapping[str, Distribution]) -> None:
        if not distributions:
            raise InputError("There is nothing to estimate. Give at least one parameter a range.")
        self.distributions = dict(distributions)
        self.names = tuple(distributions)
        self.low = np.array([each.low for each in distributions.values()], dtype=float)
        self.high = np.array([each.high for each in distributions.values()], dtype=float)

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
        return self.from_unit(generator(seed).random((n, len(self))))

    def log_density(self, theta: ArrayLike) -> Array:
        """Return the log density, which is −∞ outside the bounds."""
        values = np.asarray(theta, dtype=float)
        inside = ((values >= self.low) & (values <= self.high)).all(axis=-1)
        terms = self._each("log_density", np.clip(values, self.low, self.high))
        return np.where(inside, terms.sum(axis=-1), -np.inf)

    def to_unit(self, theta: ArrayLike) -> Array:
        """Map θ to the unit cube, where the prior is uniform. Values outside the bounds go to its faces."""
        return self._each("to_unit", np.clip(np.asarray(theta, dtype=float), self.low, self.high))

    def from_unit(self, shares: ArrayLike) -> Array:
        """Map points of the unit cube to θ."""
        theta = self._each("from_unit", np.clip(np.asarray(shares, dtype=float), 0, 1))
        return np.clip(theta, self.low, self.high)

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values, which leave out infinite bounds."""
        return {name: _stored(each) for name, each in self.distributions.items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Prior":
        """Undo `to_dict`."""
        return cls({name: distribution(fields) for name, fields in stored.items()})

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
