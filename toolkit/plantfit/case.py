"""The keys of a case file, and what each may hold."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    FiniteFloat,
    PlainValidator,
    PositiveFloat,
    Tag,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from plantfit.errors import nearest
from plantfit.estimate.methods import METHODS
from plantfit.records import Channel, Reading
from plantfit.tables import Table
from plantfit.validation import Limits

Compiler = Literal["auto", "embedded", "openmodelica"]


def _expand(text: str) -> str:
    def value(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]):
            raise ValueError(f"uses the environment variable {match[1]}, which is not set")
        found = Path(os.environ[match[1]])
        # A variable that leads a path was set in the shell, so it starts at the shell's folder.
        return str(found.absolute()) if match.start() == 0 and found.is_dir() else os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def _locate(value: Any, info: ValidationInfo) -> Path:
    """Find a file from the case's folder, however a Windows user typed its name."""
    if not isinstance(value, str | os.PathLike) or not (text := _expand(os.fspath(value))).strip():
        raise ValueError("must be a file's name in quotes")
    folder: Path = (info.context or {}).get("folder", Path())
    names = (text, PureWindowsPath(text.strip()).as_posix())
    paths = [folder / os.path.expanduser(name) for name in names]  # noqa: PTH111 (a ~ may just begin a name)
    for path in paths:
        if os.path.exists(path):  # noqa: PTH110 (unlike Path.exists, it takes names that no file can have)
            return path.absolute()
    beside = [entry.name for entry in paths[1].parent.glob("*")]
    alike = [name for name in beside if name.casefold() == paths[1].name.casefold()]
    if len(alike) == 1:
        return paths[1].with_name(alike[0]).absolute()
    hint = nearest(paths[1].name, beside) or "Paths start at the case's folder."
    raise ValueError(f'names the file "{paths[1]}", which does not exist. {hint}')


def _locate_record(value: Any, info: ValidationInfo) -> Any:
    return value if hasattr(value, "columns") else _locate(value, info)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | os.PathLike | Mapping) else value


def _as_text(value: Any) -> Any:
    """Take a number or a date as it is written."""
    return value if isinstance(value, Mapping | list) else str(value)


def _pair(form: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, str) or np.shape(np.asarray(value, object)) != (2,):
            raise ValueError(f"is {value!r}, and must be a pair {form}")
        return value

    return BeforeValidator(check)


def _flattened(is_entry: Callable[[Mapping[str, Any]], object]) -> BeforeValidator:
    """Read `spring.c = 1`, which TOML takes for a table, as the name "spring.c"."""

    def flatten(table: Any, prefix: str = "") -> Any:
        if not isinstance(table, Mapping):
            return table
        flat: dict[str, Any] = {}
        for name, value in table.items():
            if isinstance(value, Mapping) and value and not is_entry(value):
                entries = flatten(value, f"{prefix}{name}.")
            else:
                entries = {f"{prefix}{name}": value}
            if twice := flat.keys() & entries.keys():
                raise ValueError(f'gives "{twice.pop()}" twice')
            flat |= entries
        return flat

    return BeforeValidator(flatten)


File = Annotated[Path, PlainValidator(_locate)]
RecordFile = Annotated[Any, PlainValidator(_locate_record)]  # a Path, or from Python a DataFrame


