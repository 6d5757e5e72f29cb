"""How a case's values are read: paths, lists, pairs and dotted names."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BeforeValidator,
    PlainValidator,
    Tag,
    ValidationInfo,
)

from plantfit.errors import nearest


def _expand(text: str) -> str:
    def value(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]):
            raise ValueError(f"uses the environment variable {match[1]}, which is not set")
        found = Path(os.environ[match[1]])
        # A variable that leads a path was set in the shell, so it starts at the shell's folder.
        return str(found.absolute()) if match.start() == 0 and found.is_dir() else os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def locate(value: Any, info: ValidationInfo) -> Path:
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
    return value if hasattr(value, "columns") else locate(value, info)


def listed(value: Any) -> Any:
    return [value] if isinstance(value, str | os.PathLike | Mapping) else value


def as_text(value: Any) -> Any:
    """Take a number or a date as it is written."""
    return value if isinstance(value, Mapping | list) else str(value)


def pair(form: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, str) or np.shape(np.asarray(value, object)) != (2,):
            raise ValueError(f"is {value!r}, and must be a pair {form}")
        return value

    return BeforeValidator(check)


def flattened(is_entry: Callable[[Mapping[str, Any]], object]) -> BeforeValidator:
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


File = Annotated[Path, PlainValidator(locate)]
RecordFile = Annotated[Any, PlainValidator(_locate_record)]  # a Path, or from Python a DataFrame


Number = Annotated[float, Tag("<number>")]
