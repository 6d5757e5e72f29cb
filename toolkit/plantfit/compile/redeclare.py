"""Spell out the redeclarations that rumoca would silently get wrong.

It drops the modifiers of `constrainedby` unless the component is redeclared, and ignores
`extends Base(redeclare Other slot)` where Base only inherits the slot. It also ignores a redeclaration
inside a modifier, and lets one package's modified constants leak into others: those two are refused.
"""

from collections.abc import Iterator

from plantfit.compile.modifiers import listed
from plantfit.compile.tokens import (
    NESTING,
    Class,
    Token,
    Tokens,
    find,
    is_name,
    outermost,
    outline,
    split,
    text_at,
    write,
)

_HEAD_ENDS = [";", "(", "=", "if", "constrainedby", "annotation"]


def declared_name(tokens: Tokens, start: int = 0) -> str:
    """Return the name that the declaration starting here declares."""
    head = tokens[start : find(tokens, _HEAD_ENDS, start)]
    return next((text for _, text in reversed(list(outermost(head))) if is_name(text)), "")


def spell_out(tokens: Tokens) -> Tokens:
    """Return the source with both forms replaced by ones that mean the same."""
    _refuse_the_rest(tokens)
    for index in reversed([index for index, word in outermost(tokens) if word == "replaceable"]):
        tokens = _with_constraints(tokens, index)
    while mended := _Hierarchy(tokens).push_down():
        tokens = mended
    return tokens


def _refuse_the_rest(tokens: Tokens) -> None:
    depth = 0
    for index, (word, place) in enumerate(tokens):
        depth += NESTING.get(word, 0)
        if word == "redeclare" and depth > 1:
            raise place.unsupported("redeclare inside the modifier of a component's component")
        if word == "package" and text_at(tokens, index - 1) in ("redeclare", "replaceable"):
            raise place.unsupported("replaceable packages")
    hierarchy = _Hierarchy(tokens)
    for found in outline(tokens):
        for _, opening, _, modifiers in hierarchy.bases(found) if found.kind == "package" else ():
            if modifiers:
                raise tokens[opening].place.unsupported("modifying a package")


def _modifiers(tokens: Tokens, start: int, stop: int) -> tuple[int, int, list[Tokens]]:
    """Return where the modifiers of a declaration start and stop, or would, and each of them."""
    ends = (index for index, word in outermost(tokens, start) if word in _HEAD_ENDS or word[0] == '"')
    opening = min(next(ends, stop), stop)
    if text_at(tokens, opening) != "(":
        return opening, opening, []
    closing = find(tokens, [")"], opening)
    return opening, closing + 1, [part for part in split(tokens[opening + 1 : closing]) if part]


def _target(modifier: Tokens) -> str:
    if modifier[0].text == "redeclare":
        return declared_name(modifier)
    return next(token.text for token in modifier if is_name(token.text))


def _with_constraints(tokens: Tokens, start: int) -> Tokens:
    constraint = find(tokens, ["constrainedby", ";"], start)
    if text_at(tokens, constraint) != "constrainedby":
        return tokens
    equals = find(tokens[:constraint], ["="], start)
    is_short_class = bool(outline(tokens[start : equals + 1]))
    opening, closing, own = _modifiers(tokens, equals + 1 if is_short_class else start, constraint)
    by_target = {_target(modifier): [token.text for token in modifier] for modifier in own}
    for modifier in _modifiers(tokens, constraint + 1, len(tokens))[2]:
        mine = by_target.get(_target(modifier))
        if mine is None:
            own.append(modifier)
        elif mine != [token.text for token in modifier] and not mine[1] == modifier[1].text == "=":
            raise modifier[0].place.unsupported("modifying one element both before and after constrainedby")
    return [*tokens[:opening], *listed(own, tokens[start]), *tokens[closing:]]


