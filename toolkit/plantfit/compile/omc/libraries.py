"""The files that a model needs, and the copy of them that omc is given.

The copy has no `uses`, so omc looks for no library and downloads none. It has no `Evaluate`, so omc freezes
only the parameters that set the structure. Its lines are those of the user's files.
"""

import re
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from plantfit.compile.frontend.sources import SourceFile, source_files
from plantfit.compile.request import Request, members
from plantfit.compile.tokens import annotations, tokenize
from plantfit.resources import LIBRARY

_PLAIN_PATH = re.compile(r"[\w ./:+@~-]+", re.ASCII)
_HEEDED = re.compile(r"\b(Evaluate(?=\s*=)|uses(?=\s*\())")
_USES = re.compile(r"\buses\s*\(((?:[^()]|\([^()]*\))*)\)")
_USED = re.compile(r'(\w+)\s*\(\s*version\s*=\s*"([^"]*)"')


def needed_files(request: Request, installed: Sequence[Path]) -> list[SourceFile]:
    """Return the files whose classes the model may mention, each after the package that holds it.

    A library that the sources lack is taken from the folders of installed ones.
    """
    offered = list(source_files([LIBRARY, *request.sources]))
    spare = [path for folder in installed if folder.is_dir() for path in members(folder)]
    mentioned = set[str](tokenize(request.top_model(), ""))
    chosen: dict[SourceFile, None] = {}
    while True:
        at_hand = (
            file for file in offered if file not in chosen and (not file.holder or file.holder in chosen)
        )
        if fresh := [file for file in at_hand if mentioned.intersection(file.names)]:
            chosen |= dict.fromkeys(fresh)
            mentioned.update(token for file in fresh for token in file.tokens)
        elif lacking := mentioned.intersection(map(_library, spare)) - _top_level(offered):
            name = min(lacking)
            versions = [path for path in spare if _library(path) == name]
            offered += source_files([_best(versions, used_versions(chosen).get(name, ""))])
            spare = [path for path in spare if path not in versions]
        else:
            return sorted(chosen, key=lambda file: len(file.within))


def used_versions(files: Iterable[SourceFile]) -> dict[str, str]:
    """Return the libraries that these files name in `uses`, each with its version."""
    texts = (file.text[span] for file in files if not file.holder for span in annotations(file.text))
    return dict(pair for text in texts for uses in _USES.findall(text) for pair in _USED.findall(uses))


def missing_libraries(files: Sequence[SourceFile]) -> list[str]:
    """Return the libraries that these files say that they use, and do mention, but that are not there."""
    mentioned = {token for file in files for token in file.tokens} - _top_level(files)
    return [f"{name} {version}" for name, version in used_versions(files).items() if name in mentioned]


def copied(files: Sequence[SourceFile], folder: Path) -> dict[SourceFile, Path]:
    """Write the copy, in which each package's folder has the package's name, as omc requires."""
    places: dict[SourceFile, Path] = {}
    for index, file in enumerate(files):
        home = places[file.holder].parent if file.holder else folder / str(index)
        name = file.names[-1] if file.holder or _PLAIN_PATH.fullmatch(file.names[-1]) else "source"
        is_package = file.path.name == "package.mo"
        places[file] = home / name / "package.mo" if is_package else home / f"{name}.mo"
        places[file].parent.mkdir(parents=True, exist_ok=True)
        places[file].write_text(_unheeded(file.text), "utf-8", newline="")
        if is_package or not file.holder:
            _link_resources(file.path.parent, places[file].parent)
    return places


def _unheeded(text: str) -> str:
    """Spell the two annotations backwards, which keeps every line and column."""
    pieces, done = [], 0
    for span in annotations(text):
        pieces += [text[done : span.start], _HEEDED.sub(lambda found: found[0][::-1], text[span])]
        done = span.stop
    return "".join([*pieces, text[done:]])


def _link_resources(source: Path, target: Path) -> None:
    """Let `modelica://` addresses find all that is no Modelica."""
    for path in source.iterdir():
        with suppress(OSError):  # a neighbour may be closed to us, and on Windows a link takes a privilege
            is_modelica = path.suffix in (".mo", ".order") or (path / "package.mo").is_file()
            # omc follows a link, and writes the path that it finds into C as it is.
            if not is_modelica and _PLAIN_PATH.fullmatch(path.resolve().as_posix()):
                (target / path.name).symlink_to(path.resolve(), path.is_dir())
    resources = source / "Resources"
    if (
        resources.is_dir()
        and not (resources / "package.mo").exists()
        and not (target / resources.name).exists()
    ):
        shutil.copytree(resources, target / resources.name)


def _top_level(files: Iterable[SourceFile]) -> set[str]:
    return {name for file in files if not file.within for name in file.names}


def _library(path: Path) -> str:
    """An installed library's file or folder has its name, and then maybe its version."""
    return path.name.removesuffix(".mo").partition(" ")[0]


def _best(versions: Sequence[Path], wanted: str) -> Path:
    """Return the version that is wanted, or else the newest with its first number, or else the newest."""

    def merit(path: Path) -> tuple[bool, bool, list[int]]:
        numbers, asked = (re.findall(r"\d+", text) for text in (path.name.partition(" ")[2], wanted))
        return (
            bool(asked) and numbers[: len(asked)] == asked,
            numbers[:1] == asked[:1],
            list(map(int, numbers)),
        )

    return max(versions, key=merit)
