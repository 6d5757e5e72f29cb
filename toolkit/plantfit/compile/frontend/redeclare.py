"""Spell out the redeclarations that rumoca would silently get wrong, or else refuse them.

It drops the modifiers of `constrainedby` unless the component is redeclared, keeps a component's own where
`constrainedby` should drop them, and ignores `extends Base(redeclare Other slot)` where Base only inherits
the slot: these are mended. It also ignores a redeclaration inside a modifier, lets one package's modified
constants leak into others, and loses modifiers on classes or reads them in the wrong scope.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from plantfit.compile.frontend.modifiers import Modification, declared_name, listed, modification, target
from plantfit.compile.tokens import (
    CLASS_KINDS,
    Class,
    Token,
    Tokens,
    edited,
    find,
    is_name,
    name_start,
    nesting,
    outermost,
    outline,
    split,
    text_at,
    write,
)

_ELEMENT_PREFIXES = {"constant", "final", "inner", "input", "outer", "output", "parameter", "replaceable"}


class Use(NamedTuple):
    """A class as a base or as a component's type, where its name starts and stops, and its modifiers."""

    base: Class
    start: int
    stop: int
    modification: Modification


class Hierarchy:
    """Which classes of a text inherit from or hold which others, and with what modifiers."""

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
        path: tuple[str, ...] = tuple(filter(is_name, name))
        path = (*self._imported(path[0], scope), *path[1:]) if path else path
        lexical = (scope.path[:depth] + path for depth in range(len(scope.path), -1, -1))
        imported = [known for known in self.classes if known[-len(path) :] == path]
        return next(filter(None, map(self.classes.get, [*lexical, *imported * (len(imported) == 1)])), None)

    def _imported(self, word: str, scope: Class) -> tuple[str, ...]:
        """Return the full name for which an import around the scope lets a word stand, or else the word."""
        around = (self.classes.get(scope.path[:depth]) for depth in range(len(scope.path), 0, -1))
        for index, text in (pair for found in around if found for pair in self.own[found]):
            if text == "import":
                clause = self.tokens[index + 1 : find(self.tokens, [";"], index)]
                names, is_renamed = tuple(filter(is_name, clause)), "=" in clause
                if word == (names[0] if is_renamed else clause[-1]):
                    return names[is_renamed:]
        return (word,)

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


def expand_redeclarations(tokens: Tokens) -> Tokens:
    """Return the source with these forms replaced by ones that mean the same."""
    _refuse_forms(tokens)
    hierarchy = Hierarchy(tokens)
    for holder in hierarchy.classes.values():
        _refuse_uses(hierarchy, holder)
    while rewritten := _rewrite_one(hierarchy):
        hierarchy = Hierarchy(tokens := rewritten)
    for index in reversed([index for index, word in outermost(tokens) if word == "replaceable"]):
        tokens = _with_constraints(tokens, index)
    return tokens


def _refuse_forms(tokens: Tokens) -> None:
    for index, word, depth in nesting(tokens):
        if word == "redeclare" and depth > 1:
            raise word.place.unsupported("redeclare inside the modifier of a component's component")
        if word == "package" and text_at(tokens, index - 1) in ("redeclare", "replaceable"):
            raise word.place.unsupported("replaceable packages")


def _refuse_uses(hierarchy: Hierarchy, holder: Class) -> None:
    tokens, advice = hierarchy.tokens, "modify its components instead"
    for index, word in hierarchy.own[holder]:
        if word == "redeclare" and hierarchy.slot(holder, declared_name(tokens, index)):
            raise tokens[index].place.unsupported("redeclare as an element; put it in `extends`")
    for use in hierarchy.uses(holder):
        if use.base.kind == "package" and use.modification.parts:
            raise tokens[use.start].place.unsupported("modifying a package")
        for modifier in use.modification.parts:
            if _modifies_a_class(hierarchy, use.base, modifier):
                raise modifier[0].place.unsupported(f"modifiers on the class {target(modifier)}; {advice}")
        if name := _misread_name(hierarchy, holder, use):
            raise name.place.unsupported(f"{name} in a modifier of the class {holder.path[-1]}; {advice}")


def _modifies_a_class(hierarchy: Hierarchy, base: Class, modifier: Tokens) -> bool:
    name = target(modifier)
    if modifier[0] != "redeclare":
        return any((*one.path, name) in hierarchy.classes for one in hierarchy.lineage(base))
    if not _is_class(modifier) or not (slot := hierarchy.slot(base, name)):
        return False
    lasting = _constraints(hierarchy.tokens, slot[1]) or _own(hierarchy.tokens, slot[1])
    return bool(lasting.parts or _own(modifier).parts)


def _misread_name(hierarchy: Hierarchy, holder: Class, use: Use) -> Token | None:
    """In `model A = B(p = q)`, rumoca looks for q in B first, and never in a model around A."""
    if text_at(hierarchy.tokens, use.start - 1) != "=" or holder.kind in ("function", "type"):
        return None
    names = list(_names_in_values(use.modification.parts))
    around = hierarchy.classes.get(holder.path[:-1])
    if names and (around is None or around.kind == "package"):
        taken = {word for one in hierarchy.lineage(use.base) for _, word in hierarchy.own[one]}
        names = [name for name in names if name in taken]
    return next(iter(names), None)


def _names_in_values(modifiers: list[Tokens]) -> Iterator[Token]:
    for modifier in (one for one in modifiers if not _is_class(one)):
        yield from _names_in_values(modification(modifier).parts)
        for index in range(find(modifier, ["="]), len(modifier)):
            if is_name(modifier[index]) and "." not in (modifier[index - 1], text_at(modifier, index + 1)):
                yield modifier[index]


