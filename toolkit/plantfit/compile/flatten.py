"""From a request to rumoca's flat model, with rumoca's complaints traced back to the user's lines."""

import os
import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import rumoca

from plantfit.compile.calls import qualify_calls
from plantfit.compile.disguise import disguise, shaping_names, without_equality
from plantfit.compile.hierarchy import declared_name
from plantfit.compile.modifiers import nest_modifiers
from plantfit.compile.redeclare import spell_out
from plantfit.compile.refusal import Place
from plantfit.compile.request import TOP, Request
from plantfit.compile.sources import (
    MODEL_KINDS,
    SourceFile,
    assemble,
    classes_of,
    reachable,
    runnable,
    source_files,
    without_unused,
)
from plantfit.compile.tokens import Token, Tokens, find, is_name, outermost, text_at, tokenize
from plantfit.errors import InputError, suggestion
from plantfit.resources import LIBRARY

Json = dict[str, Any]

_HERE = Path(__file__).parent
_KNOWN_KEYS = {
    "assert_equations", "class_type", "effective_types", "enum_literal_ordinals", "enumeration_type_roots",
    "enumeration_types", "equations", "functions", "initial_assert_equations", "initial_equations",
    "initial_structured_equations", "instance_relations", "is_partial", "model_description",
    "parameter_branch_selections", "predefined_string_declaration", "predefined_types", "record_instances",
    "record_types", "structured_equations", "top_level_connectors", "top_level_input_components",
    "type_ids_by_def_id", "variable_final_flags", "variable_type_names", "variables",
}  # fmt: skip


@dataclass(frozen=True)
class Flat:
    """rumoca's flat model, and the text that it was made from."""

    model: Json
    tokens: Tokens
    offsets: list[int]  # where each token starts, in bytes
    origin: Place  # of the model's own definition
    description: str
    shaping: dict[str, bool]  # see `shaping_names`

    def place(self, span: Json | None) -> Place:
        """Return where in the user's files a span of rumoca's starts."""
        if not span or not span["end"]:
            return self.origin
        return self.tokens[bisect_right(self.offsets, span["start"]) - 1].place


def flatten(request: Request) -> Flat:
    """Resolve hierarchy, inheritance, modifications and connections."""
    everything = list(source_files([*request.sources, LIBRARY]))
    top = tokenize(
        "partial " + request.top_model(), request.name
    )  # rumoca counts no partial model's equations
    top = [Token(token.text, Place(request.name, 0)) for token in top]
    files = reachable(everything, (token.text for token in top))
    for file in files:
        _check_syntax(file)
    if "Modelica" not in classes_of(files):
        files.append(SourceFile(_HERE / "standard.mo"))
    for name in (request.name, *request.slots.values()):
        _check_model(name, files, everything)
    home, found = next(
        (file, found)
        for file in files
        for found in file.classes
        if ".".join((*file.within, *found.path)) == request.name
    )
    definition = home.tokens[found.start : found.stop]
    source = without_unused(assemble(files), (token.text for token in top))
    source += SourceFile(_HERE / "hidden.mo").tokens
    _check_slots(request, source, definition[0].place)
    tokens: Tokens = disguise(spell_out(qualify_calls(nest_modifiers([*source, *top]))))
    model = _load(tokens)
    if isinstance(model, str) and "equality comparison on Real" in model:
        tokens = without_equality(tokens)
        model = _load(tokens)
    if not isinstance(model, str) and (final := model["variable_final_flags"]):
        # rumoca folds a final parameter into `if` equations unannounced, even one that follows others.
        tokens = [token for token in tokens if token.text != "final"]
        model = _load(tokens)
        if not isinstance(model, str):
            model["variable_final_flags"] = final
    if isinstance(model, str):
        raise _traced(model, tokens, definition, files)
    offsets = list(accumulate((len(token.text.encode()) + 1 for token in tokens), initial=0))
    description = text_at(definition, find(definition, [found.path[-1]]) + 1)
    summary = re.sub(r"\\([\\\"'?])", r"\1", description[1:-1]) if description.startswith('"') else ""
    flat = Flat(model, tokens, offsets[:-1], definition[0].place, summary, shaping_names(source))
    _check_flat(flat, request)
    _drop_outer_variables(flat)
    return flat


