"""Which classes inherit from or hold which others, and with what modifiers, as far as the tokens tell."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from plantfit.compile.frontend.modifiers import Modification, declared_name, modification
from plantfit.compile.tokens import Class, Tokens, is_name, name_start, nesting, outermost, outline, text_at


class Use(NamedTuple):
    """A class as a base or as a component's type, where its name starts and stops, and its modifiers."""

    base: Class
    start: int
    stop: int
    modification: Modification


class Hierarchy:
    """The classes of one text."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.classes = {found.path: found for found in outline(tokens)}
        # Each class's tokens that are in no brackets and in no class within it, with their positions.
        self.own: dict[Class | None, list[tuple[int, str]]] = defaultdict(list)
        inwards = reversed(self.classes.values())
        owners = {at: found for found in inwards for at in range(found.start, found.stop)}
        for index, word in outermost(tokens):
            self.own[owners.get(index)].append((index, word))

    def lookup(self, name: Tokens, scope: Class) -> Class | None:
        """Return the class that a name means: one around the scope, or else the only one so called."""
        path = tuple(filter(is_name, name))
        lexical = (scope.path[:depth] + path for depth in range(len(scope.path), -1, -1))
        imported = [known for known in self.classes if known[-len(path) :] == path]
        return next(filter(None, map(self.classes.get, [*lexical, *imported * (len(imported) == 1)])), None)

    def bases(self, found: Class) -> Iterator[Use]:
        """Yield what a class extends, or is short for."""
        for index, word in self.own[found]:
            if word == "extends" or (word == "=" and text_at(self.tokens, index - 2) == found.kind):
                given = modification(self.tokens, index + 1)
                base = self.lookup(self.tokens[index + 1 : given.start], found)
                if base and base != found:
                    yield Use(base, index + 1, given.start, given)

    def uses(self, found: Class) -> Iterator[Use]:
        """Yield a class's bases, and then its components that have modifiers."""
        yield from self.bases(found)
        tokens, start, stop = self.tokens, 0, 0
        for index in (index for index, word in self.own[found] if is_name(word)):
            # A type's name may have subscripts between it and the component's.
            earlier = nesting(tokens, index - 1, -1)
            before = next(at for at, word, depth in earlier if not depth and word != "[")
            if is_name(tokens[before]):
                start, stop = name_start(tokens, before), before + 1
            elif text_at(tokens, index - 1) != ",":
                continue
            if text_at(tokens, index + 1) not in ("(", "["):
                continue
            given = modification(tokens, index)
            if given.parts and (base := self.lookup(tokens[start:stop], found)):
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
            for index, word in self.own[one]:
                if word == "replaceable" and declared_name(self.tokens, index) == name:
                    return one, index
        return None
