"""rumoca's diagnostics in our words, traced back to the user's lines."""

import re
from bisect import bisect_right
from difflib import get_close_matches
from itertools import accumulate, pairwise

from plantfit.compile.frontend.sources import SourceFile, classes_of, source_files
from plantfit.compile.refusal import Place
from plantfit.compile.request import TOP
from plantfit.compile.tokens import Tokens, is_name, tokenize
from plantfit.errors import InputError, nearest
from plantfit.resources import LIBRARY

_MISSPELT = 0.8  # difflib's ratio, one wrong letter in five; lower, and other libraries would pass for typos


def resembles(root: str, classes: list[str]) -> bool:
    """Tell a misspelt package from another library."""
    parts = {part for name in classes for part in name.split(".")}
    return bool(get_close_matches(root, parts, cutoff=_MISSPELT))


def user_error(message: str, tokens: Tokens, definition: Tokens, files: list[SourceFile]) -> InputError:
    """Turn rumoca's message into ours."""
    first_line = message.split("\n")[0]
    cause = re.sub(rf"^(\w+ failed: )?{TOP} (could not be compiled|failed in \w+): ", "", first_line)
    quoted = re.search(r"[`']([A-Za-z_][\w.]*)[^`']*[`']", re.sub(r"owner `[^`]*`", "", cause))
    place = _first_use(quoted[1], definition, files) if quoted else definition[0].place
    if position := re.search(r"top\.mo:(\d+)", message):
        lines = list(accumulate((token.count("\n") + 1 for token in tokens), initial=1))
        place = tokens[min(bisect_right(lines, int(position[1])), len(tokens)) - 1].place
    cause = re.sub(r" \[top\.mo.*| \(line \d+\)|unsupported Flat semantic owner ", "", cause)
    cause = cause.replace(TOP, "it")
    if quoted and re.match(r"unresolved (type|component|function|import|extends)|.* not found", cause):
        return _unknown_name(quoted[1], place, files)
    if "violates constrainedby" in cause:
        return place.unsupported(f"a replacement that does not extend its slot's base class ({cause})")
    is_limitation = re.search("unsupported|unevaluable", cause)
    if message.startswith(("typecheck", "instantiate", TOP)) and not is_limitation:
        return place.error(cause)
    return place.unsupported(f"what stands here (rumoca says: {cause})")


def _unknown_name(name: str, place: Place, files: list[SourceFile]) -> InputError:
    root, classes = name.split(".")[0], list(classes_of(files))
    tokens = [token for file in files if str(file.path) == place.file for token in file.tokens]
    if "." in name and root in (components := _component_types(tokens)):
        kind, where = components[root]
        if not any(f".{one}".endswith(f".{kind}") for one in classes):
            name, root, place = kind, kind.split(".")[0], where
    in_standard = f"Modelica.Units.{root}" in classes or f"Modelica.{root}" in classes
    if root in ("Modelica", "Complex", "Clock") or in_standard:
        return place.unsupported(f"{name}, which is beyond the little that it has of the standard library")
    if "." in name and root[0].isupper() and not resembles(root, classes):
        return place.unsupported(f"{name}, since the library {root} is not among the sources")
    known = [*sorted(filter(is_name, set(tokens) - {root})), *classes, *classes_of(source_files([LIBRARY]))]
    return place.error(f'"{name}" is not declared. {nearest(name, known)}'.rstrip())


def _component_types(tokens: Tokens) -> dict[str, tuple[str, Place]]:
    """Return each component's class, since rumoca blames a use of the component when that is missing."""
    types: dict[str, tuple[str, Place]] = {}
    kind = ""
    for before, token in pairwise(tokens):
        kind = kind + before if is_name(before) or before == "." else ""
        if is_name(before) and is_name(token):
            types[token], kind = (kind, token.place), ""
    return types


def _first_use(name: str, definition: Tokens, files: list[SourceFile]) -> Place:
    """Find the name in a class that does not declare it, since rumoca does not say where it stands."""
    words = tokenize(name, "")
    classes = [file.tokens[found.start : found.stop] for file in files for found in file.classes]
    uses: list[tuple[bool, int, Place]] = []
    for scope in (definition, *classes):
        starts = (index for index in range(1, len(scope)) if scope[index : index + len(words)] == words)
        if (first := next((index for index in starts if scope[index - 1] != "."), None)) is not None:
            uses.append((is_name(scope[first - 1]), len(uses), scope[first].place))
    return min(uses)[2] if uses else definition[0].place
