"""The embedded compiler, from a request to an FMU's file."""

from pathlib import Path

from plantfit import toolchain
from plantfit.compile.codegen.ccode import c_sources
from plantfit.compile.codegen.description import model_description
from plantfit.compile.equations.program import solved
from plantfit.compile.frontend.flatten import flatten
from plantfit.compile.request import Request
from plantfit.compile.scalarize.translate import translate

_NO_GUID = "{00000000-0000-0000-0000-000000000000}"


def write_fmu(request: Request, target: Path) -> None:
    """Compile the model. The same sources and C compiler always give the same bytes."""
    flat = flatten(request)
    try:
        program = solved(translate(flat))
    except RecursionError:
        raise flat.origin.unsupported("expressions that are nested this deeply") from None
    files = {f"sources/{name}": text for name, text in c_sources(program, _NO_GUID).items()}
    files["modelDescription.xml"] = model_description(program, request, flat.description, _NO_GUID)
    guid = toolchain.fmu_guid(files.values())
    stamped = {name: text.replace(_NO_GUID, guid, 1).encode() for name, text in files.items()}
    toolchain.compile_fmu(stamped, request.identifier, target)
