"""From a request to rumoca's flat model."""

import os
import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import rumoca

from plantfit.compile.frontend.calls import qualify_calls
from plantfit.compile.frontend.diagnostics import resembles, user_error
from plantfit.compile.frontend.modifiers import declared_name, nest_modifiers
from plantfit.compile.frontend.redeclare import expand_redeclarations
from plantfit.compile.frontend.sources import (
    MODEL_KINDS,
    SourceFile,
    assemble,
    classes_of,
    reachable,
    runnable,
    source_files,
    without_unused,
)
from plantfit.compile.frontend.workarounds import rewrite_for_rumoca, shaping_names, without_equality
from plantfit.compile.refusal import Place
from plantfit.compile.request import TOP, Request
from plantfit.compile.tokens import Token, Tokens, find, outermost, text_at, write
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
    # rumoca counts no partial model's equations.
    top = write("partial " + request.top_model(), Token("", Place(request.name, 0)))
    files = reachable(everything, top)
    for file in files:
        _check_syntax(file)
    if "Modelica" not in classes_of(files):
        files.append(SourceFile(_HERE / "standard.mo"))
    for name in (request.name, *request.slots.values()):
        _check_model(name, files, everything)
    home = next(file for file in files if request.name in classes_of([file]))
    found = classes_of([home])[request.name]
    definition = home.tokens[found.start : found.stop]
    source = without_unused(assemble(files), top) + SourceFile(_HERE / "hidden.mo").tokens
    _check_slots(request, source, definition[0].place)
    plain = expand_redeclarations(qualify_calls(nest_modifiers([*source, *top])))
    tokens, model = _resolve(rewrite_for_rumoca(plain))
    if not isinstance(model, str) and (live := _real_selectors(model)):
        # The branch that was left out may not stand on its own, and then the parameter stays frozen.
        second = _resolve(rewrite_for_rumoca(plain, live))
        tokens, model = (tokens, model) if isinstance(second[1], str) else second
    if isinstance(model, str):
        raise user_error(model, tokens, definition, files)
    offsets = list(accumulate((len(token.encode()) + 1 for token in tokens), initial=0))
    description = text_at(definition, find(definition, [found.path[-1]]) + 1)
    summary = re.sub(r"\\([\\\"'?])", r"\1", description[1:-1]) if description.startswith('"') else ""
    flat = Flat(model, tokens, offsets[:-1], definition[0].place, summary, shaping_names(source))
    _check_flat(flat, request)
    _drop_outer_variables(flat)
    return flat


def _resolve(tokens: Tokens) -> tuple[Tokens, Json | str]:
    """Return the text in a form that rumoca takes, and what `_load` makes of it."""
    model = _load(tokens)
    if isinstance(model, str) and "equality comparison on Real" in model:
        tokens = without_equality(tokens)
        model = _load(tokens)
    if not isinstance(model, str) and (final := model["variable_final_flags"]):
        # rumoca folds a final parameter into `if` equations unannounced, even one that follows others.
        tokens = [token for token in tokens if token != "final"]
        model = _load(tokens)
        if not isinstance(model, str):
            model["variable_final_flags"] = final
    return tokens, model


def _real_selectors(model: Json) -> set[str]:
    """Return the last names of the Real parameters by which rumoca has chosen a branch of an `if`."""
    selections = model.get("parameter_branch_selections", ())
    branches = (one for one in selections if one["kind"] == "BranchSelection")
    names = {name for one in branches for candidates in one["references"] for name in candidates}
    declared = names & model["variables"].keys()
    return {name.rpartition(".")[2] for name in declared if kind_of(model, name) == "real"}


def kind_of(model: Json, name: str) -> str:
    """Return the built-in type that a variable of the flat model has at bottom."""
    type_id = model["variables"][name]["type_id"]
    canonical = model["effective_types"][str(type_id)]["canonical_type"]
    kinds = {number: kind for kind, number in model["predefined_types"].items()}
    return "enumeration" if type_id in model["enumeration_types"] else kinds.get(canonical, "this type")


def _load(tokens: Tokens) -> Json | str:
    """Return the flat model, or rumoca's diagnostic."""
    try:
        with _silenced():
            return rumoca.Session().loads("\n".join(tokens), model=TOP, filename="top.mo").to_dict("flat")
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
        if "." in name and not alike and (root == "Modelica" or not resembles(root, list(classes))):
            raise Place(name, 0).unsupported(f"the library {root}, which is not among the sources")
        raise InputError(f'There is no model "{name}" in the library or the sources. {hint}')
    if classes[name].kind not in MODEL_KINDS or classes[name].partial:
        kind = f"{'partial ' * classes[name].partial}{classes[name].kind}"
        inside = [model for model in runnable(classes_of(everything)) if model.startswith(name + ".")]
        hint = suggestion("", inside) if inside else "Name a complete model or block."
        raise InputError(f'"{name}" is a {kind}, which cannot be run. {hint}')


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
