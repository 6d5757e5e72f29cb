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

from plantfit.cache import cache_folder, cached, digest, scratch_root, tree_digest
from plantfit.errors import ModelError
from plantfit.resources import C_SOURCES

LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
FMI2_PLATFORM = {"win32": "win64", "darwin": "darwin64"}.get(sys.platform, "linux64")
WINDOWS = "win64"
_MACHINE = platform.machine().lower()
ARCHITECTURE = {"amd64": "x86_64", "arm64": "aarch64"}.get(_MACHINE, _MACHINE)

# OpenModelica's sources leave these to a makefile, which an FMU's description does not pass on.
OPENMODELICA_FLAGS = (
    "-DOMC_FMI_RUNTIME=1",
    "-DOMC_MINIMAL_RUNTIME=1",
    "-DCMINPACK_NO_DLL",
    "-DFMI2_OVERRIDE_FUNCTION_PREFIX",
)

UNPREFIXED = ("-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-DFMI3_OVERRIDE_FUNCTION_PREFIX")  # for a shared library

# Contraction is off because it would round one formula differently in each place where it is inlined,
# and a member's result would then depend on the path that its companions take.
_FLAGS = ("-std=gnu11", "-O2", "-shared", "-fvisibility=hidden", "-fno-math-errno", "-ffp-contract=off")
_MINGW = "x86_64-w64-mingw32-gcc"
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


def find_windows_compiler() -> tuple[str, ...] | None:
    """Return a command that compiles C for 64-bit Windows on any system: zig's, else MinGW's."""
    zig = (
        (sys.executable, "-m", "ziglang") if find_spec("ziglang") else ("zig",) if shutil.which("zig") else ()
    )
    if zig:
        return (*zig, "cc", "-target", "x86_64-windows-gnu")
    return (_MINGW, "-static") if shutil.which(_MINGW) else None


def compile_library(
    sources: Sequence[Path],
    target: Path,
    flags: Sequence[str] = (),
    *,
    native: bool = False,
    system: str = FMI2_PLATFORM,
) -> None:
    """Build a shared library, or a program if the target ends in .exe.

    It is for this very CPU if `native`, else for any of its architecture. `system` is this one, or Windows.
    """
    compiler = find_compiler() if system == FMI2_PLATFORM else find_windows_compiler()
    if compiler is None or system not in (FMI2_PLATFORM, WINDOWS):
        advice = 'Run: pip install "plantfit[zig]"' if system == WINDOWS else "Build it on such a machine."
        raise ModelError(f"There is no C compiler for {system} here. {advice}")
    is_zig = any("zig" in Path(word).name for word in compiler)
    portable = ["-mcpu=baseline"] if is_zig else []
    # On Windows, gcc does not align the stack for vectors of over 16 bytes (its bug 54412).
    is_tuned = native and (system != WINDOWS or is_zig or "clang" in Path(compiler[0]).name)
    processor = ["-march=native" if ARCHITECTURE == "x86_64" else "-mcpu=native"] if is_tuned else portable
    common = [flag for flag in _FLAGS if flag != "-shared"] + ([] if system == WINDOWS else ["-fPIC"])
    linking = ([] if target.suffix == ".exe" else ["-shared"]) + ([] if system == WINDOWS else ["-lm"])
    target.parent.mkdir(parents=True, exist_ok=True)
    # zig leaves files beside what it makes.
    with tempfile.TemporaryDirectory(dir=target.parent, ignore_cleanup_errors=True) as scratch:
        made, inputs = Path(scratch, target.name), [*map(str, sources), *flags]
        if is_zig and is_tuned:  # or it would build its C runtime again for this CPU, which takes minutes
            _run(compiler, [*common, *processor, "-c", *inputs, "-o", f"{made}.o"], sources[0])
            processor, inputs = portable, [f"{made}.o"]
        _run(compiler, [*common, *processor, *inputs, "-o", str(made), *linking], sources[0])
        made.replace(target)


def cached_library(
    source: Path,
    key: Sequence[str | bytes],
    flags: Sequence[str] = (),
    *,
    native: bool = False,
    system: str = FMI2_PLATFORM,
    is_program: bool = False,
) -> Path:
    """Return the library, or the program, that is built from `source`, from the cache.

    `key` stands for all that it includes, and for any further source files that `flags` name.
    """
    name = source.stem + (".exe" if is_program else _suffix(system))
    machine = [system, platform.machine(), _processor() if native else ""]
    folder = cached(
        "libraries",
        [source.read_bytes(), *key, *_FLAGS, *flags, *machine],
        lambda draft: compile_library([source], draft / name, flags, native=native, system=system),
    )
    return folder / name


def _run(compiler: Sequence[str], arguments: Sequence[str], source: Path) -> None:
    settings = {"TMPDIR": str(scratch_root())}
    if "ZIG_GLOBAL_CACHE_DIR" not in os.environ and not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111 (it cannot fail)
        settings["ZIG_GLOBAL_CACHE_DIR"] = str(cache_folder() / "plantfit-zig")
    try:
        done = subprocess.run(
            [*compiler, *arguments], capture_output=True, env={**os.environ, **settings}, check=False
        )
    except OSError as error:
        raise ModelError(f"The C compiler {compiler[0]} cannot be run: {error.strerror}.") from error
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace").strip()[:_LONGEST_REPORT]
        raise ModelError(
            f"The C compiler ({shlex.join(compiler)}) failed on {source.name}. "
            f"Set CC to choose another. It said:\n{said}"
        )


def _suffix(system: str) -> str:
    return ".dll" if system == WINDOWS or system.endswith("-windows") else LIBRARY_SUFFIX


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
    return f"binaries/{system}/{identifier}{_suffix(system)}"


def compile_fmu(generated: Mapping[str, bytes], identifier: str, target: Path) -> None:
    """Write an FMU of generated files, by their places in it, the hand-written C, and the binary of both."""
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        folder = Path(scratch)
        prefix = f"#ifndef FMI2_FUNCTION_PREFIX\n#define FMI2_FUNCTION_PREFIX {identifier}_\n#endif\n"
        for name, content in {**generated, "sources/prefix.h": prefix.encode(), **_runtime()}.items():
            (folder / name).parent.mkdir(exist_ok=True, parents=True)
            (folder / name).write_bytes(content)
        binary = folder / binary_name(identifier)
        compile_library([folder / "sources" / "fmu.c"], binary, ["-O1", f"-I{fmi_headers()}", *UNPREFIXED])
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
