"""The native code that a worker loads: the FMU's binary, shipped or compiled here, and our driver for it."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import ParseError, fromstring

from plantfit import toolchain
from plantfit.errors import InputError, ModelError, located
from plantfit.fmi.archive import Archive
from plantfit.fmi.foreign.process import Patience, Worker, WorkerLost
from plantfit.fmi.foreign.traits import Traits
from plantfit.fmi.manifest import Manifest
from plantfit.resources import C_SOURCES

_FMI3_PLATFORM = f"{toolchain.ARCHITECTURE}-{'windows' if sys.platform == 'win32' else sys.platform}"
_PLATFORMS = {3: _FMI3_PLATFORM, 2: toolchain.FMI2_PLATFORM}  # by FMI version; a binary under either will do
_MISSING_LIBRARY = re.compile(r"([^\s:]+): cannot open shared object file|Library not loaded: (\S+)")


def first_worker(archive: Archive, manifest: Manifest, traits: Traits, inputs: int) -> Worker:
    """Return a worker that has loaded one of the FMU's binaries; or say why the FMU cannot run."""
    patience, failure = Patience(), ""
    try:
        for binary in _binaries(archive, manifest, traits):
            try:
                return Worker(_driver(manifest, traits, inputs), binary, traits, patience)
            except WorkerLost as loss:
                failure = failure or _cannot_load(str(loss))
    except ModelError as error:
        failure = failure or str(error)
    raise ModelError(f"{archive.path}: {failure or _no_binary(archive, _PLATFORMS[traits.fmi])}")


def _binaries(archive: Archive, manifest: Manifest, traits: Traits) -> Iterator[Path]:
    for name in _PLATFORMS.values():
        shipped = toolchain.binary_name(traits.identifier, name)
        if shipped in archive:
            yield archive.unpack() / shipped
    files, flags = _recipe(archive, manifest, traits)
    if files and all(f"sources/{file}" in archive for file in files):
        platform = _PLATFORMS[traits.fmi]
        with located(f"has no binary for this platform ({platform}), and its sources do not compile"):
            compiled = _compile(archive, files, flags)
        yield compiled


def _recipe(archive: Archive, manifest: Manifest, traits: Traits) -> tuple[list[str], list[str]]:
    """Return the files to compile, and the flags for that."""
    flags = [*(toolchain.OPENMODELICA_FLAGS if traits.from_openmodelica else ())]
    folders, listed = ["", "include"], manifest.xml.findall(f"{traits.interface}/SourceFiles/File")
    if not listed and "sources/buildDescription.xml" in archive:
        try:
            builds = fromstring(archive.read("sources/buildDescription.xml")).findall("BuildConfiguration")
        except ParseError as error:
            raise InputError(
                f"{archive.path}: buildDescription.xml is not valid: {error}. Export the FMU again."
            ) from error
        for build in builds:
            is_for_here = build.get("platform") in (None, _FMI3_PLATFORM)
            if is_for_here and build.get("modelIdentifier") == traits.identifier:
                listed = build.findall("SourceFileSet/SourceFile")
                folders += [folder.get("name", "") for folder in build.iter("IncludeDirectory")]
                macros = build.iter("PreprocessorDefinition")
                flags += [f"-D{macro.get('name')}={macro.get('value', 1)}" for macro in macros]
                break
    files = [Path(file.get("name", "").replace("\\", "/")).as_posix() for file in listed]
    flags += [f"-I{archive.unpack() / 'sources' / folder}" for folder in folders]
    return [file for file in files if not file.endswith((".h", ".inc"))], flags


def _compile(archive: Archive, files: list[str], flags: list[str]) -> Path:
    first, *others = (archive.unpack() / "sources" / file for file in files)
    everything = [*flags, f"-I{toolchain.fmi_headers()}", "-fvisibility=default", "-fcommon", "-w", "-O1"]
    if sys.platform == "linux":
        # Without the first, a missing function would end a simulation, later.
        everything += ["-Wl,--no-undefined", "-pthread", "-ldl"]
    return toolchain.cached_library(first, [archive.sha256], [*map(str, others), *everything])


def _driver(manifest: Manifest, traits: Traits, inputs: int) -> Path:
    macros = {
        "FMI": traits.fmi,
        "COSIMULATION": traits.steps,
        "INTERPOLATES": traits.interpolates,
        "OPENMODELICA": traits.from_openmodelica,
        "OWN_DELAYS": traits.has_delays,
        "INPUTS": inputs,
        "STATES": 0 if traits.steps else len(manifest.description.states),
        "RELATIONS": 0 if traits.steps else manifest.event_indicators,
        "DELAYS": 0,
    }
    flags = [f"-I{toolchain.fmi_headers()}", *(f"-DPF_{name}={int(value)}" for name, value in macros.items())]
    return toolchain.cached_library(C_SOURCES / "foreign.c", [toolchain.runtime_digest()], flags)


def _cannot_load(cause: str) -> str:
    if missing := _MISSING_LIBRARY.search(cause):
        return (
            f"needs the shared library {missing[1] or missing[2]}, which this machine does not have. "
            "Install it, or ask the FMU's maker for an export that includes it."
        )
    return f"its binary cannot be loaded: {cause.strip().rstrip('.')}. Ask its maker for one for this system."


def _no_binary(archive: Archive, platform: str) -> str:
    others = sorted({path.parent.name for path in archive.unpack().glob("binaries/*/*")} - {platform})
    offered = f"It has binaries for {', '.join(others)}. " if others else ""
    return (
        f"has no binary for this platform ({platform}), and no sources to compile. "
        f"{offered}Ask its maker for an export for {platform}, or with the sources."
    )
