"""Classes as files store them. A file is parsed only when one of its classes is needed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

from plantfit.compile.frontend.sources import Name, SourceFile
from plantfit.compile.refusal import Place
from plantfit.compile.syntax.classes import Parser
from plantfit.compile.syntax.tree import Definition


def parsed(file: SourceFile) -> list[Definition]:
    """Return a file's classes."""
    return Parser(file.tokens, str(file.path)).file()


def stored_classes(files: Sequence[SourceFile]) -> dict[str, Callable[[], Definition]]:
    """Return a function for each top-level class, which reads it."""
    packages: dict[Name, dict[str, list[SourceFile]]] = {}
    parse = cache(parsed)
    for file in files:
        for depth, name in enumerate(file.within):
            packages.setdefault(file.within[:depth], {}).setdefault(name, [])
        for name in file.names:
            packages.setdefault(file.within, {}).setdefault(name, []).append(file)

    def inside(package: Name) -> dict[str, Callable[[], Definition]]:
        return {name: partial(read, package, name) for name in packages.get(package, ())}

    def read(package: Name, name: str) -> Definition:
        holders = packages[package][name]
        found = [one for file in holders for one in parse(file) if one.name == name]
        return _with_members(_only_definition(name, found, holders), inside((*package, name)))

    return inside(())


def _only_definition(name: str, found: list[Definition], files: Sequence[SourceFile]) -> Definition:
    """Return a class. One that only a `within` mentions is an empty package."""
    if len(found) > 1:
        raise found[1].place.error(f"{name} is already defined at {found[0].place}. Rename one of them.")
    if files and not found:
        raise Place(str(files[0].path), 1).error(f"this file must define a class of its own name, {name}.")
    return found[0] if found else Definition(name, Place(name, 0), frozenset(), kind="package")


def _with_members(package: Definition, stored: dict[str, Callable[[], Definition]]) -> Definition:
    """Add the members that have their own files. Their `within` may name a package inside this one's file."""
    elements = list(package.elements)
    for index, element in enumerate(elements):
        if isinstance(element, Definition) and element.name in stored:
            other = stored.pop(element.name)()
            if other.place.line:
                raise other.place.error(
                    f"{other.name} is already defined at {element.place}. Rename one of them."
                )
            elements[index] = _with_members(element, dict(other.stored))
    return replace(package, elements=elements, stored=stored)
