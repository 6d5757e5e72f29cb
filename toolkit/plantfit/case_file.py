"""Reading a case, with messages that name the key and the way out."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, Tag, ValidationError
from pydantic_core import ErrorDetails

from plantfit import case
from plantfit.case_records import Played
from plantfit.errors import InputError, suggestion
from plantfit.tables import Table
from plantfit.text import read_text

CaseSource = str | os.PathLike[str] | Mapping[str, Any]

_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\xa0": " ", "−": "-"})
_QUOTED_PATHS = re.compile(r"""\b(?i:file|fmu|sources|raw)\s*=\s*(?:"[^"\n]*"|\[[^\]]*\])""")
_BOOLEAN = re.compile(r"""("[^"\n]*"|'[^'\n]*')|= *(?:true|false)\b""", re.IGNORECASE)
_NAMED_BY_MODEL = ("parameters", "inputs", "outputs", "initial", "values", "slots")
_TELLING_KEYS = ("min", "max", "within", "prior", "candidates", "column", "derive", "steps")  # seldom names
_KEYWORDS = ("method", "prior", "use", "compiler", "limits", "instruments", "time_unit", "angle_unit")


def case_name(source: CaseSource) -> str:
    """Return what messages call the case."""
    return "the case" if isinstance(source, Mapping) else str(_path(source))


def read_case(source: CaseSource) -> case.Case:
    """Read a case from its file or folder, or from a dictionary whose paths start at the current folder."""
    if isinstance(source, Mapping):
        return checked_case(source, Path(), case_name(source))
    return checked_case(read_tables(source), _path(source).parent, case_name(source))


def read_tables(source: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a case's file as TOML, without checking its keys."""
    with _refusing_depth(case_name(source)):
        return _read_toml(_path(source))


def checked_case(tables: Mapping[str, Any], folder: Path, name: str) -> case.Case:
    """Return the case of these tables, whose paths start at the folder."""
    with _refusing_depth(name):
        return _validated(tables, folder, name)


@contextmanager
def _refusing_depth(name: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(f"{name}: has tables or lists hundreds deep. Check its brackets and dots.") from None


def _validated(tables: Mapping[str, Any], folder: Path, name: str) -> case.Case:
    try:
        return case.Case.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        with suppress(ValidationError):
            return case.Case.model_validate(_recased(tables, _keys(Table)), context={"folder": folder})
        # A misspelt key is also a missing one, and the spelling is the cause.
        faults = [fault for fault in error.errors() if fault["type"] == "extra_forbidden"] or error.errors()
        raise InputError("\n".join(f"{name}: {_explain(fault)}" for fault in faults)) from None


def _keys(kind: type[BaseModel]) -> dict[str, str]:
    """Return the keys of all tables of this kind, by their lower case."""
    inner = (key for other in kind.__subclasses__() for key in _keys(other).values())
    return {key.lower(): key for key in (*inner, *kind.model_fields)}


def _recased(value: Any, keys: Mapping[str, str], of_model: bool = False) -> Any:
    """Give keys and keywords their own letter case. The names of a model's variables keep theirs."""
    if isinstance(value, list):
        return [_recased(item, keys, of_model) for item in value]
    if not isinstance(value, Mapping):
        return value
    given = {str(key).lower() for key in value}
    if of_model and (given.isdisjoint(_TELLING_KEYS) or not given <= keys.keys()):
        return {name: _recased(inner, keys, of_model=True) for name, inner in value.items()}
    own = {keys.get(str(key).lower(), key): inner for key, inner in value.items()}
    own |= {key: own[key].lower() for key in _KEYWORDS if isinstance(own.get(key), str)}
    recased = {key: _recased(inner, keys, key in _NAMED_BY_MODEL) for key, inner in own.items()}
    return recased if len(recased) == len(value) else value


def _path(source: str | os.PathLike[str]) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A case is the path of its file or folder, or a dictionary, not {type(source).__name__}."
        )
    path = Path(source)
    return path / "case.toml" if path.is_dir() else path


def _read_toml(path: Path) -> dict[str, Any]:
    text = _QUOTED_PATHS.sub(_forward_slashes, re.sub(r"\r+\n?", "\n", read_text(path)).rstrip("\x1a\0"))
    try:
        return tomllib.loads(text)
    except ValueError as error:  # an integer of thousands of digits is no TOMLDecodeError
        fault = error
    try:
        plain = _BOOLEAN.sub(lambda match: match[1] or match[0].lower(), text.translate(_TYPOGRAPHY))
        return tomllib.loads(_QUOTED_PATHS.sub(_forward_slashes, plain))
    except ValueError:
        raise InputError(f"{path}: is not valid TOML: {fault}.{_hint(text, fault)}") from None


def _forward_slashes(match: re.Match[str]) -> str:
    r"""Keep TOML from reading the \t of "data\test.csv" as a tab."""
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|\")", "/", match[0])


def _hint(text: str, fault: ValueError) -> str:
    if not (place := re.search(r"at line (\d+)", str(fault))):
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    if re.search(r"=\s*-?\d+,\d", line):
        advice = "Write numbers with a decimal point."
    elif re.search(r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", line):
        advice = "Write a digit on both sides of a decimal point, as in 0.5 and 5.0."
    else:
        advice = "Text needs quotes, a key may stand only once, and a table in braces must be on one line."
    return f"\n    {line}\n{advice}"


def _explain(fault: ErrorDetails) -> str:
    location = fault["loc"][: 2 if fault["loc"][:1] == ("estimator",) else None]  # without a union's branches
    if fault["type"] == "extra_forbidden":
        key, known = str(location[-1]), _table_at(location[:-1]).model_fields
        return f'{_dotted(location[:-1])} has the unknown key "{key}". {suggestion(key, known)}'
    if fault["type"] == "missing" and isinstance(location[-1], str):
        return f'{_dotted(location[:-1])} lacks the key "{location[-1]}".'
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
        return f"{_dotted(location)} {cause}{'' if cause.endswith(('.', '?')) else '.'}"
    if fault["type"] == "too_short" and not fault["input"]:
        return f"{_dotted(location)} is empty, and needs one entry at least."
    if fault["type"] == "model_type" and _table_at(location) in (case.Column, Played, case.Output):
        return f"{_dotted(location)} must be a column's name in quotes or a table, and is {fault['input']!r}."
    if fault["type"] in ("model_type", "dict_type"):
        return f"{_dotted(location)} must be a table of keys and values, and is {fault['input']!r}."
    if location[-1] in ("<number>", "<own>"):
        is_range = location[0] == "parameters" or location[-1] == "<own>"
        other = "{ min = …, max = … }" if is_range else "a column's name or a table"
        return f"{_dotted(location)} must be a finite number or {other}, and is {fault['input']!r}."
    return f"{_dotted(location)} is {fault['input']!r}: {fault['msg'].replace('Input should', 'it should')}."


def _dotted(location: Sequence[str | int]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(part for part in parts if not part.startswith(".<")).lstrip(".") or "the file"


def _table_at(location: Sequence[str | int], kind: Any = case.Case) -> type[BaseModel]:
    """Follow a fault's location through the case's own types."""
    if get_origin(kind) in (list, dict) and location:
        return _table_at(location[1:], get_args(kind)[-1])
    if get_origin(kind) is tuple and location:
        return _table_at(location[1:], get_args(kind)[0])
    if branches := get_args(kind):
        tagged = [branch for branch in branches if location and Tag(str(location[0])) in get_args(branch)]
        return _table_at(location[1:], tagged[0]) if tagged else _table_at(location, branches[0])
    return _table_at(location[1:], kind.model_fields[location[0]].annotation) if location else kind
