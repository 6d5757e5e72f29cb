"""The native code that a worker loads: the FMU's binary, shipped or compiled here, and the worker itself."""

import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import ParseError, fromstring

from plantfit import toolchain
from plantfit.errors import InputError, ModelError, located
from plantfit.fmi.archive import Archive
from plantfit.fmi.foreign import wine
from plantfit.fmi.foreign.launch import Launch
from plantfit.fmi.foreign.process import Patience, Worker, WorkerLost
from plantfit.fmi.foreign.traits import Traits
from plantfit.fmi.manifest import Manifest
from plantfit.resources import C_SOURCES

_FMI3_PLATFORM = f"{toolchain.ARCHITECTURE}-{'windows' if sys.platform == 'win32' else sys.platform}"
_PLATFORMS = {3: _FMI3_PLATFORM, 2: toolchain.FMI2_PLATFORM}  # by FMI version; a binary under either will do
_WINDOWS = ("x86_64-windows", toolchain.WINDOWS)
_WINDOWS_32 = ("x86-windows", "win32")
_MISSING_LIBRARY = re.compile(
    r"([^\s:]+): cannot open shared object file|Library not loaded: (\S+)|Library (\S+) \(which is needed by"
)


def first_worker(archive: Archive, manifest: Manifest, traits: Traits, inputs: int) -> Worker:
    """Return a worker that has loaded one of the FMU's binaries; or say why the FMU cannot run."""
    patience, failures = Patience(), []
    for launch in _launches(archive, manifest, traits, inputs):
        try:
            return Worker(launch(), patience, traits.habits)
        except WorkerLost as loss:
            failures.append(_cannot_load(str(loss)))
        except (ModelError, PermissionError) as error:  # a system may forbid new programs
            failures.append(str(error))
    failures = failures or [_no_binary(archive, _PLATFORMS[traits.fmi])]
    if _windows_binaries(archive, traits) and (missing := wine.what_is_missing()):
        failures.append(f"Its Windows binary can run here too. For that, {missing}.")
    raise ModelError(f"{archive.path}: " + "\n".join(dict.fromkeys(failures)))


def compile_sources(archive: Archive, manifest: Manifest, traits: Traits, system: str) -> Path:
    """Return the FMU's binary for an FMI 2 platform, compiled from its sources into the cache."""
    files, flags = _recipe(archive, manifest, traits)
    if not files:
        raise ModelError("it has no sources to compile.")
    first, *others = (archive.unpack() / "sources" / file for file in files)
    flags += [f"-I{toolchain.fmi_headers()}", *toolchain.UNPREFIXED]
    flags += ["-fvisibility=default", "-fcommon", "-w", "-O1"]
    if system.startswith("linux"):
        # Without the first, a missing function would end a simulation, later.
        flags += ["-Wl,--no-undefined", "-pthread", "-ldl"]
    return toolchain.cached_library(first, [archive.sha256], [*map(str, others), *flags], system=system)


def _launches(
    archive: Archive, manifest: Manifest, traits: Traits, inputs: int
) -> Iterator[Callable[[], Launch]]:
    """Yield each way to run the FMU, the best first. It is prepared only when it is called."""

    def native(shipped: str | None, is_hosted: bool) -> Launch:
        worker = _driver(manifest, traits, inputs, is_program=not is_hosted)
        if shipped:
            return Launch.native(archive, traits, archive.unpack() / shipped, worker)
        platform = _PLATFORMS[traits.fmi]
        with located(f"has no binary for this platform ({platform}), and its sources do not compile"):
            binary = compile_sources(archive, manifest, traits, toolchain.FMI2_PLATFORM)
        return Launch.native(archive, traits, binary, worker)

    def under_wine(binary: Path) -> Launch:
        loader, worker = str(wine.find_wine()), _driver(manifest, traits, inputs, toolchain.WINDOWS)
        command = [loader, str(worker)]
        return Launch(archive, traits, binary, command, wine.environment(loader), wine.windows_path)

    for name in _PLATFORMS.values():
        if (shipped := toolchain.binary_name(traits.identifier, name)) in archive:
            # A program starts ten times as fast. But an FMU may need Python, or a library that Python finds.
            if b"Py_Initialize" not in (archive.unpack() / shipped).read_bytes():
                yield partial(native, shipped, is_hosted=False)
            yield partial(native, shipped, is_hosted=True)
    files, _ = _recipe(archive, manifest, traits)
    if files and all(f"sources/{file}" in archive for file in files):
        yield partial(native, None, is_hosted=False)
    if not wine.what_is_missing():
        yield from (
            partial(under_wine, archive.unpack() / name) for name in _windows_binaries(archive, traits)
        )


def _windows_binaries(archive: Archive, traits: Traits) -> list[str]:
    """Return those that would need Wine."""
    names = (toolchain.binary_name(traits.identifier, system) for system in _WINDOWS)
    return [] if sys.platform == "win32" else [name for name in names if name in archive]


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


def _driver(
    manifest: Manifest,
    traits: Traits,
    inputs: int,
    system: str = toolchain.FMI2_PLATFORM,
    is_program: bool = True,
) -> Path:
    macros = {
        "FMI": traits.fmi,
        "COSIMULATION": traits.is_cosimulation,
        "INTERPOLATES": traits.interpolates,
        "OPENMODELICA": traits.from_openmodelica,
        "OWN_DELAYS": traits.has_delays,
        "INPUTS": inputs,
        "STATES": 0 if traits.is_cosimulation else len(manifest.description.states),
        "RELATIONS": 0 if traits.is_cosimulation else manifest.event_indicators,
        "DELAYS": 0,
    }
    flags = [f"-I{toolchain.fmi_headers()}", *(f"-DPF_{name}={int(value)}" for name, value in macros.items())]
    flags += ["-DPF_PROGRAM"] * is_program + ([] if system == toolchain.WINDOWS else ["-pthread", "-ldl"])
    source, key = C_SOURCES / "foreign.c", [toolchain.runtime_digest()]
    return toolchain.cached_library(source, key, flags, system=system, is_program=is_program)


def _cannot_load(cause: str) -> str:
    if missing := _MISSING_LIBRARY.search(cause):
        return (
            f"needs the shared library {missing[missing.lastindex or 0]}, which this machine does not have. "
            "Install it, or ask the FMU's maker for an export that includes it."
        )
    return f"its binary cannot be loaded: {cause.strip().rstrip('.')}. Ask its maker for one for this system."


def _no_binary(archive: Archive, platform: str) -> str:
    others = sorted({path.parent.name for path in archive.unpack().glob("binaries/*/*")} - {platform})
    offered = f"It has binaries for {', '.join(others)}. " if others else ""
    if others and set(others) <= set(_WINDOWS_32):
        offered += "plantfit runs 64-bit binaries only. "
    return (
        f"has no binary for this platform ({platform}), and no sources to compile. "
        f"{offered}Ask its maker for an export for {platform}, or with the sources."
    )