class Dyr(Table):
    """One unit in a PSS/E .dyr file."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: File
    bus: str
    id: str | None = None
    ignore: Annotated[list[str], BeforeValidator(_listed)] = []
    raw: File | None = None
    frequency: PositiveFloat | None = None  # in Hz
    rating: PositiveFloat | None = None  # in MVA
    limits: Literal["keep", "widen"] = "keep"


class ModelTable(Table):
    """`[model]`"""

    name: str | None = None
    fmu: File | None = None
    sources: Annotated[list[File], BeforeValidator(_listed)] = []
    slots: dict[str, str] = {}
    dyr: Dyr | None = None
    compiler: Compiler = "auto"
    constraints: Annotated[list[str], BeforeValidator(_listed)] = []

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.name is None and self.dyr is None) if self.fmu is None else self.name is not None:
            raise ValueError('needs either name = "A.Modelica.Model" or fmu = "vendor.fmu", and not both')
        if self.fmu and (self.sources or self.slots or self.dyr):
            raise ValueError("has sources, slots or dyr, which an FMU cannot take: it is already compiled")
        return self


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


class Candidates(Table):
    """A parameter that has one of a few values."""

    candidates: list[float]
    start: float | None = None

    @field_validator("candidates")
    @classmethod
    def _differ(cls, values: list[float]) -> list[float]:
        if len(values) < 2 or len(set(values)) < len(values):
            raise ValueError("needs two values or more, all different")
        return values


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
_Width = Annotated[Own, AfterValidator(_not_negative)]


class Column(Channel):
    """A recorded signal."""

    file: RecordFile = None  # where another recorder took it
    reading: Reading | None = None  # how that file is read


class Measured(Column):
    """A recorded signal, and what its instrument does: gain × the lagged signal + bias + drift × time."""

    shift: Own = 0.0  # type: ignore[assignment]
    lag: _Width = 0.0
    gain: Annotated[Own, AfterValidator(_of_one_sign)] = 1.0
    bias: Own = 0.0
    drift: Own = 0.0  # in a second


class Played(Measured):
    """A recorded signal that drives the model."""

    deadband: _Width = 0.0


class Output(Measured):
    """A recorded signal that the model should match."""

    sigma: Annotated[FiniteFloat, Field(gt=0)] | None = None
    judge: bool = True


def _in_order(steps: list[tuple[float | Range, float | Range]]) -> list[tuple[float | Range, float | Range]]:
    if not steps or any(nominal(later) <= nominal(earlier) for (earlier, _), (later, _) in pairwise(steps)):
        raise ValueError("needs pairs [time, value] whose times increase")
    return steps


_Step = Annotated[tuple[Own, Own], _pair("[time, value], as in steps = [[5, 0.1]]")]


class Steps(Table):
    """An input that was not recorded, and jumps from one level to the next."""

    steps: Annotated[list[_Step], AfterValidator(_in_order)]
    deadband: _Width = 0.0


class Numeral(float):
    """A number in quotes. It keeps its spelling, in case the parameter is a String."""

    def __init__(self, text: str | float) -> None:
        self.text = str(text)


def _text(text: str | os.PathLike[str], info: ValidationInfo) -> Numeral | Path | str:
    """Take a text for the name of a file if there is one. A bare word is never a folder."""
    with suppress(ValueError, TypeError):
        if np.isfinite(numeral := Numeral(text)):  # type: ignore[arg-type]
            return numeral
    model = (info.data or {}).get("model")
    if model and not model.fmu and not model.sources and (model.name or "PlantFit.").startswith("PlantFit."):
        raise ValueError(
            f"must be a finite number or {{ min = …, max = … }}, and is {text!r}"
        )  # it has no Strings
    with suppress(ValueError, OSError, RuntimeError):
        if (path := _locate(text, info)).is_file() or re.search(r"[/\\]", str(text)):
            return path
    return str(text)


def _parameter_kind(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return "<text>"
    if not isinstance(value, Mapping):
        return "<number>"
    return "<candidates>" if "candidates" in value else "<range>"


def _input_kind(value: Any) -> str:
    if isinstance(value, Mapping):
        return "<steps>" if "steps" in value else "<column>"
    return "<column>" if isinstance(value, str) else "<number>"


Number = Annotated[float, Tag("<number>")]
Parameter = Annotated[
    Number
    | Annotated[Range, Tag("<range>")]
    | Annotated[Candidates, Tag("<candidates>")]
    | Annotated[Any, PlainValidator(_text), Tag("<text>")],
    Discriminator(_parameter_kind),
]
Input = Annotated[
    Number | Annotated[Played, Tag("<column>")] | Annotated[Steps, Tag("<steps>")],
    Discriminator(_input_kind),
]
# A signal's table has one of the other keys too, so these can still be parts of a variable's name.
_PARTS_OF_NAMES = {"hold", "lag", "gain", "bias", "drift", "judge"}
_SIGNALS = _flattened((Output.model_fields.keys() - _PARTS_OF_NAMES | {"steps"}).intersection)
_PARAMETERS = _flattened((Range.model_fields.keys() | {"candidates"}).intersection)


def _is_range(table: Mapping[str, Any]) -> bool:
    is_whole = table.keys() >= {"min", "max"} or not table.keys().isdisjoint({"prior", "within"})
    return is_whole and not any(isinstance(value, Mapping) for value in table.values())


class RecordTable(Reading):
    """`[[records]]`"""

    file: RecordFile
    window: Annotated[tuple[float, float], _pair("[start, end], in seconds")] | None = None
    event: FiniteFloat | None = None  # where the pre-disturbance interval ends
    exclude: list[Annotated[tuple[float, float], _pair("[start, end], as in exclude = [[1.0, 1.1]]")]] = []
    decimate: Annotated[FiniteFloat, Field(gt=0)] | None = None  # the new rate, in Hz
    use: Literal["fit", "check"] = "fit"
    inputs: Annotated[dict[str, Input], _SIGNALS] = Field(default_factory=dict)
    outputs: Annotated[dict[str, Output], _SIGNALS] = Field(default_factory=dict)
    initial: Annotated[dict[str, Column], _SIGNALS] = Field(default_factory=dict)
    values: Annotated[dict[str, OwnValue], _flattened(_is_range)] = Field(default_factory=dict)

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


class _Estimator(Table):
    """`[estimator]`, without the methods' own keys."""

    method: Literal[tuple(METHODS)] = "pf"  # type: ignore[valid-type]
    seed: Annotated[int, Field(ge=0)] = 0
    instruments: Literal["auto", "exact"] = "auto"

    model_config = ConfigDict(allow_inf_nan=True)  # a gate may be infinite; each method checks its own keys

    def options(self, method: str | None = None) -> dict[str, Any]:
        """Return the keys that the case gives: those that this method takes, or else all."""
        given = self.model_dump(exclude=set(_Estimator.model_fields), exclude_none=True)
        return {
            key: value for key, value in given.items() if method is None or key in METHODS[method].options
        }


