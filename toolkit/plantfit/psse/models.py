"""PSS/E's models in the library, as their own annotations describe them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf
from pathlib import Path

from plantfit.psse.dyr import USER_MODEL, Entry, Field, number
from plantfit.resources import LIBRARY

PLAYBACK = "PlantFit.Plants.Playback"

# What fills a slot of a machine's plant for which a unit has no entry.
ABSENT = {
    "governor": "PlantFit.Governors.ConstantPower",
    "exciter": "PlantFit.Exciters.ConstantField",
    "stabilizer": "PlantFit.Stabilizers.None",
}

_UNANNOTATED = {
    "GENROU": "Tpd0 Tppd0 Tpq0 Tppq0 H D Xd Xq Xpd Xpq Xppd Xl S10 S12",
    "GENROE": "Tpd0 Tppd0 Tpq0 Tppq0 H D Xd Xq Xpd Xpq Xppd Xl S10 S12",
    "GENSAL": "Tpd0 Tppd0 Tppq0 H D Xd Xq Xpd Xppd Xl S10 S12",
    "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
    "IEEEG1": "[JBUS] [M] K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
    "HYGOV": "R r Tr Tf Tg VELM GMAX GMIN TW At Dturb qNL",
    "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dturb",
    "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN",
    "SEXS": "TATB TB K TE EMIN EMAX",
    "IEEET1": "TR KA TA VRMAX VRMIN KE TE KF TF [SWITCH] E1 SE1 E2 SE2",
    "ESST1A": "[UEL] VOS TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
    "IEEEST": "MODE [BUSR] A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL",
    "PSS2A": "ICS1 [REMBUS1] ICS2 [REMBUS2] M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4 VSTMAX VSTMIN",  # noqa: E501
}
_ANNOTATION = re.compile(r'__PlantFit\s*\(((?:[^()"]|"[^"]*")*)\)')
_KEY = re.compile(r'(\w+)\s*=\s*"([^"]*)"')
_BASE = re.compile(r"^\s*extends\s+([\w.]+)", re.MULTILINE)
_PARAMETER = re.compile(r"^\s*parameter\s+(Real|Integer|Boolean)\s+(\w+)\s*(?:\(([^)]*)\))?", re.MULTILINE)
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
    parameters: Mapping[str, Parameter]


def _read_library() -> Iterator[Standard]:
    for file in sorted(LIBRARY.rglob("*.mo")):
        annotations = _ANNOTATION.findall(file.read_text(encoding="utf-8"))
        keys = dict(_KEY.findall(" ".join(annotations)))
        keys = keys or (
            {"dyr": file.stem, "fields": _UNANNOTATED[file.stem]} if file.stem in _UNANNOTATED else {}
        )
        if "dyr" in keys:
            slot = keys.get("slot", file.parent.name.lower().removesuffix("s"))
            yield Standard(
                names=keys["dyr"].split(),
                component=".".join(file.relative_to(LIBRARY.parent).with_suffix("").parts),
                slot=slot,
                plant=keys.get("plant", PLAYBACK if slot == "machine" else None),
                fields=keys["fields"].split(),
                parameters=dict(_parameters(file)),
            )


def _parameters(file: Path) -> Iterator[tuple[str, Parameter]]:
    """Yield a class's parameters, inherited ones too. The library keeps each class in a file of its name."""
    text = file.read_text(encoding="utf-8")
    for base in _BASE.findall(text):
        places = (folder.joinpath(*base.split(".")).with_suffix(".mo") for folder in file.parents)
        if found := next(filter(Path.is_file, places), None):
            yield from _parameters(found)
    for kind, name, attributes in _PARAMETER.findall(text):
        bounds = {"min": 0.0, "max": 1.0} if kind == "Boolean" else {"min": -inf, "max": inf}
        bounds |= {side: value for side, x in _BOUND.findall(attributes) if (value := number(x)) is not None}
        yield name, Parameter(kind != "Real", bounds["min"], bounds["max"])


STANDARDS = {standard.names[0]: standard for standard in _read_library()}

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
