"""Which classes inherit from or hold which others, and with what modifiers, as far as the tokens tell."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from plantfit.compile.tokens import (
    NESTING,
    Class,
    Tokens,
    find,
    is_name,
    name_start,
    outermost,
    outline,
    split,
    text_at,
)

_HEAD_ENDS = [";", ",", "(", "=", "if", "constrainedby", "annotation"]


class Modification(NamedTuple):
    """A declaration's modifiers, and where their brackets start and stop, or would."""

    start: int
    stop: int
    parts: list[Tokens]


class Use(NamedTuple):
    """A class as a base or as a component's type, where its name starts and stops, and its modifiers."""

    base: Class
    start: int
    stop: int
    modification: Modification


def declared_name(tokens: Tokens, start: int = 0) -> str:
    """Return the name that the declaration starting here declares."""
    head = tokens[start : find(tokens, _HEAD_ENDS, start)]
    return next((text for _, text in reversed(list(outermost(head))) if is_name(text)), "")


def target(modifier: Tokens) -> str:
    """Return the name of the element that a modifier modifies or redeclares."""
    if modifier[0].text == "redeclare":
        return declared_name(modifier)
    return next(token.text for token in modifier if is_name(token.text))


def modification(tokens: Tokens, start: int = 0) -> Modification:
    """Return the modification that follows the names which start here."""
    ends = (index for index, word in outermost(tokens, start) if word in _HEAD_ENDS or word[0] == '"')
    opening = next(ends, len(tokens))
    if text_at(tokens, opening) != "(":
        return Modification(opening, opening, [])
    closing = find(tokens, [")"], opening)
    return Modification(opening, closing + 1, [part for part in split(tokens[opening + 1 : closing]) if part])


class Hierarchy:
    """The classes of one text."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.classes = {found.path: found for found in outline(tokens)}
        self._inner: dict[tuple[str, ...], list[Class]] = defaultdict(list)
        for path, found in self.classes.items():
            self._inner[path[:-1]].append(found)

    def own(self, found: Class) -> Iterator[tuple[int, str]]:
        """Yield a class's tokens that are in no brackets, and in no class within it."""
        inner = {index for other in self._inner[found.path] for index in range(other.start, other.stop)}
        for index, word in outermost(self.tokens, found.start):
            if index >= found.stop:
                return
            if index not in inner:
                yield index, word

    def lookup(self, name: Tokens, scope: Class) -> Class | None:
        """Return the class that a name means: one around the scope, or else the only one so called."""
        path = tuple(token.text for token in name if is_name(token.text))
        lexical = (scope.path[:depth] + path for depth in range(len(scope.path), -1, -1))
        imported = [known for known in self.classes if known[-len(path) :] == path]
        return next(filter(None, map(self.classes.get, [*lexical, *imported * (len(imported) == 1)])), None)

    def bases(self, found: Class) -> Iterator[Use]:
        """Yield what a class extends, or is short for."""
        for index, word in self.own(found):
            if word == "extends" or (word == "=" and text_at(self.tokens, index - 2) == found.kind):
                given = modification(self.tokens, index + 1)
                base = self.lookup(self.tokens[index + 1 : given.start], found)
                if base and base != found:
                    yield Use(base, index + 1, given.start, given)

    def uses(self, found: Class) -> Iterator[Use]:
        """Yield a class's bases, and then its components that have modifiers."""
        yield from self.bases(found)
        tokens, start, stop = self.tokens, 0, 0
        for index in (index for index, word in self.own(found) if is_name(word)):
            before = _before_subscripts(tokens, index)
            if is_name(text_at(tokens, before - 1)):
                start, stop = name_start(tokens, before - 1), before
            elif text_at(tokens, index - 1) != ",":
                continue
            if text_at(tokens, index + 1) not in ("(", "["):
                continue
            if (given := modification(tokens, index)).parts and (
                base := self.lookup(tokens[start:stop], found)
            ):
                yield Use(base, start, stop, given)

    def lineage(self, found: Class, seen: tuple[Class, ...] = ()) -> Iterator[Class]:
        """Yield a class and all that it inherits from."""
        yield found
        for use in self.bases(found):
            if use.base not in seen:
                yield from self.lineage(use.base, (*seen, found))

    def slot(self, found: Class, name: str) -> tuple[Class, int] | None:
        """Return the class of a lineage that declares a replaceable element, and where it does."""
        for one in self.lineage(found):
            for index, word in self.own(one):
                if word == "replaceable" and declared_name(self.tokens, index) == name:
                    return one, index
        return None


def _before_subscripts(tokens: Tokens, stop: int) -> int:
    """Return where the subscripts that end at `stop` begin, or else `stop`."""
    depth = 0
    while depth or text_at(tokens, stop - 1) == "]":
        stop -= 1
        depth -= NESTING.get(tokens[stop].text, 0)
    return stop
