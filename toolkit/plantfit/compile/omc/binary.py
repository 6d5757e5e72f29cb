"""The binary of an FMU that omc exported as sources. Its own build compiles the whole runtime every time."""

import os
import re
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from plantfit import toolchain
from plantfit.cache import cached, digest
from plantfit.errors import ModelError

_FLAGS = ("-O1", "-fPIC", "-w", "-DOM_HAVE_PTHREADS", *toolchain.OPENMODELICA_FLAGS)
_RUNTIME = ("gc", "math-support", "meta", "simulation", "util")
_SOLVERS = "external_solvers"  # LAPACK and MINPACK, which no setting affects
_FOR_CVODE = ("sundials_error.c", "cvode_solver.c")
_SETTINGS = "omc_simulation_settings.h"


def add_binary(folder: Path, identifier: str) -> None:
    """Compile the sources of an unpacked FMU, or raise ModelError."""
    sources = folder / "sources"
    libraries = sources / f"{identifier}_FMU.libs"
    if sys.platform == "win32" or not (sources / _SETTINGS).is_file() or libraries.read_bytes().strip():
        raise ModelError("Only omc's own build knows how to link this model.")
    own = re.compile(rf"{identifier}_(\d\d[a-z]+|functions|includes|literals|model|FMU)\.h|{_SETTINGS}")
    shared = (path for path in sorted(sources.rglob("*.h")) if not own.fullmatch(path.name))
    headers = digest(map(Path.read_bytes, shared))
    objects = [
        *_cached_objects(sources, [_SOLVERS], [headers]),
        *_cached_objects(sources, _RUNTIME, [headers, _generalise(sources / _SETTINGS)]),
        *_compile(sources, [_joined(sources, identifier, folder.parent)], folder.parent),
    ]
    complete = ["-Wl,--no-undefined"] if sys.platform == "linux" else []
    toolchain.compile_library(objects, folder / toolchain.binary_name(identifier), ["-pthread", *complete])


def _joined(sources: Path, identifier: str, folder: Path) -> Path:
    """Return one file with all of a model's own, which are many, and mostly cost the reading of headers."""
    for header in sources.glob(f"{identifier}_[0-9][0-9]*.h"):
        header.write_bytes(b"#pragma once\n" + header.read_bytes())
    joined = folder / "joined.c"
    # From 1.26 on, no file of the model includes the FMI functions, which depend on its sizes.
    files = (
        path.relative_to(sources) for part in ("*.c", "fmi-export/*.c") for path in sorted(sources.glob(part))
    )
    joined.write_text("".join(f"#include <{path.as_posix()}>\n" for path in files))
    return joined


def _generalise(settings: Path) -> str:
    """Make a model's settings those of many, and return them. The runtime only asks whether a count is 0."""
    text = re.sub(r"(OMC_NUM_\w+) [1-9]\d*", r"\1 1", settings.read_text())
    text = re.sub(r"(OMC_NDELAY_EXPRESSIONS|OMC_NVAR_STRING) \d+", r"\1 1", text)
    text = re.sub(r'(OMC_MODEL_PREFIX) ".*"', r'\1 "model"', text)
    settings.write_text(text)
    return text


def _cached_objects(sources: Path, parts: Sequence[str], key: Sequence[str]) -> list[Path]:
    found = (path for part in parts for path in (sources / part).rglob("*.c"))
    files = sorted(path for path in found if path.name not in _FOR_CVODE)
    whole_key = [*key, *toolchain.find_compiler(), *_FLAGS, digest(map(Path.read_bytes, files))]
    return sorted(cached("runtimes", whole_key, lambda draft: _compile(sources, files, draft)).glob("*.o"))


def _compile(sources: Path, files: Sequence[Path], folder: Path) -> list[Path]:
    command = [*toolchain.find_compiler(), "-c", *_FLAGS, f"-I{sources}", f"-I{toolchain.fmi_headers()}"]

    def compile_one(file: Path) -> Path:
        target = folder / f"{file.parent.name}-{file.stem}.o"
        if subprocess.run([*command, file, "-o", target], capture_output=True, check=False).returncode:
            raise ModelError(f"{file.name} does not compile.")
        return target

    with ThreadPoolExecutor(os.cpu_count()) as threads:
        return list(threads.map(compile_one, files))
