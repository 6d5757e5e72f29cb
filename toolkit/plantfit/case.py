"""The keys of a case file, and what each may hold."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    PositiveFloat,
    Tag,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from plantfit.case_fields import File, Number, as_text, flattened, listed, locate
from plantfit.case_fields import RecordFile as RecordFile
from plantfit.case_ranges import Range as Range
from plantfit.case_records import Column as Column
from plantfit.case_records import Input as Input
from plantfit.case_records import Output as Output
from plantfit.case_records import RecordTable as RecordTable
from plantfit.case_records import Steps as Steps
from plantfit.estimate.methods import METHODS
from plantfit.tables import Table
from plantfit.validation import Limits

Compiler = Literal["auto", "embedded", "openmodelica"]


class Dyr(Table):
    """One unit in a PSS/E .dyr file."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: File
    bus: str
    id: str | None = None
    ignore: Annotated[list[str], BeforeValidator(listed)] = []
    raw: File | None = None
    frequency: PositiveFloat | None = None  # in Hz
    rating: PositiveFloat | None = None  # in MVA
    limits: Literal["keep", "widen"] = "keep"


class ModelTable(Table):
    """`[model]`"""

    name: str | None = None
    fmu: File | None = None
    sources: Annotated[list[File], BeforeValidator(listed)] = []
    slots: dict[str, str] = {}
    dyr: Dyr | None = None
    compiler: Compiler = "auto"
    constraints: Annotated[list[str], BeforeValidator(listed)] = []

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.name is None and self.dyr is None) if self.fmu is None else self.name is not None:
            raise ValueError('needs either name = "A.Modelica.Model" or fmu = "vendor.fmu", and not both')
        if self.fmu and (self.sources or self.slots or self.dyr):
            raise ValueError("has sources, slots or dyr, which an FMU cannot take: it is already compiled")
        return self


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
        if (path := locate(text, info)).is_file() or re.search(r"[/\\]", str(text)):
            return path
    return str(text)


def _parameter_kind(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return "<text>"
    if not isinstance(value, Mapping):
        return "<number>"
    return "<candidates>" if "candidates" in value else "<range>"


Parameter = Annotated[
    Number
    | Annotated[Range, Tag("<range>")]
    | Annotated[Candidates, Tag("<candidates>")]
    | Annotated[Any, PlainValidator(_text), Tag("<text>")],
    Discriminator(_parameter_kind),
]
_PARAMETERS = flattened((Range.model_fields.keys() | {"candidates"}).intersection)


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

    trusted: Annotated[list[str], BeforeValidator(listed)] = []  # names, in which * stands for any text


class Case(Table):
    """A whole case."""

    model: ModelTable
    parameters: Annotated[dict[str, Parameter], _PARAMETERS] = {}
    records: Annotated[list[RecordTable], BeforeValidator(listed), Field(min_length=1)]
    estimator: EstimatorTable = Field(default_factory=EstimatorTable)
    validation: Limits = Field(default_factory=Limits)
    diagnose: DiagnoseTable = Field(default_factory=DiagnoseTable)
    report: dict[str, Annotated[str, BeforeValidator(as_text)]] = {}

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
