"""A model that omc has flattened, as an instance for our back end.

omc writes Base Modelica, in which each scalar has a quoted name such as 'a[1].x'. That text does not say
which parameters omc has already used the values of, nor what is protected, so its plain listing tells those.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from plantfit.compile.frontend.instances import Class, Instance
from plantfit.compile.frontend.model import top_level
from plantfit.compile.refusal import Place
from plantfit.compile.syntax import tree
from plantfit.compile.syntax.classes import Parser
from plantfit.compile.syntax.expressions import ExpressionParser, unescaped
from plantfit.compile.syntax.tree import Declaration, Definition, Expression, Modification, Part, Reference
from plantfit.compile.tokens import Tokens, tokenize

_QUOTED = r"'(?:[^'\\]|\\.)*'"
_LISTED = re.compile(
    r"^  ((?:(?:protected|final|parameter|constant|discrete|input|output) )*)"
    rf"(?:enumeration\(.*?\)|Real|Integer|Boolean|String) ((?:{_QUOTED}|[\w.\[\],])+)",
    re.MULTILINE,
)
_REASON = "it is final, or OpenModelica needed its value for the model's structure"

Scalars = dict[Any, Any]  # by field name or by index, down to each scalar's whole name


def flat_instance(name: str, text: str, listing: str) -> tuple[Instance, Definition, dict[str, str]]:
    """Return the model, its definition, and the parameters that must stay frozen, each with the reason."""
    file = f"{name} as OpenModelica flattens it"
    prefixes = {
        variable: words.split()
        for words, variable in _LISTED.findall(listing.rpartition("\nclass ")[2] or listing)
    }
    (package,) = _FlatParser(tokenize(text, file), file, list(prefixes)).file()
    *classes, model = (one for one in package.elements if isinstance(one, Definition))
    for variable in model.elements:
        if variable.name not in prefixes:
            raise variable.place.unsupported(f"external objects such as {variable.name}")
        variable.prefixes |= {"protected"}.intersection(prefixes[variable.name])
    for function in (one for one in classes if one.kind == "function"):
        _restore_modifiers(function, classes)
    top = top_level({package.name: lambda: replace(package, elements=list(classes))})
    scope = top.resolve_class(Reference(package.place, [Part(package.name)])).instance.environments[0]
    frozen = {variable: _REASON for variable, words in prefixes.items() if "final" in words}
    return Instance().fill(Class(lambda: model, scope, (), model.place), ()), model, frozen


def _restore_modifiers(function: Definition, classes: Sequence[Definition]) -> None:
    """omc leaves out the modifiers of a function's records. Those of Complex's constructor are known."""
    records = {one.name: one for one in classes if one.kind == "record"}
    for variable in function.elements:
        if (
            not isinstance(variable, Declaration)
            or "input" in variable.prefixes
            or variable.modification.value
        ):
            continue
        fields = records[str(variable.type)].elements if str(variable.type) in records else []
        place, names = variable.place, [field.name for field in fields]
        if function.name.endswith(".'constructor'.fromReal") and names == ["re", "im"]:
            variable.modification.inner |= {
                one: Modification(place, Reference(place, [Part(one)])) for one in names
            }
        elif any(isinstance(field, Declaration) and field.modification.value for field in fields):
            raise place.unsupported(
                f"the record {variable.name} in {function.name}(), whose modifiers are lost"
            )


class _FlatParser(Parser):
    """Takes the quotes off names, and spells out a whole array or record as the scalars in it."""

    def __init__(self, tokens: Tokens, file: str, variables: Sequence[str]) -> None:
        super().__init__(tokens, file)
        self._in_model = False
        self._variables = set(variables)
        self._scalars: Scalars = {}
        for name in variables:
            *path, last = _steps(_reference(name, Place(file, 0)))
            holder = self._scalars
            for step in path:
                holder = holder.setdefault(step, {})
            holder[last] = name

    def take(self, *words: str) -> str:
        word = super().take(*words)
        self._in_model |= word == "model"  # which comes last
        return word

    def identifier(self) -> str:
        name = super().identifier()
        return unescaped(name) if name.startswith("'") else name

    def named(self) -> Expression:
        is_quoted, found = self.word.startswith("'"), super().named()
        if not (is_quoted and self._in_model and isinstance(found, Reference)):
            return found
        if str(found) in self._variables and not found.parts[-1].subscripts:
            return found
        (name, subscripts), *rest = found.parts
        *parts, last = _reference(name, found.place).parts
        parts += [Part(last.name, [*last.subscripts, *subscripts]), *rest]
        try:
            return self._spelled(self._scalars, parts, found.place)
        except KeyError:  # an enumeration's literal, or an iterator
            return found

    def _spelled(self, scalars: Scalars | str, parts: Sequence[Part], place: Place) -> Expression:
        """Return what the rest of a reference selects from these scalars."""
        if isinstance(scalars, str):
            return Reference(place, [Part(scalars)])
        if all(isinstance(key, int) for key in scalars):
            return tree.Array(place, [self._spelled(scalars[key], parts, place) for key in sorted(scalars)])
        if not parts:
            return tree.Fields(place, {key: self._spelled(one, (), place) for key, one in scalars.items()})
        (name, subscripts), *rest = parts
        whole = self._spelled(scalars[name], rest, place)
        return (
            tree.Selection(place, whole, [one and self._respelled(one) for one in subscripts])
            if subscripts
            else whole
        )

    def _respelled(self, node: Any) -> Any:
        """Do the same in a subscript, which omc may write within the quotes."""
        if isinstance(node, Reference) and node.parts[0].name in self._scalars:
            return self._spelled(self._scalars, node.parts, node.place)
        if isinstance(node, Expression) and not isinstance(node, Reference):
            return replace(
                node, **{key: self._respelled(one) for key, one in vars(node).items() if key != "place"}
            )
        return [self._respelled(one) for one in node] if type(node) in (list, tuple) else node


def _reference(name: str, place: Place) -> Reference:
    """Parse what stood within quotes."""
    tokens = tokenize(name, place.file)
    for token in tokens:
        token.place = place
    return ExpressionParser(tokens, place.file).reference()


def _steps(reference: Reference) -> list[int | str]:
    steps: list[int | str] = []
    for name, subscripts in reference.parts:
        indices = [
            one.value for one in subscripts if isinstance(one, tree.Literal) and type(one.value) is int
        ]
        if len(indices) < len(subscripts):
            raise reference.place.unsupported(f"{reference}, whose subscripts are no integers")
        steps += [name, *indices]
    return steps