class _Hierarchy:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._classes = {found.path: found for found in outline(tokens)}

    def push_down(self) -> Tokens:
        """Move one redeclaration of an inherited slot into a copy of the base class, if there is one."""
        for derived in self._classes.values():
            for index, word in self._own(derived):
                if word == "redeclare" and self._declarer(derived, declared_name(self._tokens, index)):
                    raise self._tokens[index].place.unsupported(
                        "redeclare as an element; put it in `extends`"
                    )
            for base, opening, closing, modifiers in self.bases(derived):
                for modifier in modifiers:
                    slot = _target(modifier)
                    if modifier[0].text == "redeclare" and self._declarer(base, slot) not in (None, base):
                        return self._pushed(derived, base, (opening, closing), modifiers, modifier)
        return []

    def _own(self, found: Class) -> Iterator[tuple[int, str]]:
        inner = [other for path, other in self._classes.items() if path[:-1] == found.path]
        for index, word in outermost(self._tokens[: found.stop], found.start):
            if not any(other.start - 1 <= index < other.stop for other in inner):
                yield index, word

    def _lookup(self, name: Tokens, scope: Class) -> Class | None:
        path = tuple(token.text for token in name if is_name(token.text))
        lexical = (scope.path[:depth] + path for depth in range(len(scope.path), -1, -1))
        imported = [known for known in self._classes if known[-len(path) :] == path]
        return next(filter(None, map(self._classes.get, [*lexical, *imported * (len(imported) == 1)])), None)

    def bases(self, found: Class) -> Iterator[tuple[Class, int, int, list[Tokens]]]:
        for index, word in self._own(found):
            if word == "extends" or (word == "=" and text_at(self._tokens, index - 2) == found.kind):
                opening, closing, modifiers = _modifiers(self._tokens, index + 1, found.stop)
                base = self._lookup(self._tokens[index + 1 : opening], found)
                if base and base != found:
                    yield base, opening, closing, modifiers

    def _declarer(self, found: Class, slot: str, seen: tuple[Class, ...] = ()) -> Class | None:
        if any(
            word == "replaceable" and declared_name(self._tokens, at) == slot for at, word in self._own(found)
        ):
            return found
        bases = (base for base, *_ in self.bases(found) if base not in seen)
        return next(filter(None, (self._declarer(base, slot, (*seen, found)) for base in bases)), None)

    def _pushed(
        self, derived: Class, base: Class, span: tuple[int, int], modifiers: list[Tokens], choice: Tokens
    ) -> Tokens:
        tokens, at, slot = self._tokens, choice[0], _target(choice)
        opening, closing, settings = _modifiers(choice, 0, len(choice))
        chosen = self._lookup(choice[: opening - 1], derived)
        if chosen is None or closing != len(choice):
            raise at.place.unsupported(f"this redeclaration of the inherited {slot}")
        _, start, stop, inherited = next(one for one in self.bases(base) if self._declarer(one[0], slot))
        earlier = [one for one in inherited if _target(one) == slot]
        kept = [part for one in earlier if one[0].text != "redeclare" for part in split(one[2:-1])]
        moved = write(f"redeclare {'.'.join(chosen.path)} {slot} $", at, listed(kept, at))
        others = [one for one in inherited if one not in earlier]
        copy = [*tokens[base.start : start], *listed([*others, moved], at), *tokens[stop : base.stop]]
        name = f"{base.path[-1]}_{len(self._classes)}"
        for index in (find(copy, [base.path[-1]]), len(copy) - 2):
            if copy[index].text == base.path[-1]:
                copy[index] = Token(name, copy[index].place)
        rest = [one for one in modifiers if one is not choice] + [choice[opening - 1 :]] * bool(settings)
        first = max(index for index in range(span[0]) if tokens[index].text in ("extends", "=")) + 1
        clause = write(f"{'.'.join((*base.path[:-1], name))} $", at, listed(rest, at))
        result = list(tokens)
        for left, right, new in sorted(
            [(first, span[1], clause), (base.stop, base.stop, copy)], reverse=True
        ):
            result[left:right] = new
        return result