def _load(tokens: Tokens) -> Json | str:
    """Return the flat model, or rumoca's complaint."""
    text = "\n".join(token.text for token in tokens)
    try:
        with _silenced():
            return rumoca.Session().loads(text, model=TOP, filename="top.mo").to_dict("flat")
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in rumoca is no Exception
        return str(error)


@contextmanager
def _silenced() -> Iterator[None]:
    """Keep the backtrace of a panic off the terminal."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _check_syntax(file: SourceFile) -> None:
    for found in rumoca.validate_source(file.text, filename="source.mo"):
        if found.level == "error" and found.message.startswith("EP"):
            line = re.search(r"source\.mo:(\d+)", found.message)
            cause = re.search(r"× (.*)", found.message)
            place = Place(str(file.path), int(line[1]) if line else found.line or 0)
            raise place.error(f"syntax error: {cause[1] if cause else found.message}")


def _check_model(name: str, files: list[SourceFile], everything: list[SourceFile]) -> None:
    classes = classes_of(files)
    if name not in classes:
        models = runnable(classes_of(everything))
        alike = [model for model in models if model.split(".")[-1].lower() == name.split(".")[-1].lower()]
        root = name.split(".")[0]
        hint = f'Did you mean "{alike[0]}"?' if alike else suggestion(name, models)
        if "." in name and not alike and (root == "Modelica" or not _resembles(root, list(classes))):
            raise Place(name, 0).unsupported(f"the library {root}, which is not among the sources")
        raise InputError(f'There is no model "{name}" in the library or the sources. {hint}')
    if classes[name].kind not in MODEL_KINDS or classes[name].partial:
        kind = f"{'partial ' * classes[name].partial}{classes[name].kind}"
        inside = [model for model in runnable(classes_of(everything)) if model.startswith(name + ".")]
        hint = suggestion("", inside) if inside else "Name a complete model or block."
        raise InputError(f'"{name}" is a {kind}, which cannot be run. {hint}')


def _resembles(root: str, classes: list[str]) -> bool:
    """Tell a misspelt package from another library."""
    return bool(get_close_matches(root, {part for name in classes for part in name.split(".")}, cutoff=0.8))


def _check_slots(request: Request, tokens: Tokens, place: Place) -> None:
    replaceable = [declared_name(tokens, index) for index, word in outermost(tokens) if word == "replaceable"]
    for slot in request.slots:
        if slot.split(".")[-1] not in replaceable:
            hint = suggestion(slot, dict.fromkeys(replaceable))
            raise place.error(f'{request.name} has no replaceable component "{slot}". {hint}')


def _check_flat(flat: Flat, request: Request) -> None:
    for key, content in flat.model.items():
        if content and key not in _KNOWN_KEYS:
            raise flat.origin.unsupported(f"this model's {key.replace('_', ' ')}")
    for family in flat.model["structured_equations"] + flat.model["initial_structured_equations"]:
        if not family["interiors_materialized"]:
            raise flat.place(family.get("span")).unsupported("this for equation")
    for slot in request.slots:
        if not any(name.startswith((slot + ".", slot + "[")) for name in flat.model["variables"]):
            raise flat.origin.error(f'{request.name} has no replaceable component "{slot}".')


def _drop_outer_variables(flat: Flat) -> None:
    """rumoca points each use of an outer variable at its `inner`, but leaves the declaration behind."""
    variables = flat.model["variables"]
    for name, variable in list(variables.items()):
        index = bisect_right(flat.offsets, variable["source_span"]["start"]) - 1
        while text_at(flat.tokens, index) not in (";", "", "outer"):
            index -= 1
        if text_at(flat.tokens, index) != "outer":
            continue
        *holders, last = name.split(".")
        has_inner = any(".".join([*holders[:depth], last]) in variables for depth in range(len(holders)))
        if text_at(flat.tokens, index - 1) == "inner" or variable["connected"] or not has_inner:
            raise flat.tokens[index].place.unsupported(
                f"outer variables such as {name}, which is also inner, is connected or has no inner"
            )
        del variables[name]


def _traced(message: str, tokens: Tokens, definition: Tokens, files: list[SourceFile]) -> InputError:
    """Turn rumoca's message into ours."""
    cause = re.sub(
        rf"^(\w+ failed: )?{TOP} (could not be compiled|failed in \w+): ", "", message.split("\n")[0]
    )
    quoted = re.search(r"[`']([A-Za-z_][\w.]*)[^`']*[`']", re.sub(r"owner `[^`]*`", "", cause))
    place = _first_use(quoted[1], definition, files) if quoted else definition[0].place
    if position := re.search(r"top\.mo:(\d+)", message):
        lines = list(accumulate((token.text.count("\n") + 1 for token in tokens), initial=1))
        place = tokens[min(bisect_right(lines, int(position[1])), len(tokens)) - 1].place
    cause = re.sub(r" \[top\.mo.*| \(line \d+\)|unsupported Flat semantic owner ", "", cause).replace(
        TOP, "it"
    )
    if quoted and re.match(r"unresolved (type|component|function|import|extends)|.* not found", cause):
        return _unknown_name(quoted[1], place, files)
    if "violates constrainedby" in cause:
        return place.unsupported(f"a replacement that does not extend its slot's base class ({cause})")
    if message.startswith(("typecheck", "instantiate", TOP)) and not re.search(
        "unsupported|unevaluable", cause
    ):
        return place.error(cause)
    return place.unsupported(f"what stands here (rumoca says: {cause})")


