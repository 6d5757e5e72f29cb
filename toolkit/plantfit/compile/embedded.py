"""The embedded compiler, from a request to an FMU's file."""

from pathlib import Path

from plantfit import toolchain
from plantfit.compile.codegen.ccode import c_sources
from plantfit.compile.codegen.description import model_description
from plantfit.compile.equations.program import solved
from plantfit.compile.frontend.instances import Instance
from plantfit.compile.frontend.model import instantiate
from plantfit.compile.request import Request
from plantfit.compile.scalarize.translate import translate
from plantfit.compile.syntax.tree import Definition

_NO_GUID = "{00000000-0000-0000-0000-000000000000}"


def write_fmu(request: Request, target: Path) -> None:
    """Compile the model. The same sources and C compiler always give the same bytes."""
    generate(*instantiate(request), request, target)


def generate(model: Instance, definition: Definition, request: Request, target: Path) -> None:
    """Run the back end, on the instance of a model's class."""
    try:
        program = solved(translate(model, definition.place))
    except RecursionError:
        raise definition.place.unsupported("definitions that depend on each other this deeply") from None
    if not any(scalar.declared for scalar in program.system.scalars):
        raise definition.place.unsupported("a model that has no variables, since an FMU needs one")
    files = {f"sources/{name}": text for name, text in c_sources(program, _NO_GUID).items()}
    files["modelDescription.xml"] = model_description(program, request, definition.description, _NO_GUID)
    guid = toolchain.fmu_guid(files.values())
    stamped = {name: text.replace(_NO_GUID, guid, 1).encode() for name, text in files.items()}
    toolchain.compile_fmu(stamped, request.identifier, target)
