"""The classes in files and package folders. A file is parsed only when one of its classes is needed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from plantfit.compile.refusal import Place
from plantfit.compile.request import members
from plantfit.compile.syntax.classes import Parser
from plantfit.compile.syntax.tree import Definition
from plantfit.compile.tokens import Class, Token, find, outline, text_at, tokenize
from plantfit.resources import LIBRARY
from plantfit.text import decode, read_bytes

MODEL_KINDS = ("model", "block", "class")

Name = tuple[str, ...]


@dataclass(eq=False)
class SourceFile:
    """One .mo file, read when it is first needed."""

    path: Path
    holder: "SourceFile | None" = None  # the package.mo of the folder that it is a member of

    @property
    def stem(self) -> str:
        """The name by which other files know a package's member."""
        return self.path.parent.name if self.path.name == "package.mo" else self.path.stem

    @cached_property
    def text(self) -> str:
        """The text, in whatever encoding it was saved."""
        return decode(read_bytes(self.path), str(self.path))[0]

    @cached_property
    def tokens(self) -> list[Token]:
        """All tokens, those of `within` included."""
        return tokenize(self.text, str(self.path))

    @cached_property
    def classes(self) -> list[Class]:
        """The outline, with paths that start in this file. A syntax error does not prevent it."""
        return outline(self.tokens)

    @cached_property
    def definitions(self) -> list[Definition]:
        """Its classes, parsed."""
        return Parser(self.tokens, str(self.path)).file()

    @cached_property
    def names(self) -> list[str]:
        """The names of its classes. A member of a package folder has that of its file."""
        if self.holder:
            return [self.stem]
        outermost = [str(found.path[0]) for found in self.classes]
        return list(dict.fromkeys(outermost)) or [self.stem]

    @cached_property
    def within(self) -> Name:
        """The package that this file's classes belong to."""
        if self.holder:
            return (*self.holder.within, self.holder.names[-1])
        if text_at(self.tokens, 0) != "within":
            return ()
        return tuple(map(str, self.tokens[1 : find(self.tokens, [";"]) : 2]))


def source_files(roots: Iterable[Path], holder: SourceFile | None = None) -> Iterator[SourceFile]:
    """Yield the files, each package before its members."""
    for root in roots:
        file = SourceFile(root / "package.mo" if root.is_dir() else root, holder)
        yield file
        if root.is_dir():
            yield from source_files(members(root), file)


def classes_of(files: Iterable[SourceFile]) -> dict[str, Class]:
    """Return every class by its full name."""
    return {".".join((*file.within, *found.path)): found for file in files for found in file.classes}


def runnable(classes: dict[str, Class]) -> list[str]:
    """Return the names of the complete models that stand in packages or on their own."""
    holders = {name for name, found in classes.items() if found.kind != "package"}
    return sorted(
        name
        for name, found in classes.items()
        if found.kind in MODEL_KINDS and not found.partial and name.rpartition(".")[0] not in holders
    )


def library_models() -> list[str]:
    """Return the names of the library's models that can be compiled as they are."""
    return [name for name in runnable(classes_of(source_files([LIBRARY]))) if ".Interfaces." not in name]


def stored_classes(files: Sequence[SourceFile]) -> dict[str, Callable[[], Definition]]:
    """Return a function for each top-level class, which reads it."""
    packages: dict[Name, dict[str, list[SourceFile]]] = {}
    for file in files:
        for depth, name in enumerate(file.within):
            packages.setdefault(file.within[:depth], {}).setdefault(name, [])
        for name in file.names:
            packages.setdefault(file.within, {}).setdefault(name, []).append(file)

    def inside(package: Name) -> dict[str, Callable[[], Definition]]:
        return {name: partial(read, package, name) for name in packages.get(package, ())}

    def read(package: Name, name: str) -> Definition:
        return _with_members(_only_definition(name, packages[package][name]), inside((*package, name)))

    return inside(())


def _only_definition(name: str, files: Sequence[SourceFile]) -> Definition:
    """Return a class. One that only a `within` mentions is an empty package."""
    found = [one for file in files for one in file.definitions if one.name == name]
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
