"""Showing what is installed, and how to get what is not."""

import platform
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from subprocess import PIPE

import plantfit
from plantfit import toolchain
from plantfit.cache import cache_folder, is_writable, scratch_root
from plantfit.compile.omc.export import HOW_TO_INSTALL, find_omc, library_folders
from plantfit.compile.omc.session import failure_to_start, uses_server
from plantfit.errors import PlantfitError
from plantfit.fmi.foreign import wine
from plantfit.terminal import say, show_table

Row = tuple[str, str, str]  # what was looked for, whether it is there, and the details or the way to get it

_VERSION_TIMEOUT = 30  # seconds; generous, so that a slow first start does not pass for a broken program
_CORE = {"casadi": "embedded compiler: CasADi", "fmpy": "FMPy"}
_EXTRAS = {
    "openmodelica": ("OMPython, to speak to omc", ["OMPython"]),
    "formats": ("Parquet, HDF5 and TDMS records", ["pyarrow", "h5py", "nptdms"]),
    "fleet": ("fleets on many machines", ["dask", "distributed"]),
    "arviz": ("export to ArviZ", ["arviz"]),
}


def doctor() -> bool:
    """Print the state of the compilers, the cache and the extras. Return whether a model can be run."""
    say(f"plantfit {plantfit.__version__}, Python {platform.python_version()}, {platform.platform()}")
    packages = [_packages(label, [name], "plantfit") for name, label in _CORE.items()]
    needed = [_c_compiler(), *packages, _cache()]
    optional = [_packages(*parts, f"plantfit[{extra}]") for extra, parts in _EXTRAS.items()]
    show_table(["part", "state", "details"], [*needed, *_openmodelica(), *_wine(), *optional])
    if lacking := [part for part, state, _ in needed if state != "ok"]:
        say(f"Models cannot be run until this is mended: {', '.join(lacking)}.", "red")
    else:
        say("All that a fit needs is in place.", "green")
    return not lacking


def _c_compiler() -> Row:
    """Build something, since a compiler without its headers or linker still tells its version."""
    try:
        command = toolchain.find_compiler()
        with tempfile.TemporaryDirectory(dir=scratch_root()) as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <math.h>\ndouble probe(double x) { return exp(x); }\n")
            toolchain.compile_library([source], source.with_suffix(toolchain.LIBRARY_SUFFIX))
    except PlantfitError as error:
        return "C compiler", "missing", str(error)
    return "C compiler", "ok", _version_of(command) or shlex.join(command)


def _cache() -> Row:
    folder = cache_folder()
    if not is_writable(folder):
        return "cache", "broken", f"{folder} cannot be written. Set PLANTFIT_CACHE to a folder that can."
    return "cache", "ok", f"{folder}, which plantfit cache shows and clears"


def _wine() -> Iterator[Row]:
    part, loader = "Wine, for Windows-only FMUs", wine.find_wine()
    if sys.platform == "win32":
        return
    if missing := wine.what_is_missing():
        yield part, "not installed", f"To run them here, {missing}."
    elif found := _version_of([str(loader)]):
        yield part, "ok", f"{found} at {loader}, and a compiler for its worker. Nothing else is needed"
    else:
        yield part, "broken", f"{loader} does not run. Install Wine's 64-bit version."


def _openmodelica() -> Iterator[Row]:
    part, omc = "OpenModelica (omc)", find_omc()
    if omc is None:
        yield part, "not installed", f"Only Modelica beyond the embedded compiler needs it. {HOW_TO_INSTALL}"
    elif found := _version_of([str(omc)]):
        means = "through OMPython" if uses_server() else "by a script"
        yield part, "ok", f"{found} at {omc}, driven {means}"
        entries = (path for folder in library_folders(omc) for path in folder.glob("*"))
        packages = (path for path in entries if path.is_dir() or path.suffix == ".mo")
        libraries = sorted({path.name.removesuffix(".mo") for path in packages})
        advice = "Download those that your models use, and name their folders in `sources`."
        yield "Modelica libraries", "ok" if libraries else "none", ", ".join(libraries) or advice
    else:
        yield part, "broken", f"{failure_to_start(omc) or f'{omc} does not run.'} {HOW_TO_INSTALL}"


def _packages(part: str, names: Sequence[str], to_install: str) -> Row:
    try:
        return part, "ok", ", ".join(f"{name} {version(name)}" for name in names)
    except PackageNotFoundError:
        return part, "not installed", f'Run: pip install "{to_install}"'


def _version_of(command: Sequence[str]) -> str:
    try:
        said = subprocess.check_output([*command, "--version"], stderr=PIPE, timeout=_VERSION_TIMEOUT)
    except (OSError, subprocess.SubprocessError):
        return ""
    return said.decode(errors="replace").strip().partition("\n")[0].rstrip()
