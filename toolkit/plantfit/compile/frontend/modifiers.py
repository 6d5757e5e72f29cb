"""The modifiers that reach an element. They are kept as layers, the outermost first, and never merged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from plantfit.compile.syntax.tree import Declaration, Definition, Element, Modification

E = TypeVar("E")  # where names are looked up


class Position(NamedTuple):
    """Where an element stands in one dimension of an array, counted from 0."""

    at: int
    size: int


@dataclass(frozen=True)
class Layer(Generic[E]):
    """One modification, and where it was written.

    Its value may be meant for a whole array or record, of which `path` then selects this element's share.
    """

    modification: Modification
    environment: E
    path: tuple[Position | str, ...] = ()
    index: tuple[
        Position, ...
    ] = ()  # in the array that it modifies; `each` keeps this from its inner modifiers

    @property
    def steps(self) -> tuple[Position | str, ...]:
        """The way from its value to the share."""
        return (*self.path, *self.index)


def inner_layers(layers: Sequence[Layer[E]], name: str, *, is_field: bool = False) -> list[Layer[E]]:
    """Return what the layers of an instance say of one element in it. A field shares a record's value."""
    found: list[Layer[E]] = []
    whole = bound(layers) if is_field else None
    for layer in layers:
        outer = layer.modification
        if layer is whole:
            if given := bound(found):
                raise given.modification.place.unsupported(f"a value for {name} in a record that has one")
            found.append(
                Layer(Modification(outer.place, outer.value), layer.environment, (*layer.steps, name))
            )
        if inner := outer.inner.get(name):
            found.append(Layer(inner, layer.environment, layer.path if inner.each else layer.steps))
    return found


def attribute(layers: Sequence[Layer[E]], name: str) -> Layer[E] | None:
    """Return the layer that gives an attribute of a variable, such as `start`."""
    given = ((layer, layer.modification.inner.get(name)) for layer in layers)
    return bound([Layer(one, at.environment, at.path if one.each else at.steps) for at, one in given if one])


def bound(layers: Sequence[Layer[E]]) -> Layer[E] | None:
    """Return the layer that gives the value."""
    return next((layer for layer in layers if layer.modification.value is not None), None)


def declarations(layers: Sequence[Layer[E]]) -> list[tuple[Element, Layer[E]]]:
    """Return an element's declarations, from the one in force to the original, each with its layer."""
    return [(element, layer) for layer in layers if (element := layer.modification.redeclared)]


def in_force(layers: Sequence[Layer[E]]) -> Iterator[Layer[E]]:
    """Yield the modifiers that outlast an element's redeclarations, as section 7.3.2 of the standard says.

    A declaration that is replaced leaves those of its `constrainedby`. The original, without that clause,
    leaves its own.
    """
    chain = declarations(layers)
    for layer in layers:
        if (element := layer.modification.redeclared) is None:
            yield layer
            continue
        is_replaced = layer is not chain[0][1]
        if not is_replaced or (layer is chain[-1][1] and not element.constraint):
            if isinstance(element, Declaration):
                yield replace(layer, modification=element.modification)
            elif is_replaced and isinstance(element, Definition) and element.is_short:
                yield from (Layer(base.modification, layer.environment) for base in element.bases)
        if element.constraint:
            yield replace(layer, modification=element.constraint.modification)


def check_final(layers: Sequence[Layer[E]], name: str) -> None:
    """Refuse a value or a redeclaration for an element that is final."""
    changed = None
    for layer in layers:
        modification = layer.modification
        if changed and modification.final and changed is not modification:
            raise changed.place.error(f"{name} is final, so it cannot be modified.")
        is_share = any(
            isinstance(step, str) for step in layer.path
        )  # of a record, which has its final fields
        if modification.redeclared or (modification.value is not None and not is_share):
            changed = changed or modification
