"""The modifiers of declarations: reading them, and writing them in the form that rumoca heeds."""

from dataclasses import dataclass
from typing import NamedTuple

from plantfit.compile.tokens import (
    CLASS_KINDS,
    Token,
    Tokens,
    edited,
    find,
    is_name,
    outermost,
    split,
    text_at,
    write,
)

_HEAD_ENDS = [";", ",", "(", "=", "if", "constrainedby", "annotation"]


class Modification(NamedTuple):
    """A declaration's modifiers, and where their brackets start and stop, or would."""

    start: int
    stop: int
    parts: list[Tokens]


@dataclass
class _Modifier:
    prefixes: list[Token]
    name: Token
    inner: list[Tokens]
    value: Tokens = ()


def declared_name(tokens: Tokens, start: int = 0) -> str:
    """Return the name that the declaration starting here declares."""
    head = tokens[start : find(tokens, _HEAD_ENDS, start)]
    return next((text for _, text in reversed(list(outermost(head))) if is_name(text)), "")


def target(modifier: Tokens) -> str:
    """Return the name of the element that a modifier modifies or redeclares."""
    if modifier[0] == "redeclare":
        return declared_name(modifier)
    return next(filter(is_name, modifier))


def modification(tokens: Tokens, start: int = 0) -> Modification:
    """Return the modification that follows the names which start here."""
    ends = (index for index, word in outermost(tokens, start) if word in _HEAD_ENDS or word[0] == '"')
    opening = next(ends, len(tokens))
    if text_at(tokens, opening) != "(":
        return Modification(opening, opening, [])
    closing = find(tokens, [")"], opening)
    return Modification(opening, closing + 1, [part for part in split(tokens[opening + 1 : closing]) if part])


def nest_modifiers(tokens: Tokens) -> list[Token]:
    """Write `a.b = 1, a.c = 2` as `a(b = 1, c = 2)`, since rumoca silently ignores a modifier with a dot."""
    edits = []
    in_section = in_expression = False
    for index, word in outermost(tokens):
        if word in ("equation", "algorithm"):
            in_section = True
        elif word in ("public", "protected") or (word == "end" and is_name(text_at(tokens, index + 1))):
            in_section = False
        elif word in (";", ",", "constrainedby"):
            in_expression = False
        elif word in ("=", "if", "external", "enumeration"):
            in_expression |= text_at(tokens, index - 2) not in CLASS_KINDS or word != "="
        elif word == "(" and not in_section and not in_expression:
            start, stop, parts = modification(tokens, index)
            edits += [(start, stop, listed(_merged(parts), word))] if parts else []
    return edited(tokens, edits)


def listed(modifiers: list[Tokens], at: Token) -> list[Token]:
    """Return modifiers in their brackets, or nothing if there are none."""
    return write(f"({', '.join('$' * len(modifiers))})", at, *modifiers) if modifiers else []


def _merged(modifiers: list[Tokens]) -> list[Tokens]:
    redeclared: list[Tokens] = []
    by_name: dict[str, _Modifier] = {}
    for tokens in modifiers:
        start = next((index for index, token in enumerate(tokens) if token not in ("each", "final")), 0)
        if not is_name(tokens[start]):
            redeclared.append(nest_modifiers(tokens))
            continue
        new = _parsed(tokens, start)
        old = by_name.setdefault(new.name, new)
        if old is new:
            continue
        if old.value and new.value:
            raise new.name.place.error(f"{new.name} is given a value twice.")
        if old.prefixes != new.prefixes:
            raise new.name.place.unsupported(f"modifying {new.name} both with and without each or final")
        old.inner, old.value = old.inner + new.inner, old.value or new.value
    return redeclared + [
        [*one.prefixes, one.name, *listed(_merged(one.inner), one.name), *one.value]
        for one in by_name.values()
    ]


def _parsed(tokens: Tokens, start: int) -> _Modifier:
    prefixes, name, rest = list(tokens[:start]), tokens[start], tokens[start + 1 :]
    if text_at(rest, 0) == ".":
        final = [token for token in prefixes if token == "final"]
        return _Modifier([token for token in prefixes if token not in final], name, [[*final, *rest[1:]]])
    if text_at(rest, 0) == "(":
        inner = modification(rest)
        return _Modifier(prefixes, name, inner.parts, rest[inner.stop :])
    return _Modifier(prefixes, name, [], rest)
