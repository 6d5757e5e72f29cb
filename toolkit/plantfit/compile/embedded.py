"""The embedded compiler, from a request to an FMU's file."""

import tempfile
import uuid
import zipfile
from pathlib import Path

from plantfit import toolchain
from plantfit.cache import digest
from plantfit.compile.ccode import c_sources
from plantfit.compile.description import model_description
from plantfit.compile.flatten import flatten
from plantfit.compile.program import solved
from plantfit.compile.request import Request
from plantfit.compile.translate import translate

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
    guid = f"{{{uuid.UUID(digest([*files.values(), toolchain.runtime_digest()])[:32])}}}"
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        folder = Path(scratch)
        (folder / "sources").mkdir()
        for name, text in files.items():
            (folder / name).write_bytes(text.replace(_NO_GUID, guid, 1).encode())
        toolchain.complete_fmu(folder, request.identifier)
        _pack(folder, target)


def _pack(folder: Path, target: Path) -> None:
    with zipfile.ZipFile(target, "w") as archive:
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            entry = zipfile.ZipInfo(path.relative_to(folder).as_posix())  # dated 1980, whenever it is made
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
