"""The classes in files and package folders."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from plantfit.compile.request import members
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

    @property
    def lineage(self) -> list["SourceFile"]:
        """It, and the package.mo of each folder around it."""
        return [self, *(self.holder.lineage if self.holder else ())]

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