def _method_keys() -> dict[str, Any]:
    """Return a field for each key of any method. A key that several share takes what any of them does."""
    kinds: dict[str, Any] = {}
    for method in METHODS.values():
        kinds |= {key: kinds.get(key, kind) | kind | None for key, kind in method.options.items()}
    return {key: (kind, None) for key, kind in kinds.items()}


if TYPE_CHECKING:
    EstimatorTable = _Estimator
else:
    EstimatorTable = create_model("EstimatorTable", __base__=_Estimator, **_method_keys())


class DiagnoseTable(Table):
    """`[diagnose]`"""

    trusted: Annotated[list[str], BeforeValidator(_listed)] = []  # names, in which * stands for any text


class Case(Table):
    """A whole case."""

    model: ModelTable
    parameters: Annotated[dict[str, Parameter], _PARAMETERS] = {}
    records: Annotated[list[RecordTable], BeforeValidator(_listed), Field(min_length=1)]
    estimator: EstimatorTable = Field(default_factory=EstimatorTable)
    validation: Limits = Field(default_factory=Limits)
    diagnose: DiagnoseTable = Field(default_factory=DiagnoseTable)
    report: dict[str, Annotated[str, BeforeValidator(_as_text)]] = {}

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that are given as a number."""
        return {name: float(value) for name, value in self.parameters.items() if isinstance(value, float)}

    @property
    def strings(self) -> dict[str, str | Path]:
        """The parameters that are given as a text, or as a file."""
        return {name: value for name, value in self.parameters.items() if isinstance(value, str | Path)}

    def string_files(self) -> list[bytes]:
        """Return the content of each file that a String parameter names."""
        return [
            path.read_bytes() for path in self.strings.values() if isinstance(path, Path) and path.is_file()
        ]

    @property
    def unknown(self) -> dict[str, Range | Candidates]:
        """The parameters to estimate."""
        return {
            name: value for name, value in self.parameters.items() if isinstance(value, Range | Candidates)
        }
