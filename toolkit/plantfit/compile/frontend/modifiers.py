"""Write `a.b = 1, a.c = 2` as `a(b = 1, c = 2)`, since rumoca silently ignores a modifier with a dot."""

from dataclasses import dataclass, field

from plantfit.compile.tokens import (
    CLASS_KINDS,
    Token,
    Tokens,
    find,
    is_name,
    outermost,
    split,
    text_at,
    write,
)


@dataclass
class _Modifier:
    prefixes: list[Token]
    name: Token
    inner: list[Tokens] = field(default_factory=list)
    value: Tokens = ()


def nest_modifiers(tokens: Tokens) -> list[Token]:
    """Return declarations, or whole classes, in which each element is modified once and without dots."""
    result: list[Token] = []
    done, in_section, in_expression = 0, False, False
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
            closing = find(tokens, [")"], index)
            result += [
                *tokens[done:index],
                *listed(_merged(split(tokens[index + 1 : closing])), tokens[index]),
            ]
            done = closing + 1 if closing > index + 1 else index
    return [*result, *tokens[done:]]


def listed(modifiers: list[Tokens], at: Token) -> list[Token]:
    """Return modifiers in their brackets, or nothing if there are none."""
    return write(f"({', '.join('$' * len(modifiers))})", at, *modifiers) if modifiers else []


def _merged(modifiers: list[Tokens]) -> list[Tokens]:
    redeclared: list[Tokens] = []
    by_name: dict[str, _Modifier] = {}
    for tokens in filter(None, modifiers):
        start = next((index for index, token in enumerate(tokens) if token.text not in ("each", "final")), 0)
        if not is_name(tokens[start].text):
            redeclared.append(nest_modifiers(tokens))
            continue
        new = _parsed(tokens, start)
        old = by_name.setdefault(new.name.text, new)
        if old is new:
            continue
        if old.value and new.value:
            raise new.name.place.error(f"{new.name.text} is given a value twice.")
        if [token.text for token in old.prefixes] != [token.text for token in new.prefixes]:
            raise new.name.place.unsupported(f"modifying {new.name.text} both with and without each or final")
        old.inner, old.value = old.inner + new.inner, old.value or new.value
    return redeclared + [
        [*one.prefixes, one.name, *listed(_merged(one.inner), one.name), *one.value]
        for one in by_name.values()
    ]


def _parsed(tokens: Tokens, start: int) -> _Modifier:
    prefixes, name, rest = list(tokens[:start]), tokens[start], tokens[start + 1 :]
    if text_at(rest, 0) == ".":
        final = [token for token in prefixes if token.text == "final"]
        return _Modifier([token for token in prefixes if token not in final], name, [[*final, *rest[1:]]])
    if text_at(rest, 0) == "(":
        closing = find(rest, [")"])
        return _Modifier(prefixes, name, split(rest[1:closing]), rest[closing + 1 :])
    return _Modifier(prefixes, name, value=rest)
