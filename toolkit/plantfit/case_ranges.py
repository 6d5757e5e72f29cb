"""A range to estimate, and a record's own number, which may be one."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Discriminator,
    FiniteFloat,
    PositiveFloat,
    Tag,
    model_validator,
)

from plantfit.tables import Table


class Range(Table):
    """A parameter to estimate."""

    min: float | None = None
    max: float | None = None
    start: float | None = None
    prior: Literal["uniform", "log-uniform", "normal"] = "uniform"
    mean: float | None = None
    sd: PositiveFloat | None = None
    within: PositiveFloat | None = None  # the range's half-width, as a fraction of the vendor's value

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            fault = "above" if self.min > self.max else "equal to"
            raise ValueError(
                f"has min = {self.min:g} {fault} max = {self.max:g}. "
                "Make min the smaller, or give a bare number to fix the parameter"
            )
        if self.prior == "normal":
            if self.sd is None or (self.mean is None and self.start is None and self.within is None):
                raise ValueError("has a normal prior, which needs sd, and mean or start")
        elif self.mean is not None or self.sd is not None:
            raise ValueError('has mean or sd, which only prior = "normal" takes')
        elif self.within is None and (self.min is None or self.max is None):
            raise ValueError("needs both min and max, or within. To fix the parameter, give a bare number")
        elif self.prior == "log-uniform" and self.min is not None and self.min <= 0:
            raise ValueError("has a log-uniform prior, which needs min above zero")
        if self.within is not None and self.within > 1:
            raise ValueError(
                f"has within = {self.within:g}, which would change its sign. "
                "It is a fraction, so 30 % is 0.3. For a wider range, give min and max"
            )
        return self

    @property
    def nominal(self) -> float | None:
        """Where a search begins: the start or the mean, else the middle, and never out of bounds."""
        first = self.mean if self.start is None else self.start
        if first is not None:
            return (
                float(np.clip(first, self.min, self.max)) if (self.min, self.max) != (None, None) else first
            )
        if self.min is None or self.max is None:
            return None
        return (self.min * self.max) ** 0.5 if self.prior == "log-uniform" else (self.min + self.max) / 2


def _has_a_centre(given: Range) -> Range:
    if given.nominal is None:
        raise ValueError("has within, but no start to be within. Give start, or min and max")
    return given


def _not_negative(given: float | Range) -> float | Range:
    if isinstance(given, Range) and given.min is None:
        given = given.model_copy(update={"min": 0.0})
    if min(ends_of(given)) < 0:
        raise ValueError("cannot be negative")
    return given


def _of_one_sign(given: float | Range) -> float | Range:
    low, high = ends_of(given)
    if low <= 0 <= high and not (isinstance(given, Range) and given.prior == "normal" and given.nominal):
        raise ValueError("cannot be zero, or have zero in its range")
    return given


def nominal(given: float | Range) -> float:
    """Return a number, or where the search in a range begins."""
    return float(given.nominal or 0.0) if isinstance(given, Range) else given


def ends_of(given: float | Range) -> tuple[float, float]:
    """Return the least and the greatest that a record's own number can be."""
    if not isinstance(given, Range):
        return given, given
    reach = np.inf if given.within is None else given.within * abs(nominal(given))
    low, high = -np.inf if given.min is None else given.min, np.inf if given.max is None else given.max
    return max(low, nominal(given) - reach), min(high, nominal(given) + reach)


def _own_kind(value: Any) -> str:
    return "<range>" if isinstance(value, Mapping | Range) else "<own>"


_OwnNumber = Annotated[FiniteFloat, Tag("<own>")]
OwnValue = Annotated[_OwnNumber | Annotated[Range, Tag("<range>")], Discriminator(_own_kind)]
Own = Annotated[
    _OwnNumber | Annotated[Range, AfterValidator(_has_a_centre), Tag("<range>")], Discriminator(_own_kind)
]
Width = Annotated[Own, AfterValidator(_not_negative)]
Factor = Annotated[Own, AfterValidator(_of_one_sign)]
