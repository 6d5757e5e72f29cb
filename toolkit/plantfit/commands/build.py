"""Compiling a Modelica model to an FMU that can be handed on."""

import io
from collections.abc import Iterable
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from plantfit import toolchain
from plantfit.compile import build_fmu
from plantfit.errors import located
from plantfit.files import write_whole
from plantfit.fmi.archive import Archive
from plantfit.fmi.foreign.binary import compile_sources
from plantfit.fmi.foreign.traits import Traits
from plantfit.fmi.manifest import read_manifest


def build(name: str, sources: Iterable[Path], compiler: str, platform: str | None, out: Path) -> None:
    """Write the FMU, with a binary for this system and one for `platform`."""
    built = build_fmu(name, sources, compiler)
    write_whole({out: for_platform(built.path, platform or toolchain.FMI2_PLATFORM)})
    print(f"Compiler: {built.compiler} ({built.reason})\nWrote {out}")


def for_platform(fmu: Path, platform: str) -> bytes:
    """Return an FMU with a binary for this platform too, which is compiled from its sources if need be."""
    archive, content = Archive(fmu), io.BytesIO(fmu.read_bytes())
    manifest = read_manifest(archive)
    traits = Traits(archive, manifest)
    if (place := toolchain.binary_name(traits.identifier, platform)) not in archive:
        with located(f"--platform {platform}"):
            binary = compile_sources(archive, manifest, traits, platform)
        with ZipFile(content, "a") as more:
            entry = ZipInfo(place)
            entry.external_attr = 0o644 << 16
            more.writestr(entry, binary.read_bytes(), ZIP_DEFLATED)
    return content.getvalue()
