"""What a parameter's declaration says that its FMU does not, and a modifier must respect."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from plantfit.compile.extension import parts_of
from plantfit.compile.frontend.instances import Component, Environment, Instance
from plantfit.compile.frontend.model import instantiate
from plantfit.compile.request import Request
from plantfit.errors import InputError


class Declared(NamedTuple):
    """The parameters that no modifier may set, and the full names of each enumeration's literals."""

    protected: set[str]
    literals: dict[str, list[str]]


def declared(request: Request, names: Iterable[str]) -> Declared:
    """Look the parameters up. One that the embedded front end cannot reach counts as an ordinary one."""
    found = Declared(set(), {})
    with suppress(InputError):
        model = instantiate(request)[0]
        for name in names:
            with suppress(InputError):
                _look_up(model, name, found)
    return found


def _look_up(holder: Instance, name: str, found: Declared) -> None:
    for part in parts_of(name):
        if not isinstance(component := holder.member(part), Component):
            return
        if "protected" in component.prefixes:
            found.protected.add(name)
        holder = component.prototype
    if holder.primitive and holder.primitive.literals:
        kind = next(each for each in holder.environments if each.definition is holder.primitive)
        found.literals[name] = [f"{_full_name(kind)}.{each}" for each in holder.primitive.literals]


def _full_name(kind: Environment) -> str:
    outer = kind.enclosing
    return (
        f"{_full_name(outer)}.{kind.definition.name}" if outer and outer.enclosing else kind.definition.name
    )
