"""The keys of `[[records]]`."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    FiniteFloat,
    Tag,
    field_validator,
    model_validator,
)

from plantfit.case_fields import Number, RecordFile, flattened, pair
from plantfit.case_ranges import Factor, Own, OwnValue, Range, Width, nominal
from plantfit.records import Channel, Reading
from plantfit.tables import Table


class Column(Channel):
    """A recorded signal."""

    file: RecordFile = None  # where another recorder took it
    reading: Reading | None = None  # how that file is read


class Measured(Column):
    """A recorded signal, and what its instrument does: gain × the lagged signal + bias + drift × time."""

    shift: Own = 0.0  # type: ignore[assignment]
    lag: Width = 0.0
    gain: Factor = 1.0
    bias: Own = 0.0
    drift: Own = 0.0  # in a second


class Played(Measured):
    """A recorded signal that drives the model."""

    deadband: Width = 0.0


class Output(Measured):
    """A recorded signal that the model should match."""

    sigma: Annotated[FiniteFloat, Field(gt=0)] | None = None
    judge: bool = True


def _in_order(steps: list[tuple[float | Range, float | Range]]) -> list[tuple[float | Range, float | Range]]:
    if not steps or any(nominal(later) <= nominal(earlier) for (earlier, _), (later, _) in pairwise(steps)):
        raise ValueError("needs pairs [time, value] whose times increase")
    return steps


_Step = Annotated[tuple[Own, Own], pair("[time, value], as in steps = [[5, 0.1]]")]


class Steps(Table):
    """An input that was not recorded, and jumps from one level to the next."""

    steps: Annotated[list[_Step], AfterValidator(_in_order)]
    deadband: Width = 0.0


def _input_kind(value: Any) -> str:
    if isinstance(value, Mapping):
        return "<steps>" if "steps" in value else "<column>"
    return "<column>" if isinstance(value, str) else "<number>"


Input = Annotated[
    Number | Annotated[Played, Tag("<column>")] | Annotated[Steps, Tag("<steps>")],
    Discriminator(_input_kind),
]
# A signal's table has one of the other keys too, so these can still be parts of a variable's name.
_PARTS_OF_NAMES = {"hold", "lag", "gain", "bias", "drift", "judge"}
_SIGNALS = flattened((Output.model_fields.keys() - _PARTS_OF_NAMES | {"steps"}).intersection)


def _is_range(table: Mapping[str, Any]) -> bool:
    is_whole = table.keys() >= {"min", "max"} or not table.keys().isdisjoint({"prior", "within"})
    return is_whole and not any(isinstance(value, Mapping) for value in table.values())


class RecordTable(Reading):
    """`[[records]]`"""

    file: RecordFile
    window: Annotated[tuple[float, float], pair("[start, end], in seconds")] | None = None
    event: FiniteFloat | None = None  # where the pre-disturbance interval ends
    exclude: list[Annotated[tuple[float, float], pair("[start, end], as in exclude = [[1.0, 1.1]]")]] = []
    decimate: Annotated[FiniteFloat, Field(gt=0)] | None = None  # the new rate, in Hz
    use: Literal["fit", "check"] = "fit"
    inputs: Annotated[dict[str, Input], _SIGNALS] = Field(default_factory=dict)
    outputs: Annotated[dict[str, Output], _SIGNALS] = Field(default_factory=dict)
    initial: Annotated[dict[str, Column], _SIGNALS] = Field(default_factory=dict)
    values: Annotated[dict[str, OwnValue], flattened(_is_range)] = Field(default_factory=dict)

    @field_validator("window")
    @classmethod
    def _runs_forward(cls, window: tuple[float, float]) -> tuple[float, float]:
        if not window[0] < window[1]:
            raise ValueError(f"is empty: it must end after it starts, and is {list(window)}")
        return window

    @field_validator("exclude")
    @classmethod
    def _run_forward(cls, spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
        for span in (span for span in spans if span[0] > span[1]):
            raise ValueError(f"has {list(span)}, which ends before it starts")
        return spans

    @model_validator(mode="after")
    def _sets_each_parameter_once(self) -> Self:
        if twice := self.initial.keys() & self.values.keys():
            raise ValueError(f'sets "{twice.pop()}" in both initial and values. Remove one')
        return self
