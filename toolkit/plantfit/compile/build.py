"""Choosing a compiler, and keeping what it makes."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from plantfit import toolchain
from plantfit.cache import cached, tree_digest
from plantfit.compile.refusal import UnsupportedError
from plantfit.compile.request import Request
from plantfit.errors import InputError, suggestion

COMPILERS = ("auto", "embedded", "openmodelica")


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
        return _with_openmodelica(request, None)
    try:
        reason = "it was asked for" if compiler == "embedded" else "it can compile this model"
        return Built(_embedded(request), "embedded", reason)
    except InputError as refusal:
        if compiler == "embedded":
            raise
        return _with_openmodelica(request, refusal)


def _with_openmodelica(request: Request, refusal: InputError | None) -> Built:
    """Compile with OpenModelica, because it was asked for or because of the embedded compiler's refusal.

    What that takes for an error may be Modelica that it does not know, so omc has the last word.
    """
    from plantfit.compile.omc.export import HOW_TO_INSTALL, export, find_omc

    if refusal is None:
        return Built(export(request), "openmodelica", "it was asked for")
    is_unsupported = isinstance(refusal, UnsupportedError)
    if not find_omc():
        raise UnsupportedError(f"{refusal} {HOW_TO_INSTALL}") if is_unsupported else refusal from None
    try:
        return Built(export(request), "openmodelica", str(refusal).partition(" Rewrite that")[0])
    except InputError as second:
        raise second if is_unsupported else refusal from None


def _embedded(request: Request) -> Path:
    def build(folder: Path) -> None:
        from plantfit.compile.embedded import write_fmu  # rumoca and CasADi stay off the warm path

        write_fmu(request, folder / request.file_name)

    key = [*request.content(), toolchain.runtime_digest(), _own_digest()]
    return cached("fmus", key, build) / request.file_name


@cache
def _own_digest() -> str:
    return tree_digest(Path(__file__).parent, ".py", ".mo")
