"""The C compiler: finding one, and building shared libraries and FMU binaries with it."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from plantfit.cache import cached, digest
from plantfit.errors import ModelError
from plantfit.resources import C_SOURCES

LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
FMI2_PLATFORM = {"win32": "win64", "darwin": "darwin64"}.get(sys.platform, "linux64")

# Contraction is off because it would round one formula differently in each place where it is inlined,
# and a member's result would then depend on the path that its companions take.
_FLAGS = ("-std=gnu11", "-O2", "-shared", "-fvisibility=hidden", "-fno-math-errno", "-ffp-contract=off")
_X86 = platform.machine().lower() in ("x86_64", "amd64")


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
        processor = ["-march=native" if _X86 else "-mcpu=native"]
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
            f"Set CC to choose another. It said:\n{(done.stderr or done.stdout).strip()[:3000]}"
        )


def cached_library(
    source: Path, key: Sequence[str | bytes], flags: Sequence[str] = (), *, native: bool = False
) -> Path:
    """Return the library built from `source`, from the cache. `key` stands for all that it includes."""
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
    return digest([sys.platform, platform.machine(), *_FLAGS, *(path.read_bytes() for path in _runtime())])


def complete_fmu(folder: Path, identifier: str) -> None:
    """Add the hand-written C and the binary to an unpacked FMU that has its generated sources."""
    for path in _runtime():
        shutil.copyfile(path, folder / "sources" / path.name)
    binary = folder / "binaries" / FMI2_PLATFORM / (identifier + LIBRARY_SUFFIX)
    compile_library([folder / "sources" / "fmu.c"], binary, ["-O1", f"-I{fmi_headers()}"])


def _runtime() -> list[Path]:
    return sorted(path for path in C_SOURCES.glob("*.[ch]") if not path.name.startswith("foreign"))


@cache
def _processor() -> str:
    """Tell CPUs apart, since machines of different kinds may share one cache."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return platform.processor() + platform.node()
