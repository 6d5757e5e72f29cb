"""How far a model may miss a record and still be accepted."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, PositiveFloat, ValidationInfo, field_validator


class ErrorLimits(BaseModel):
    """Limits on the error in one phase of a record, as fractions of the measured response's range."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    largest: PositiveFloat
    mean: PositiveFloat
    mean_absolute: PositiveFloat


class Limits(BaseModel):
    """All limits. The defaults are RTE's for site measurements of power parks; the flat run's is our own."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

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
