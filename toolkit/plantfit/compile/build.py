"""Choosing a compiler, and keeping what it makes."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from plantfit import toolchain
from plantfit.cache import cached, tree_digest
from plantfit.compile.omc.export import HOW_TO_INSTALL, export, find_omc, flattened
from plantfit.compile.refusal import ExcessError, UnsupportedError, cause_of
from plantfit.compile.request import Request
from plantfit.errors import InputError, suggestion

COMPILERS = ("auto", "embedded", "openmodelica")
_REFUSAL = "refusal.json"


@dataclass(frozen=True)
class Built:
    """An FMU in the cache, the compiler that made it, and why that one."""

    path: Path
    compiler: str
    reason: str


def build_fmu(
    name: str,
    sources: Iterable[str | os.PathLike[str]] = (),
    compiler: str = "auto",
    slots: Mapping[str, str] | None = None,
) -> Built:
    """Compile a Modelica model to an FMI 2.0 FMU, or find it in the cache.

    `sources` are .mo files or package folders, which may use the PlantFit library. `slots` gives the class
    to put in each of the model's replaceable components.
    """
    if compiler not in COMPILERS:
        raise InputError(f'There is no compiler "{compiler}". {suggestion(compiler, COMPILERS)}')
    request = Request.checked(name, sources, slots or {})
    if compiler == "openmodelica":
        return Built(export(request), "openmodelica", "it was asked for")
    if compiler == "embedded":
        return Built(_embedded(request), "embedded", "it was asked for")
    has_omc = find_omc() is not None
    try:
        return Built(_embedded(request, remember=has_omc), "embedded", "it can compile this model")
    except ExcessError:
        raise
    except InputError as refusal:
        is_unsupported = isinstance(refusal, UnsupportedError)
        if not has_omc:
            raise UnsupportedError(f"{refusal} {HOW_TO_INSTALL}") if is_unsupported else refusal from None
        try:
            return _with_openmodelica(request, cause_of(refusal))
        except InputError as second:
            both = InputError(f"{second}\nIt was tried because of {cause_of(refusal)}")
            raise both if is_unsupported else refusal from None


def _with_openmodelica(request: Request, cause: str) -> Built:
    """Let omc flatten a model that the embedded compiler has refused, or failing that make the whole FMU.

    What that takes for an error may be Modelica that it does not know, so omc has the last word.
    """
    try:
        path = _embedded(request, flattened(request), remember=True)
        return Built(
            path, "openmodelica", f"{cause} OpenModelica flattened it, and plantfit generated the code."
        )
    except InputError as refusal:
        again = (
            ""
            if cause_of(refusal).partition(": ")[2] in cause
            else f" Flattening does not help: {cause_of(refusal)}"
        )
    return Built(
        export(request), "openmodelica", f"{cause}{again} So this is OpenModelica's own FMU, which is slower."
    )


def _embedded(request: Request, flat: tuple[str, str] | None = None, *, remember: bool = False) -> Path:
    """Return the embedded compiler's FMU. To `remember` a refusal spares later runs the way to it."""
    key = [*request.content(), *(flat or ()), toolchain.runtime_digest(), _own_digest()]

    def build(folder: Path) -> None:
        from plantfit.compile import embedded  # CasADi stays off the warm path

        target = folder / request.file_name
        embedded.write_flat_fmu(*flat, request, target) if flat else embedded.write_fmu(request, target)

    def attempt(folder: Path) -> None:
        try:
            cached("fmus", key, build)
        except ExcessError:
            raise
        except UnsupportedError as refusal:
            (folder / _REFUSAL).write_text(json.dumps(str(refusal)))

    if remember:
        outcome = cached("attempts", [*key, *map(str, request.sources)], attempt) / _REFUSAL
        if outcome.is_file():
            raise UnsupportedError(json.loads(outcome.read_text()))
    return cached("fmus", key, build) / request.file_name


@cache
def _own_digest() -> str:
    return tree_digest(Path(__file__).parent, ".py", ".mo")
