"""The text of a Modelica model that extends another, with components and values of its own."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

Place = tuple[str, ...]

_PART = re.compile(r"('(?:[^'\\]|\\.)*'|[^.\[]+)(?:\[([\d, ]+)\])?")


def parts_of(name: str) -> list[str]:
    """Return the identifiers of a dotted name."""
    return [part for part, _ in _PART.findall(name)]


def array_of(name: str) -> str:
    """Return a name without its subscripts. A modifier can set only the whole of an array."""
    return ".".join(parts_of(name))


def modifiers(slots: Mapping[str, str], literals: Mapping[str, str]) -> list[str]:
    """Return the modifiers that fill the slots and set the values, which hold all elements of an array."""
    arrays: dict[Place, dict[tuple[int, ...], str]] = {}
    for name, literal in literals.items():
        parts, subscripts = zip(*_PART.findall(name), strict=True)
        arrays.setdefault(parts, {})[tuple(map(int, re.findall(r"\d+", " ".join(subscripts))))] = literal
    values = {place: _braced(elements) for place, elements in arrays.items()}
    return _nested({tuple(slot.split(".")): chosen for slot, chosen in slots.items()}, values)


def extending(name: str, summary: str, base: str, changes: Iterable[str]) -> str:
    """Return a file's text, with one modifier on a line."""
    listed = ",".join(f"\n    {each}" for each in changes)
    return f'model {name} "{summary}"\n  extends {base}{listed and f"({listed})"};\nend {name};\n'


def _nested(slots: Mapping[Place, str], values: Mapping[Place, str]) -> list[str]:
    def inside(given: Mapping[Place, str], name: str) -> dict[Place, str]:
        return {place[1:]: text for place, text in given.items() if place[0] == name and place[1:]}

    found = []
    for name in dict.fromkeys(place[0] for place in (*slots, *values)):
        inner = ", ".join(_nested(inside(slots, name), inside(values, name)))
        prefix = f"redeclare {slots[name,]} " if (name,) in slots else ""
        value = f" = {values[name,]}" if (name,) in values else ""
        found.append(f"{prefix}{name}{inner and f'({inner})'}{value}")
    return found


def _braced(elements: Mapping[tuple[Any, ...], str]) -> str:
    if () in elements:
        return elements[()]
    rows = sorted({index[0] for index in elements})
    parts = (
        _braced({index[1:]: text for index, text in elements.items() if index[0] == row}) for row in rows
    )
    return f"{{{', '.join(parts)}}}"
