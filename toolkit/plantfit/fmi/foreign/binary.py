"""The native code that a worker loads: the FMU's binary, shipped or compiled here, and our driver for it."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import ParseError, fromstring

from plantfit import toolchain
from plantfit.errors import InputError, ModelError, located
from plantfit.fmi.archive import Archive
from plantfit.fmi.foreign.process import Patience, Program, Worker, WorkerLost
from plantfit.fmi.foreign.traits import Traits
from plantfit.fmi.manifest import Manifest
from plantfit.resources import C_SOURCES

_FMI3_PLATFORM = f"{toolchain.ARCHITECTURE}-{'windows' if sys.platform == 'win32' else sys.platform}"
_MISSING_LIBRARY = re.compile(r"([^\s:]+): cannot open shared object file|Library not loaded: (\S+)")


def first_worker(
    archive: Archive, manifest: Manifest, traits: Traits, inputs: int, patience: Patience
) -> tuple[Program, Worker]:
    """Return a program that loads, and a worker that has loaded it; or say why the FMU cannot run."""
    folder, failure = archive.unpack(), ""
    resources = folder / "resources"
    location = resources.as_uri() if traits.fmi == 2 else f"{resources}{os.sep}"
    try:
        for binary in _binaries(archive, manifest, traits):
            program = Program(
                _driver(manifest, traits, inputs), binary, traits.identifier, manifest.guid, location
            )
            worker = Worker(program, patience)
            try:
                worker.load()
                return program, worker
            except WorkerLost as loss:
                failure = failure or _cannot_load(str(loss))
    except ModelError as error:
        failure = failure or str(error)
    raise ModelError(f"{archive.path}: {failure or _no_binary(folder, traits)}")


def _binaries(archive: Archive, manifest: Manifest, traits: Traits) -> Iterator[Path]:
    for name in (_FMI3_PLATFORM, toolchain.FMI2_PLATFORM):
        shipped = toolchain.binary_name(traits.identifier, name)
        if shipped in archive:
            yield archive.unpack() / shipped
    files, flags = _recipe(archive, manifest, traits)
    if files and all(f"sources/{file}" in archive for file in files):
        with located(
            f"has no binary for this platform ({_platform(traits)}), and its sources do not compile"
        ):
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
            if build.get("modelIdentifier") == traits.identifier and build.get("platform") in (
                None,
                _FMI3_PLATFORM,
            ):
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


def _no_binary(folder: Path, traits: Traits) -> str:
    others = ", ".join(
        sorted({path.parent.name for path in folder.glob("binaries/*/*")} - {_platform(traits)})
    )
    return (
        f"has no binary for this platform ({_platform(traits)}), and no sources to compile. "
        f"{f'It has binaries for {others}. ' if others else ''}"
        f"Ask its maker for an export for {_platform(traits)}, or with the sources."
    )


def _platform(traits: Traits) -> str:
    return toolchain.FMI2_PLATFORM if traits.fmi == 2 else _FMI3_PLATFORM
