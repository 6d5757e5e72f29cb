"""From a request to the instance of its model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from plantfit.compile.frontend.instances import PREDEFINED, Class, Component, Environment, Instance
from plantfit.compile.frontend.sources import (
    MODEL_KINDS,
    SourceFile,
    classes_of,
    runnable,
    source_files,
)
from plantfit.compile.frontend.stored import parsed, stored_classes
from plantfit.compile.frontend.unknown import STAND_IN
from plantfit.compile.refusal import Place, UnsupportedError
from plantfit.compile.request import TOP, Request
from plantfit.compile.syntax.classes import Parser
from plantfit.compile.syntax.tree import Definition, Part, Reference
from plantfit.compile.tokens import Token, tokenize
from plantfit.errors import InputError, suggestion
from plantfit.resources import LIBRARY

_HERE = Path(__file__).parent


def instantiate(request: Request) -> tuple[Instance, Definition]:
    """Return the model with its slots filled, and the definition of its class."""
    files = list(source_files([*request.sources, LIBRARY]))
    stored = stored_classes(files)
    stored.setdefault("Modelica", _standard_names)
    top = top_level(stored)
    model, *_ = (_model(name, top, files) for name in (request.name, *request.slots.values()))
    place = model.definition.place
    for slot in request.slots:
        _check_slot(request, slot, model, top)
    (chosen,) = Parser([Token(word, place) for word in tokenize(request.top_model(), "")], TOP).file()
    return Instance().fill(Class(lambda: chosen, top, (), place), ()), model.definition


def top_level(classes: Mapping[str, Callable[[], Definition]]) -> Environment:
    """Return the environment that holds these classes and the predefined ones."""
    nowhere = Place("", 0)
    types = {name: partial(Definition, name, nowhere, frozenset(), kind="predefined") for name in PREDEFINED}
    stored: dict[str, Callable[[], Definition]] = {
        **stored_classes([SourceFile(_HERE / "predefined.mo")]),
        **classes,
        **types,
    }
    everything = Definition("", nowhere, frozenset(), kind="package", stored=stored)
    return Class(lambda: everything, None, (), nowhere).instance.environments[0]


def _standard_names() -> Definition:
    return replace(parsed(SourceFile(_HERE / "standard.mo"))[0], prefixes=frozenset({STAND_IN}))


def _named(name: str) -> Reference:
    return Reference(Place(name, 0), [Part(word) for word in name.split(".")])


def _model(name: str, top: Environment, files: list[SourceFile]) -> Class:
    """Return the class of this name, which must be a complete model."""
    found = top.find(_named(name))
    for word in name.split(".")[1:]:
        found = found.instance.member(word) if isinstance(found, Class) else None
    if not isinstance(found, Class):
        raise _no_model(name, top, files)
    kind, is_partial = found.definition.kind, "partial" in found.definition.prefixes
    if kind not in MODEL_KINDS or is_partial:
        inside = [model for model in runnable(classes_of(files)) if model.startswith(name + ".")]
        hint = suggestion("", inside) if inside else "Name a complete model or block."
        raise InputError(f'"{name}" is a {"partial " * is_partial}{kind}, which cannot be run. {hint}')
    return found


def _no_model(name: str, top: Environment, files: list[SourceFile]) -> InputError:
    root, last = name.split(".")[0], name.split(".")[-1]
    for file in files:
        if not file.holder and root not in top.names and root in file.tokens:
            parsed(file)  # a syntax error may have hidden the class from the outline
    models = runnable(
        classes_of(file for file in files if root not in top.names or root in (*file.within[:1], *file.names))
    )
    alike = [model for model in models if model.split(".")[-1].lower() == last.lower()]
    try:
        top.resolve(_named(name))
    except InputError as refusal:
        if isinstance(refusal, UnsupportedError) and not alike:
            return refusal
    hint = f'Did you mean "{alike[0]}"?' if alike else suggestion(name, models)
    return InputError(f'There is no model "{name}" in the library or the sources. {hint}')


def _check_slot(request: Request, slot: str, model: Class, top: Environment) -> None:
    holder, names = model.instance, slot.split(".")
    for depth, name in enumerate(names, 1):
        found, is_last = holder.member(name), depth == len(names)
        if not isinstance(found, Component) or (is_last and "replaceable" not in found.prefixes):
            hint = suggestion(name, [one.name for one in holder.components if "replaceable" in one.prefixes])
            raise model.definition.place.error(
                f'{request.name} has no replaceable component "{slot}". {hint}'
            )
        chosen = request.slots.get(".".join(names[:depth]))
        holder = top.resolve_class(_named(chosen)).instance if chosen else found.prototype
