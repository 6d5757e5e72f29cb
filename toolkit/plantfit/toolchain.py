"""The C compiler: finding one, and building shared libraries and FMU binaries with it."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from plantfit.cache import cached, digest, tree_digest
from plantfit.errors import ModelError
from plantfit.resources import C_SOURCES

LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
FMI2_PLATFORM = {"win32": "win64", "darwin": "darwin64"}.get(sys.platform, "linux64")
_MACHINE = platform.machine().lower()
ARCHITECTURE = {"amd64": "x86_64", "arm64": "aarch64"}.get(_MACHINE, _MACHINE)

# OpenModelica's sources leave these to a makefile, which an FMU's description does not pass on.
OPENMODELICA_FLAGS = (
    "-DOMC_FMI_RUNTIME=1",
    "-DOMC_MINIMAL_RUNTIME=1",
    "-DCMINPACK_NO_DLL",
    "-DFMI2_OVERRIDE_FUNCTION_PREFIX",
)

# Contraction is off because it would round one formula differently in each place where it is inlined,
# and a member's result would then depend on the path that its companions take.
_FLAGS = ("-std=gnu11", "-O2", "-shared", "-fvisibility=hidden", "-fno-math-errno", "-ffp-contract=off")
_LONGEST_REPORT = 3000  # characters of the compiler's output in a message: about one screen


def find_compiler() -> tuple[str, ...]:
    """Return the command that compiles C: `CC`, else cc, gcc or clang, else the ziglang package."""
    if chosen := os.environ.get("CC", "").strip():
        command = [chosen] if shutil.which(chosen) else shlex.split(chosen, posix=os.name != "nt")
        if not shutil.which(command[0]):
            raise ModelError(f'CC names the C compiler "{command[0]}", which is not there. Mend or unset CC.')
        return tuple(command)
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return (name,)
    if find_spec("ziglang"):
        return (sys.executable, "-m", "ziglang", "cc")
    raise ModelError(
        "There is no C compiler, and models are compiled to C. Install gcc or clang, "
        'or run: pip install "plantfit[zig]"'
    )


def compile_library(
    sources: Sequence[Path], target: Path, flags: Sequence[str] = (), *, native: bool = False
) -> None:
    """Build a shared library: for this very CPU if `native`, else for any of its architecture."""
    compiler = find_compiler()
    if native:
        processor = ["-march=native" if ARCHITECTURE == "x86_64" else "-mcpu=native"]
    else:
        processor = ["-mcpu=baseline"] if any("zig" in Path(word).name for word in compiler) else []
    system = [] if sys.platform == "win32" else ["-fPIC", "-lm"]
    target.parent.mkdir(parents=True, exist_ok=True)
    command = [*compiler, *_FLAGS, *processor, *map(str, sources), *flags, "-o", str(target), *system]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise ModelError(f"The C compiler {compiler[0]} cannot be run: {error.strerror}.") from error
    if done.returncode:
        raise ModelError(
            f"The C compiler ({shlex.join(compiler)}) failed on {sources[0].name}. "
            f"Set CC to choose another. It said:\n{(done.stderr or done.stdout).strip()[:_LONGEST_REPORT]}"
        )


def cached_library(
    source: Path, key: Sequence[str | bytes], flags: Sequence[str] = (), *, native: bool = False
) -> Path:
    """Return the library built from `source`, from the cache.

    `key` stands for all that it includes, and for any further source files that `flags` name.
    """
    name = source.stem + LIBRARY_SUFFIX
    machine = [sys.platform, platform.machine(), _processor() if native else ""]
    folder = cached(
        "libraries",
        [source.read_bytes(), *key, *_FLAGS, *flags, *machine],
        lambda draft: compile_library([source], draft / name, flags, native=native),
    )
    return folder / name


def fmi_headers() -> Path:
    """Return the folder of the FMI standard's headers, which FMPy installs."""
    spec = find_spec("fmpy")
    if spec is None or spec.origin is None:
        raise ModelError("FMPy is missing, and the FMI headers come with it. Run: pip install fmpy")
    return Path(spec.origin).parent / "c-code"


@cache
def runtime_digest() -> str:
    """Return a hash of the hand-written C, for the cache key of whatever is built from it."""
    return digest([sys.platform, platform.machine(), *_FLAGS, tree_digest(C_SOURCES, ".c", ".h")])


def fmu_guid(generated: Iterable[str]) -> str:
    """Return the GUID of an FMU with these generated files.

    A saved filter resumes only on the GUID that it was saved with. So unlike a cache key, this recipe must
    not change, and takes no file that the FMU does not hold.
    """
    runtime = digest([sys.platform, platform.machine(), *_FLAGS, *_runtime().values()])
    return f"{{{uuid.UUID(digest([*generated, runtime])[:32])}}}"


def binary_name(identifier: str, system: str = FMI2_PLATFORM) -> str:
    """Return the place of a binary within its FMU."""
    return f"binaries/{system}/{identifier}{LIBRARY_SUFFIX}"


def compile_fmu(generated: Mapping[str, bytes], identifier: str, target: Path) -> None:
    """Write an FMU of generated files, by their places in it, the hand-written C, and the binary of both."""
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        folder = Path(scratch)
        for name, content in {**generated, **_runtime()}.items():
            (folder / name).parent.mkdir(exist_ok=True, parents=True)
            (folder / name).write_bytes(content)
        binary = folder / binary_name(identifier)
        compile_library([folder / "sources" / "fmu.c"], binary, ["-O1", f"-I{fmi_headers()}"])
        pack_fmu(folder, target)


def pack_fmu(folder: Path, target: Path, compression: int | None = None) -> None:
    """Zip an unpacked FMU. The same files always give the same bytes."""
    with zipfile.ZipFile(target, "w") as archive:
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            entry = zipfile.ZipInfo(path.relative_to(folder).as_posix())  # dated 1980, whenever it is made
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED, compression)


def _runtime() -> dict[str, bytes]:
    """Return the hand-written C that goes into our FMUs, by its place in them."""
    names = (path.relative_to(C_SOURCES).as_posix() for path in sorted(C_SOURCES.rglob("*.[ch]")))
    ours = (name for name in names if not name.startswith("foreign"))
    return {f"sources/{name}": (C_SOURCES / name).read_bytes() for name in ours}


@cache
def _processor() -> str:
    """Tell CPUs apart, since machines of different kinds may share one cache."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return platform.processor() + platform.node()
