"""The embedded compiler, from a request to an FMU's file."""

import sys
from pathlib import Path

from plantfit import toolchain
from plantfit.compile.codegen.ccode import c_sources
from plantfit.compile.codegen.description import model_description
from plantfit.compile.equations.program import Program, solved
from plantfit.compile.frontend.instances import Instance
from plantfit.compile.frontend.model import instantiate
from plantfit.compile.omc.flat import flat_instance
from plantfit.compile.request import Request
from plantfit.compile.scalarize.translate import translate
from plantfit.compile.syntax.tree import Definition

_NO_GUID = "{00000000-0000-0000-0000-000000000000}"


def write_fmu(request: Request, target: Path) -> None:
    """Compile the model. The same sources and C compiler always give the same bytes."""
    _generate(*instantiate(request), {}, request, target)


def write_flat_fmu(text: str, listing: str, request: Request, target: Path) -> None:
    """Compile a model that omc has flattened."""
    _generate(*flat_instance(request.name, text, listing), request, target)


def program_of(model: Instance, definition: Definition, frozen: dict[str, str]) -> Program:
    """Translate and solve the instance of a model's class."""
    try:
        program = solved(translate(model, definition.place, frozen))
    except RecursionError:
        what = (
            f"a chain of definitions that needs more than Python's {sys.getrecursionlimit():,} nested calls"
        )
        raise definition.place.unsupported(what) from None
    if not any(scalar.declared for scalar in program.system.scalars):
        raise definition.place.unsupported("a model that has no variables, since an FMU needs one")
    return program


def _generate(
    model: Instance, definition: Definition, frozen: dict[str, str], request: Request, target: Path
) -> None:
    program = program_of(model, definition, frozen)
    files = {f"sources/{name}": text for name, text in c_sources(program, _NO_GUID).items()}
    files["modelDescription.xml"] = model_description(program, request, definition.description, _NO_GUID)
    guid = toolchain.fmu_guid(files.values())
    stamped = {name: text.replace(_NO_GUID, guid, 1).encode() for name, text in files.items()}
    toolchain.compile_fmu(stamped, request.identifier, target)
