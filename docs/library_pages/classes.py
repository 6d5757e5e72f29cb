"""A class of the library as its reference page needs it, with all that it inherits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from plantfit.compile.tokens import Tokens, find, is_name, outermost, outline, split, text_at, tokenize
from plantfit.resources import LIBRARY

_SECTIONS = {"public", "protected", "equation", "initial", "algorithm"}
_PREFIXES = {
    "final",
    "parameter",
    "constant",
    "input",
    "output",
    "replaceable",
    "redeclare",
    "each",
    "discrete",
}
_CONNECTORS = {"RealInput": "input", "RealOutput": "output"}
_OPENING, _CLOSING, _TIGHT = set("([{"), set(")]}"), set(".*/^:")
_STRING = r'\s*=\s*"((?:[^"\\]|\\.)*)"'


@dataclass(frozen=True)
class Element:
    """A declared parameter, variable or component."""

    name: str
    prefixes: frozenset[str]
    kind: Path | None  # the file of its class, unless that is a type such as Real
    settings: dict[str, Tokens]  # its attributes, or its component's modifiers
    value: Tokens
    description: str


@dataclass(frozen=True)
class Equation:
    """An equation outside the initial section, and the file that holds it."""

    left: Tokens
    right: Tokens
    home: Path


@dataclass
class LibraryClass:
    """One file's class. Its elements and equations include those of its base classes, which come first."""

    file: Path
    kind: str
    partial: bool
    summary: str
    lineage: list[Path] = field(default_factory=list)  # its base classes, and then itself
    elements: dict[str, Element] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)

    def having(self, prefix: str) -> list[Element]:
        """Return the elements with this prefix that a user can reach."""
        return [
            one
            for one in self.elements.values()
            if prefix in one.prefixes and not {"protected", "final"} & one.prefixes
        ]


def annotation(file: Path, key: str) -> str:
    """Return the text that a class's own annotation gives for a key, such as `info` or `symbol`."""
    found = re.search(rf"\bannotation\s*\(.*?\b{key}{_STRING}", file.read_text(encoding="utf-8"), re.DOTALL)
    return found[1].replace('\\"', '"') if found else ""


def full_name(file: Path) -> str:
    """Return the name by which a case knows a file's class."""
    return ".".join(file.relative_to(LIBRARY.parent).with_suffix("").parts).removesuffix(".package")


def read(file: Path) -> LibraryClass:
    """Read a class. The library keeps each in a file of its name."""
    tokens = tokenize(file.read_text(encoding="utf-8"), str(file))
    head = outline(tokens)[-1]
    described = next(at for at in range(head.start, head.stop) if tokens[at].startswith('"'))
    found = LibraryClass(file, head.kind, head.partial, tokens[described][1:-1])
    for section, statement in _statements(tokens[described + 1 : head.stop - 3]):
        if section == "equation":
            found.equations += _equations(statement, file)
        elif statement[0] == "extends":
            _inherit(found, statement[1:])
        elif section in ("public", "protected"):
            element = _element(statement, file, section)
            found.elements[element.name] = element
    found.lineage.append(file)
    return found


def _statements(body: Tokens) -> Iterator[tuple[str, Tokens]]:
    ends, section = [at for at, word in outermost(body) if word == ";"], "public"
    for before, end in pairwise([-1, *ends]):
        statement = body[before + 1 : end]
        while statement[0] in _SECTIONS:
            section, statement = statement[0], statement[2 if statement[0] == "initial" else 1 :]
        if statement[0] != "annotation":
            yield section, statement


def _equations(statement: Tokens, file: Path) -> list[Equation]:
    """Return the statement if it is an equation, without the head of a loop or a branch around it."""
    while statement[0] in ("for", "if", "elseif", "else"):
        statement = statement[1 if statement[0] == "else" else find(statement, ["loop", "then"]) + 1 :]
    sign = find(statement, ["="])
    return [Equation(statement[:sign], statement[sign + 1 :], file)] if sign < len(statement) else []


def _named(tokens: Tokens, scope: Path) -> tuple[Path | None, Tokens]:
    """Return the file of the class whose name comes first, and what follows that name."""
    end = next(at for at in range(1, len(tokens) + 2, 2) if tokens[at : at + 1] != ["."])
    places = (folder.joinpath(*tokens[:end:2]).with_suffix(".mo") for folder in scope.parents)
    return next(filter(Path.is_file, places), None), tokens[end:]


def _element(statement: Tokens, file: Path, section: str = "public") -> Element:
    start = next(at for at, word in enumerate(statement) if word not in _PREFIXES)
    prefixes = {section, *statement[:start], _CONNECTORS.get(statement[start], section)}
    kind, rest = _named(statement[start:], file)
    kind = None if statement[start] in _CONNECTORS else kind
    description = rest[-1][1:-1] if rest[-1].startswith('"') else ""
    declared = Element(rest[0], frozenset(prefixes), kind, {}, [], description)
    return _modified(declared, rest[: min(len(rest) - bool(description), find(rest, ["constrainedby"]))])


def _modified(element: Element, modifier: Tokens) -> Element:
    """Apply `name(a = 1) = 2`, with any prefixes."""
    start = modifier.index(element.name)
    given = {}
    opening = find(modifier, ["(", "="], start)
    inside = (
        modifier[opening + 1 : find(modifier, [")"], opening)] if text_at(modifier, opening) == "(" else []
    )
    for part in filter(None, split(inside)):
        name, sign = part[part[0] in _PREFIXES], find(part, ["="])
        given[str(name)] = part[sign + 1 :] or part[1:]  # a value, or modifiers of its own
    return replace(
        element,
        prefixes=element.prefixes | set(modifier[:start]),
        settings=element.settings | given,
        value=modifier[find(modifier, ["="]) + 1 :] or element.value,
    )


def _inherit(heir: LibraryClass, clause: Tokens) -> None:
    file, rest = _named(clause, heir.file)
    assert file, f"{heir.file}: its base class is not in the library"
    base = read(file)
    for modifier in split(rest[1:-1]) if rest else ():
        if modifier[0] == "redeclare":
            element = _element(modifier, heir.file)
        else:
            element = _modified(base.elements[modifier[modifier[0] in _PREFIXES]], modifier)
        base.elements[element.name] = element
    heir.lineage += base.lineage
    heir.elements |= base.elements
    heir.equations += base.equations


def written(tokens: Tokens) -> str:
    """Return an expression as text, spaced as the library writes it."""
    text = ""
    for at, word in enumerate(tokens):
        earlier, before = text_at(tokens, at - 2), text_at(tokens, at - 1)
        after_sign = before == "-" and not (is_name(earlier) or earlier[:1].isdigit() or earlier in _CLOSING)
        is_call = word in ("(", "[") and is_name(before)
        is_tight = before in ("", *_OPENING, *_TIGHT) or word in (",", *_CLOSING, *_TIGHT)
        text += word if after_sign or is_call or is_tight else f" {word}"
    return text
