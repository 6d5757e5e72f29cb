"""PSS/E's models in the library, as their own annotations describe them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf
from pathlib import Path

from plantfit.posterior.constraint import Constraint, stated_orders
from plantfit.psse.dyr import USER_MODEL, Entry, Field, number
from plantfit.resources import LIBRARY

PLAYBACK = "PlantFit.Plants.Playback"

# What fills a slot of a machine's plant for which a unit has no entry.
ABSENT = {
    "governor": "PlantFit.Governors.ConstantPower",
    "exciter": "PlantFit.Exciters.ConstantField",
    "stabilizer": "PlantFit.Stabilizers.None",
}

_ANNOTATION = re.compile(r'__PlantFit\s*\(((?:[^()"]|"[^"]*")*)\)')
_KEY = re.compile(r'(\w+)\s*=\s*"([^"]*)"')
_BASE = re.compile(r"^\s*extends\s+([\w.]+)", re.MULTILINE)
_PARAMETER = re.compile(r"^\s*parameter\s+(Real|Integer|Boolean)\s+(\w+)\s*(?:\(([^)]*)\))?", re.MULTILINE)
_DESCRIPTION = re.compile(r'"([^"]*)"\s*;')
_BOUND = re.compile(r"\b(min|max)\s*=\s*([^\s,]+)")
_USER_HEAD = 6  # IC, IT, NI, NC, NS and NV stand before the values of a user-written model


@dataclass(frozen=True)
class Parameter:
    """The values that a model's parameter may have."""

    is_whole: bool
    minimum: float
    maximum: float


@dataclass(frozen=True)
class Standard:
    """One of PSS/E's models."""

    names: list[str]  # PSS/E's own, then other names of the same entry
    component: str
    slot: str
    plant: str | None  # that plays it back, if this model is the one that feeds the grid
    fields: list[str]  # a name in brackets is a field that the library's model does not have
    file: Path

    @cached_property
    def parameters(self) -> Mapping[str, Parameter]:
        """All of the model's parameters, whether an entry holds them or not."""
        return dict(pair for text in _lineage(self.file) for pair in _parameters(text))

    @cached_property
    def orders(self) -> list[Constraint]:
        """The orders that its parameters' descriptions state."""
        descriptions = (each for text in _lineage(self.file) for each in _DESCRIPTION.findall(text))
        return [order for each in descriptions for order in stated_orders(each)]


def _read_library() -> Iterator[Standard]:
    for file in sorted(LIBRARY.rglob("*.mo")):
        annotations = _ANNOTATION.findall(file.read_text(encoding="utf-8"))
        keys = dict(_KEY.findall(" ".join(annotations)))
        if "dyr" in keys:
            slot = keys.get("slot", file.parent.name.lower().removesuffix("s"))
            yield Standard(
                names=keys["dyr"].split(),
                component=".".join(file.relative_to(LIBRARY.parent).with_suffix("").parts),
                slot=slot,
                plant=keys.get("plant", PLAYBACK if slot == "machine" else None),
                fields=keys["fields"].split(),
                file=file,
            )


def _lineage(file: Path) -> Iterator[str]:
    """Yield the text of a class's bases, and then its own. The library keeps each in a file of its name."""
    text = file.read_text(encoding="utf-8")
    for base in _BASE.findall(text):
        places = (folder.joinpath(*base.split(".")).with_suffix(".mo") for folder in file.parents)
        if found := next(filter(Path.is_file, places), None):
            yield from _lineage(found)
    yield text


def _parameters(text: str) -> Iterator[tuple[str, Parameter]]:
    for kind, name, attributes in _PARAMETER.findall(text):
        bounds = {"min": 0.0, "max": 1.0} if kind == "Boolean" else {"min": -inf, "max": inf}
        bounds |= {side: value for side, x in _BOUND.findall(attributes) if (value := number(x)) is not None}
        yield name, Parameter(kind != "Real", bounds["min"], bounds["max"])


STANDARDS = {standard.names[0]: standard for standard in _read_library()}

# The slots for a model that feeds the grid, and the plant that has each.
PLANTS = {standard.slot: standard.plant for standard in STANDARDS.values() if standard.plant}

# Before they joined PSS/E's own models, some were entered as user-written ones, under their other names.
_BY_NAME = STANDARDS | {
    name + form: standard
    for standard in STANDARDS.values()
    for name in standard.names[1:]
    for form in ("", USER_MODEL)
}


def standard_of(entry: Entry) -> Standard | None:
    """Return the library's model for an entry, if it has one."""
    return _BY_NAME.get(entry.model)


def values_of(entry: Entry) -> tuple[Field, ...]:
    """Return the fields that hold an entry's ICONs and CONs."""
    return entry.fields[_USER_HEAD:] if entry.model.endswith(USER_MODEL) else entry.fields
