"""What is to be compiled: a checked name, the user's files and the choice for each slot."""

import fnmatch
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from plantfit.compile.extension import modifiers
from plantfit.compile.tokens import is_identifier
from plantfit.errors import InputError, as_path, expect
from plantfit.resources import LIBRARY
from plantfit.text import read_bytes

TOP = "PlantFitTop"
_DEEPEST_DOWNLOAD = 3  # folders above a library: an archive's, its own, and one such as `src`


@dataclass(frozen=True)
class Request:
    """One model to compile. Its names are plain identifiers, so they are safe in any script."""

    name: str
    sources: tuple[Path, ...]  # .mo files, and folders that hold a package.mo
    slots: Mapping[str, str]

    @classmethod
    def checked(
        cls, name: str, sources: Iterable[str | os.PathLike[str]], slots: Mapping[str, str]
    ) -> "Request":
        """Validate the names and find the files."""
        expect("slots", slots, Mapping, "a mapping from each slot's name to a class's")
        for text in (name, *slots, *slots.values()):
            if not isinstance(text, str) or not all(map(is_identifier, text.split("."))):
                raise InputError(
                    f"{text!r} is not a Modelica name. Write identifiers joined by dots, "
                    'such as "PlantFit.Governors.TGOV1".'
                )
        given = sources if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
        roots = {root.resolve(): root for source in given for root in _roots(as_path("a source", source))}
        roots.pop(LIBRARY.resolve(), None)
        return cls(name, tuple(roots.values()), dict(sorted(slots.items())))

    @property
    def identifier(self) -> str:
        """The name of the FMU's binary."""
        return self.name.replace(".", "_")

    @property
    def file_name(self) -> str:
        """The name of the FMU's file."""
        return f"{self.identifier}.fmu"

    def top_model(self) -> str:
        """Return the source of the model `TOP`, which is the named one with its slots filled."""
        choices = ", ".join(modifiers(self.slots, {}))
        return f"model {TOP} extends {self.name}{f'({choices})' if choices else ''}; end {TOP};"

    def content(self) -> list[str | bytes]:
        """Return all that the FMU depends on, but for the compiler, as parts of a cache key."""
        parts: list[str | bytes] = [self.top_model()]
        for root in (LIBRARY, *self.sources):
            for path in modelica_files(root, as_compiled=True):
                parts += [path.relative_to(root.parent).as_posix(), read_bytes(path)]
        return parts


def modelica_files(source: Path, *, as_compiled: bool = False) -> list[Path]:
    """Return a file itself, or a folder's .mo files at any depth.

    A saved filter's identity depends on this choice of files and on their order. `as_compiled` gives those
    that a compiler reads instead: with the files of linked folders, and without hidden ones.
    """
    if not source.is_dir():
        return [source]
    return sorted(
        Path(folder, name)
        for folder, _, names in os.walk(source, followlinks=as_compiled)
        for name in fnmatch.filter(names, "[!.]*.mo" if as_compiled else "*.mo")
    )


def members(folder: Path) -> list[Path]:
    """Return the files and the packages that a folder holds."""
    return [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".")
        and path.name != "package.mo"
        and ((path / "package.mo").is_file() if path.is_dir() else path.suffix == ".mo")
    ]


def _downloaded(folder: Path, levels: int = _DEEPEST_DOWNLOAD) -> list[Path]:
    """Return what a folder holds. If that is no Modelica, look in the folders below it."""
    if (found := members(folder)) or not levels:
        return found
    below = (path for path in sorted(folder.iterdir()) if path.is_dir() and not path.name.startswith("."))
    return [root for path in below for root in _downloaded(path, levels - 1)]


def _roots(source: Path) -> list[Path]:
    if not source.exists():
        raise InputError(f"{source}: there is no such Modelica file or package folder.")
    if source.name == "package.mo":
        return [source.resolve().parent]
    if not source.is_dir():
        return [source]
    found = [source.resolve()] if (source / "package.mo").is_file() else _downloaded(source)
    if not found:
        raise InputError(f"{source}: this folder holds neither a package.mo nor any other .mo file.")
    return found
