"""The classes that a model can reach, gathered from files and package folders."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from plantfit.compile.request import members
from plantfit.compile.tokens import Class, Token, Tokens, find, outline, text_at, tokenize
from plantfit.resources import LIBRARY
from plantfit.text import decode, read_bytes

MODEL_KINDS = ("model", "block", "class")
_ELEMENT_PREFIXES = ("replaceable", "redeclare", "inner", "outer")


@dataclass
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
        """The outline, with paths that start in this file."""
        return outline(self.tokens)

    @cached_property
    def within(self) -> tuple[str, ...]:
        """The package that this file's classes belong to."""
        if self.holder and self.holder.classes:
            return (*self.holder.within, self.holder.classes[-1].path[0])
        if text_at(self.tokens, 0) != "within":
            return ()
        return tuple(self.tokens[1 : find(self.tokens, [";"]) : 2])


def source_files(roots: Iterable[Path], holder: SourceFile | None = None) -> Iterator[SourceFile]:
    """Yield the files, each package before its members."""
    for root in roots:
        file = SourceFile(root / "package.mo" if root.is_dir() else root, holder)
        yield file
        if root.is_dir():
            yield from source_files(members(root), file)


def reachable(files: list[SourceFile], words: Iterable[str]) -> list[SourceFile]:
    """Leave out the members of packages that nothing mentions, so that their size and faults do not count."""
    mentioned = set(words)
    chosen: set[Path] = set()
    while fresh := [
        file
        for file in files
        if file.path not in chosen
        and (file.holder is None or (file.holder.path in chosen and file.stem in mentioned))
    ]:
        chosen.update(file.path for file in fresh)
        mentioned.update(token for file in fresh for token in file.tokens)
    return [file for file in files if file.path in chosen]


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


def assemble(files: Iterable[SourceFile]) -> list[Token]:
    """Join the files into one text in which each class stands inside its package."""
    definitions: dict[tuple[str, ...], Tokens] = {}
    for file in files:
        for found in (one for one in file.classes if len(one.path) == 1):
            path, tokens = (*file.within, *found.path), file.tokens[found.start : found.stop]
            if path in definitions:
                first = definitions[path][0].place
                raise tokens[0].place.error(f"{path[-1]} is already defined at {first}. Rename one of them.")
            definitions[path] = tokens
    return _joined(definitions)


def _joined(definitions: dict[tuple[str, ...], Tokens]) -> list[Token]:
    joined: list[Token] = []
    for name in dict.fromkeys(path[0] for path in definitions):
        inside = {path[1:]: tokens for path, tokens in definitions.items() if path[0] == name}
        tokens = inside.pop((), None) or tokenize(f"package {name} end {name};", name)
        # Members go before the closing annotation, which must come last.
        end = len(tokens) - (7 if text_at(tokens, len(tokens) - 7) == "annotation" else 3)
        joined += [*tokens[:end], *_joined(inside), *tokens[end:]]
    return joined


def without_unused(tokens: Tokens, words: Iterable[str]) -> list[Token]:
    """Leave out the classes that nothing needed mentions, as `reachable` does with whole files."""
    classes = outline(tokens)
    packages = {(), *(found.path for found in classes if found.kind == "package")}
    unused = [found for found in classes if found.path[:-1] in packages and found.kind != "package"]
    mentioned = {*words, *_outside(tokens, unused)}
    while used := [found for found in unused if found.path[-1] in mentioned]:
        unused = [found for found in unused if found not in used]
        mentioned.update(token for found in used for token in tokens[found.start : found.stop])
    return _outside(tokens, unused)


def _outside(tokens: Tokens, classes: list[Class]) -> list[Token]:
    """A class with a prefix such as `replaceable` stays, lest the prefix go to what follows."""
    whole = (found for found in classes if text_at(tokens, found.start - 1) not in _ELEMENT_PREFIXES)
    inside = {index for found in whole for index in range(found.start, found.stop)}
    return [token for index, token in enumerate(tokens) if index not in inside]
