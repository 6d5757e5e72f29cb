"""The limits that a case sets, and the outcome that a result stores."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, ValidationInfo, field_validator

from plantfit.tables import Entry, Table

Verdict = Literal["pass", "fail", "inconclusive"]


class ErrorLimits(Table):
    """Limits on the error in one phase of a record, as fractions of the measured response's range."""

    largest: PositiveFloat
    mean: PositiveFloat
    mean_absolute: PositiveFloat


class Limits(Table):
    """All limits. The defaults are RTE's for site measurements of power parks; the flat run's is our own."""

    steady: ErrorLimits = ErrorLimits(largest=0.05, mean=0.03, mean_absolute=0.04)
    transient: ErrorLimits = ErrorLimits(largest=0.10, mean=0.05, mean_absolute=0.07)
    rise_time: PositiveFloat = 0.10
    settling_time: PositiveFloat = 0.10
    overshoot: PositiveFloat = 0.15
    flat_run: PositiveFloat = 0.01

    @field_validator("steady", "transient", mode="before")
    @classmethod
    def _keep_the_other_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, Mapping):
            return given
        return cls.model_fields[str(info.field_name)].default.model_dump() | dict(given)


class Check(Entry):
    """One criterion. `value` and `limit` are fractions of the response's range or of the measured figure."""

    name: str
    phase: str
    value: float | None
    limit: float
    passed: bool
    note: str


class Validation(Entry):
    """The criteria for one output of one record."""

    verdict: Verdict
    checks: list[Check]
    response_range: float | None
    averaged_samples: NonNegativeInt
    note: str
    outliers: NonNegativeInt = 0
    no_step_figures: list[str] = Field([], description="For each event that has none, the reason.")


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """One failure fails the whole, and an output that could not be judged counts for nothing."""
    found = set(verdicts)
    return "fail" if "fail" in found else "pass" if "pass" in found else "inconclusive"