def _is_class(tokens: Tokens, start: int = 0) -> bool:
    """Tell whether what follows `replaceable` or `redeclare` is a class, and not a component."""
    return any(token in CLASS_KINDS for token in tokens[start : find(tokens, ["=", ";"], start)])


def _own(tokens: Tokens, start: int = 0) -> Modification:
    """Return the modification of what follows `replaceable` or `redeclare`."""
    equals = find(tokens, ["=", ";"], start)
    is_short_class = _is_class(tokens, start) and text_at(tokens, equals) == "="
    return modification(tokens, equals + 1 if is_short_class else start)


def _constraints(tokens: Tokens, start: int) -> Modification | None:
    """Return the modification in a slot's `constrainedby`, if it has that clause."""
    clause = find(tokens, ["constrainedby", ";"], start)
    return modification(tokens, clause + 1) if text_at(tokens, clause) == "constrainedby" else None


def _with_constraints(tokens: Tokens, start: int) -> Tokens:
    if not (constraints := _constraints(tokens, start)):
        return tokens
    opening, closing, own = _own(tokens, start)
    by_target = {target(modifier): modifier for modifier in own}
    for modifier in constraints.parts:
        mine = by_target.get(target(modifier))
        if mine is None:
            own.append(modifier)
        elif mine != modifier and not mine[1] == modifier[1] == "=":
            raise modifier[0].place.unsupported("modifying one element both before and after constrainedby")
    return [*tokens[:opening], *listed(own, tokens[start]), *tokens[closing:]]


def _rewrite_one(hierarchy: Hierarchy) -> Tokens:
    """Return the source with one redeclaration a step nearer to what rumoca gets right, if any needs that."""
    tokens = hierarchy.tokens
    for holder in hierarchy.classes.values():
        if "redeclare" not in tokens[holder.start : holder.stop]:
            continue
        for use in hierarchy.uses(holder):
            for choice in (one for one in use.modification.parts if one[0] == "redeclare"):
                declarer, start = hierarchy.slot(use.base, target(choice)) or (None, 0)
                if declarer and declarer != use.base:
                    return _pushed_down(hierarchy, holder, use, choice)
                if declarer and _has_passing_modifiers(tokens, start):
                    bare = _own(tokens, start)._replace(parts=[])
                    return _with_copy(hierarchy, use, use.modification.parts, bare)
    return []


def _has_passing_modifiers(tokens: Tokens, slot: int) -> bool:
    """Tell whether a component has modifiers that are meant for its default class alone."""
    constraints = _constraints(tokens, slot)
    if not constraints or _is_class(tokens, slot):
        return False
    return any(own not in constraints.parts for own in _own(tokens, slot).parts)


def _pushed_down(hierarchy: Hierarchy, holder: Class, use: Use, choice: Tokens) -> Tokens:
    """Move the redeclaration of an inherited slot into a copy of the class that inherits it."""
    at, slot, settings = choice[0], target(choice), _own(choice)
    name = choice[find(choice, ["="]) + 1 :] if _is_class(choice) else choice[: settings.start - 1]
    chosen = hierarchy.lookup(name, holder)
    if chosen is None or (_is_class(choice) and settings.stop != len(choice)):
        raise at.place.unsupported(f"this redeclaration of the inherited {slot}")
    inherited = next(one for one in hierarchy.bases(use.base) if hierarchy.slot(one.base, slot)).modification
    earlier = [one for one in inherited.parts if target(one) == slot]
    kept = [part for one in earlier if one[0] != "redeclare" for part in split(one[2:-1])]
    path = ".".join(chosen.path)
    declaration = f"{chosen.kind} {slot} = {path}" if _is_class(choice) else f"{path} {slot}"
    moved = write(f"redeclare {declaration} $", at, listed(kept, at))
    inner = [*(one for one in inherited.parts if one not in earlier), moved]
    outer = [one for one in use.modification.parts if one is not choice]
    mine = {target(one) for one in settings.parts}
    constraints = _constraints(choice, 0) or Modification(0, 0, [])
    parts = [*settings.parts, *(one for one in constraints.parts if target(one) not in mine)]
    outer += [[choice[settings.start - 1], *listed(parts, at)]] if parts else []
    return _with_copy(hierarchy, use, outer, inherited._replace(parts=inner))


def _with_copy(hierarchy: Hierarchy, use: Use, modifiers: list[Tokens], edit: Modification) -> Tokens:
    """Turn a use into one, with other modifiers, of a copy of its class in which one modification differs.

    A list of components is first split, since they share the class's name.
    """
    tokens, base, at = hierarchy.tokens, use.base, hierarchy.tokens[use.start]
    if text_at(tokens, comma := find(tokens, [",", ";"], use.start)) == ",":
        if is_name(tokens[use.stop]) and tokens[use.start - 1] not in _ELEMENT_PREFIXES:
            return edited(tokens, [(comma, comma + 1, write("; $", at, tokens[use.start : use.stop]))])
        raise at.place.unsupported("this redeclaration in a list of components; declare each on its own")
    copy = [*tokens[base.start : edit.start], *listed(edit.parts, at), *tokens[edit.stop : base.stop]]
    name = f"{base.path[-1]}_{len(hierarchy.classes)}"
    for index in (find(copy, [base.path[-1]]), len(copy) - 2):
        if copy[index] == base.path[-1]:
            copy[index] = Token(name, copy[index].place)
    changes = [
        (use.start, use.stop, write(".".join((*base.path[:-1], name)), at)),
        (use.modification.start, use.modification.stop, listed(modifiers, at)),
        (base.stop, base.stop, copy),
    ]
    return edited(tokens, changes)
