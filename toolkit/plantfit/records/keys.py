"""The keys of a case file that say how a record is read, and which signal is taken from it."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, StrictBool, model_validator

from plantfit.tables import Table


def _as_name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_separator(value: Any) -> Any:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value) if isinstance(value, str) else ""
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n\0':
        raise ValueError('give one character such as ";", or "tab" or "space"')
    return mark


def _as_names(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


Name = Annotated[str, BeforeValidator(_as_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_names)]


class Reading(Table):
    """How a file is read. Each key settles something that most files show by themselves."""

    time: Annotated[Names, Field(min_length=1, max_length=2)] | None = None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = None
    day_first: bool | None = None
    time_zone: str | None = None
    sample_rate: PositiveFloat | None = None
    encoding: str | None = None
    separator: Annotated[str, BeforeValidator(_as_separator)] | None = None
    decimal: Literal[".", ","] | None = None
    header: Annotated[int, Field(ge=0)] | None = None
    sheet: Name | None = None
    status: StrictBool | Name | None = None
    missing: Annotated[tuple[float | str, ...], BeforeValidator(_as_names)] = ()


class Phasor(Table):
    """The columns of a voltage or a current: one each, or one for each of the phases a, b and c."""

    waveforms: Names = ()
    magnitude: Names = ()
    angle: Names = ()
    real: Names = ()
    imaginary: Names = ()
    line_to_line: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_a_list(cls, value: Any) -> Any:
        return {"waveforms": value} if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        counts = tuple(map(len, (self.waveforms, self.magnitude, self.angle, self.real, self.imaginary)))
        pairs = [form for n in (1, 3) for form in ((0, n, n, 0, 0), (0, 0, 0, n, n))]
        if counts not in [(3, 0, 0, 0, 0), *pairs]:
            raise ValueError(
                "give three waveform columns, or magnitude and angle, or real and imaginary "
                "(one column each, or three each)"
            )
        return self


class Channel(Table):
    """One signal: a column, or a quantity derived from several, as (value - offset) / base."""

    column: Name | None = None
    offset: float = 0.0
    base: float = 1.0
    shift: float = 0.0
    lowpass: PositiveFloat | None = None
    unwrap: bool = False
    angle_unit: Literal["deg", "rad"] | None = None
    derive: Literal["magnitude", "angle", "real", "imaginary", "frequency", "P", "Q", "Pm"] | None = None
    voltage: Phasor | None = None
    current: Phasor | None = None
    nominal_frequency: PositiveFloat | None = None
    power: "Channel | None" = None
    speed: "Channel | None" = None
    H: PositiveFloat | None = None
    D: float = 0.0
    hold: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.base == 0:
            raise ValueError("base must not be 0")
        if self.hold and self.derive:
            raise ValueError("has hold, which only a column takes. For Pm, give it to power or speed")
        sources = ("column", "voltage", "current", "power", "speed", "H")
        given = {key for key in sources if getattr(self, key) is not None} | ({"H"} if self.D else set())
        if self.derive is None:
            if given != {"column"}:
                raise ValueError('give either column, or derive with its sources, such as derive = "P"')
        elif self.derive == "Pm":
            if given != {"power", "speed", "H"} or self.H is None:
                raise ValueError('derive = "Pm" takes power, speed and H, and no other source')
        elif self.derive in ("P", "Q"):
            if given != {"voltage", "current"}:
                raise ValueError(f'derive = "{self.derive}" takes voltage and current, and no other source')
        elif given not in ({"voltage"}, {"current"}):
            raise ValueError(f'derive = "{self.derive}" takes either voltage or current, and no other source')
        return self