def _unknown_name(name: str, place: Place, files: list[SourceFile]) -> InputError:
    root, classes = name.split(".")[0], list(classes_of(files))
    tokens = [token for file in files if str(file.path) == place.file for token in file.tokens]
    words = {token.text for token in tokens}
    if "." in name and root in (components := _component_types(tokens)):
        kind, where = components[root]
        if not any(f".{one}".endswith(f".{kind}") for one in classes):
            name, root, place = kind, kind.split(".")[0], where
    in_standard = f"Modelica.Units.{root}" in classes or f"Modelica.{root}" in classes
    if root in ("Modelica", "Complex", "Clock") or in_standard:
        return place.unsupported(f"{name}, which is beyond the little that it has of the standard library")
    if "." in name and root[0].isupper() and not _resembles(root, classes):
        return place.unsupported(f"{name}, since the library {root} is not among the sources")
    known = [*sorted(filter(is_name, words - {root})), *classes, *classes_of(source_files([LIBRARY]))]
    hint = suggestion(name, known)
    return place.error(f'"{name}" is not declared.{f" {hint}" if hint.startswith("Did") else ""}')


def _component_types(tokens: Tokens) -> dict[str, tuple[str, Place]]:
    """Return each component's class, since rumoca blames a use of the component when that is missing."""
    types, kind = {}, ""
    for before, token in pairwise(tokens):
        kind = kind + before.text if is_name(before.text) or before.text == "." else ""
        if is_name(before.text) and is_name(token.text):
            types[token.text], kind = (kind, token.place), ""
    return types


def _first_use(name: str, definition: Tokens, files: list[SourceFile]) -> Place:
    """Find the name in a class that does not declare it, since rumoca does not say where it stands."""
    words = [token.text for token in tokenize(name, "")]
    scopes = [
        definition,
        *(file.tokens[found.start : found.stop] for file in files for found in file.classes),
    ]
    uses: list[tuple[bool, int, Place]] = []
    for scope in scopes:
        texts = [token.text for token in scope]
        starts = (index for index in range(1, len(texts)) if texts[index : index + len(words)] == words)
        if (first := next((index for index in starts if texts[index - 1] != "."), None)) is not None:
            uses.append((is_name(texts[first - 1]), len(uses), scope[first].place))
    return min(uses)[2] if uses else definition[0].place
